"""Tells what kind of source the user has given, and passes it to the module that reads that kind."""

import os
from collections.abc import Iterable
from typing import TypeGuard

from fragidx.catalog.addresses import is_published
from fragidx.errors import UsageError
from fragidx.sources.captures import read_captures
from fragidx.sources.context import SourceContext
from fragidx.sources.files.folders import read_folder
from fragidx.sources.files.single_file import read_file_at, read_pipe, refusal
from fragidx.sources.files.walk import is_index
from fragidx.sources.git.bundles import is_bundle_file, read_bundle_at
from fragidx.sources.git.history import read_repository
from fragidx.sources.git.repository import is_repository
from fragidx.sources.items import Items, Note
from fragidx.sources.other_index import read_index
from fragidx.sources.streams.stream import Readable


def read_source(source: object, context: SourceContext) -> Items:
    """The items of an open binary file, of an iterable of captures, or of a path.

    The path is that of a file, a folder, a git repository or bundle, or an index. Damage within a source comes as
    Problems. One that cannot be read at all raises SourceError or NotFoundError, with its `source` and `cause`.
    """
    if isinstance(source, str | os.PathLike):
        return _read_path(os.fspath(source), context)
    if _is_file(source):
        return read_pipe(getattr(source, "buffer", source), context)  # a text file's bytes, as of sys.stdin
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        return read_captures(source, context)
    raise UsageError(f"a source is a path, a binary file or an iterable of captures, not {type(source).__name__}")


def _is_file(source: object) -> TypeGuard[Readable]:
    # From Python 3.12, isinstance with a protocol misses wrappers that forward attributes, as NamedTemporaryFile does.
    return hasattr(source, "read")


def _read_path(path: str, context: SourceContext) -> Items:
    options = context.options
    if "\0" in path:
        raise UsageError(f"the path {path!r:.60} has a NUL character")
    if is_index(path):
        yield from read_index(path, context)
        return
    is_folder = os.path.isdir(path)
    if is_folder and is_published(path):
        raise refusal(path, "is a published copy; `fragidx export` gives its captures, which can be added")
    yield from _keep_ocr(path, context)
    is_bundle = options.format in (None, "git") and is_bundle_file(path)
    if is_bundle or (is_folder and (options.format == "git" or (options.format is None and is_repository(path)))):
        if options.time is not None:
            yield Note("repository, whose commits keep their own times in spite of --time", path)
        yield from (read_bundle_at if is_bundle else read_repository)(path, context)
        return
    if options.ref:
        yield Note("source that is no repository, so --ref does not apply", path)
    if is_folder:
        yield from read_folder(path, context)
    else:
        yield from read_file_at(path, context)


def _keep_ocr(path: str, context: SourceContext) -> Items:
    """Goes on with OCR for a source that was read with it, or its scans would seem to lose their text."""
    key = f"ocr in {os.path.realpath(path)}"
    if context.options.ocr:
        context.source_state.remember(key, True)
    elif context.source_state.recall(key):
        context.options = context.options._replace(ocr=True)
        yield Note("source that was first read with --ocr, and so is read with it again", path)
