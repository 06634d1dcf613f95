"""Tells what kind of source the user has given, and passes it to the module that reads that kind."""

import os
import re
from collections.abc import Iterable
from typing import TypeGuard

from fragidx.analysis import times
from fragidx.catalog.addresses import is_published
from fragidx.errors import NotFoundError, SourceError, UsageError
from fragidx.extract.documents import OFFICE, kind_of
from fragidx.extract.extracted import Extracted
from fragidx.sources.captures import read_captures
from fragidx.sources.collection import collection_format, read_collection
from fragidx.sources.context import SourceContext
from fragidx.sources.files.archives import archive_kind
from fragidx.sources.files.dated_names import dated_name
from fragidx.sources.files.dispatch import deferred_file, read_file
from fragidx.sources.files.folders import read_folder
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.files.walk import is_index
from fragidx.sources.formats import COLLECTION_FORMATS
from fragidx.sources.git.history import read_repository
from fragidx.sources.git.repository import is_repository
from fragidx.sources.items import Callback, DeferredFile, Items, Note, Skipped
from fragidx.sources.other_index import read_index
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Readable, Stream
from fragidx.values import Problem

_EXTENSIONS = "|".join(extension for format in COLLECTION_FORMATS for extension in format.extensions)
_COLLECTION_NAME = re.compile(rf"\.({_EXTENSIONS})(\.(gz|bz2|xz|zst|open))*$", re.IGNORECASE)


def read_source(source: object, context: SourceContext) -> Items:
    """The items of an open binary file, of an iterable of captures, or of a path.

    The path is that of a file, a folder, a git repository or an index. Damage within a source comes as Problems.
    One that cannot be read at all raises SourceError or NotFoundError, with its `source` and `cause`.
    """
    if isinstance(source, str | os.PathLike):
        return _read_path(os.fspath(source), context)
    if _is_file(source):
        return _read_pipe(getattr(source, "buffer", source), context)  # a text file's bytes, as of sys.stdin
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        return read_captures(source, context)
    raise UsageError(f"a source is a path, a binary file or an iterable of captures, not {type(source).__name__}")


def _is_file(source: object) -> TypeGuard[Readable]:
    # From Python 3.12, isinstance with a protocol misses wrappers that forward attributes, as NamedTemporaryFile does.
    return hasattr(source, "read")


def _refusal(name: str, predicate: str) -> SourceError:
    """The error for a source of which `predicate` is true, such as "is not a folder"."""
    return SourceError(f"{name} {predicate}", source=name, cause=f"it {predicate}")


def _read_path(path: str, context: SourceContext) -> Items:
    options = context.options
    if "\0" in path:
        raise UsageError(f"the path {path!r:.60} has a NUL character")
    if is_index(path):
        yield from read_index(path, context)
        return
    is_folder = os.path.isdir(path)
    if is_folder and is_published(path):
        raise _refusal(path, "is a published copy; `fragidx export` gives its captures, which can be added")
    if is_folder and (options.format == "git" or (options.format is None and is_repository(path))):
        if options.time is not None:
            yield Note("repository, whose commits keep their own times in spite of --time", path)
        yield from read_repository(path, context)
        return
    if options.ref:
        yield Note("source that is no repository, so --ref does not apply", path)
    if is_folder:
        yield from read_folder(path, context)
    else:
        yield from _read_file_at(path, context)


def _read_file_at(path: str, context: SourceContext) -> Items:
    if context.options.format in ("git", "folder", "snapshots") and os.path.exists(path):
        raise _refusal(path, "is not a folder")
    try:
        file = open(path, "rb", buffering=0)
    except FileNotFoundError:
        message = f"there is no file or folder {path}"
        raise NotFoundError(message, source=path, cause="there is no such file or folder") from None
    except OSError as error:
        message = f"cannot read {path}: {error.strerror}"
        raise SourceError(message, source=path, cause=f"cannot read it: {error.strerror}") from None
    with file:
        if not file.seekable():
            yield from _read_pipe(file, context)
            return
        context.total, context.reading = os.fstat(file.fileno()).st_size, file
        yield from _read_explicit(SourceFile.on_disk(context, path, file, explicit=True))


def _read_pipe(file: Readable, context: SourceContext) -> Items:
    """Reads an open file once from its position, without seeking."""
    if not isinstance(file.read(0), bytes):
        raise UsageError("a file must be opened in binary mode")
    stream = Stream(str(getattr(file, "name", "<stream>")), file)
    for item in _read_explicit(SourceFile(stream, context, times.now())):
        context.done = stream.bytes_read
        yield item


def _read_explicit(source: SourceFile) -> Items:
    """Reads a file that is a source by itself: a collection, an archive that is a snapshot, or one document."""
    stream, options = source.stream, source.context.options
    format = collection_format(source)
    if deferred := deferred_file(format, source):
        yield deferred
        return
    if format:
        yield from read_collection(format, source)
        return
    kind = kind_of(stream.head, name=stream.name)
    is_archive = archive_kind(stream.head) and not (kind == OFFICE and _is_office_file(stream))
    if not stream.head.strip() and not stream.first_error and (not source.path or _COLLECTION_NAME.search(stream.name)):
        yield Skipped("empty file", stream.name)
        return
    if options.format != "document" and not is_archive and not stream.first_error:
        _refuse_if_mistaken(source, kind)
    time, path = options.time, source.path
    if is_archive and (dated := dated_name(path)):
        time, path = dated.time if time is None else time, dated.series
    snapshot = FolderSnapshot(source.context, path or stream.name, time, is_one_file=not is_archive)
    yield from read_file(source, snapshot, "")
    yield Callback(lambda: snapshot.finish(options.wants if is_archive else lambda _: False))


def _is_office_file(stream: Stream) -> bool:
    return bool(re.search(rb"\[Content_Types\]\.xml|word/document|mimetypeapplication/vnd\.oasis", stream.head))


def _refuse_if_mistaken(source: SourceFile, kind: str | None) -> None:
    """Raises for a file that would become one document, where the user most likely meant something else."""
    name, head = source.stream.name, source.stream.head
    anyway = "--format document adds it as one document"
    if kind is None:
        raise _refusal(name, "is in no format that fragidx reads")
    if re.match(rb"(\xef\xbb\xbf)?\s*\[\s*\{", head) and b'"id"' in head and b'"time"' in head:
        raise _refusal(name, f"is a JSON array; `jq -c '.[]'` turns it into JSON Lines, or {anyway}")
    if found := _COLLECTION_NAME.search(name):
        raise _refusal(name, f"does not start as a {found[1]} file does; {anyway}")
    if not source.path and not source.context.options.name:
        raise _refusal(name, "is a single document; give it an id with --name")


class _WaczSnapshot(FolderSnapshot):
    """The snapshot for a deferred WACZ file. A member that is read as a document is a damaged WARC file."""

    def add_document(self, path: str, document: Extracted, stamp: int, source: str) -> Items:
        yield Problem(source, "", "it does not start as a warc file does")


def read_deferred(deferred: DeferredFile, context: SourceContext) -> Items:
    """The items of a collection or a WACZ file that `read_source` left for another worker."""
    try:
        file = open(deferred.path, "rb", buffering=0)
    except OSError as error:
        yield Problem(deferred.path, "", f"cannot read it: {error.strerror}")
        return
    with file:
        source = SourceFile.on_disk(context, deferred.path, file, deferred.explicit)
        if format := collection_format(source):
            yield from read_collection(format, source)
        else:
            yield from read_file(source, _WaczSnapshot(context, "", None), "")
