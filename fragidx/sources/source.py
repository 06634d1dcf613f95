"""From whatever the user names to its items."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import IO, Any

from fragidx.analysis import times
from fragidx.catalog.addresses import is_published
from fragidx.errors import NotFoundError, SourceError, UsageError
from fragidx.extract.documents import OFFICE, Extracted, kind_of
from fragidx.sources.context import Input, SourceContext
from fragidx.sources.entries import check_text, make_entry
from fragidx.sources.files.archives import archive_kind
from fragidx.sources.files.dated_names import dated_name
from fragidx.sources.files.dispatch import deferred_file, read_collection, read_file
from fragidx.sources.files.folders import file_input, read_folder
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.files.walk import is_index
from fragidx.sources.formats import reader_for
from fragidx.sources.git import is_repository, read_repository
from fragidx.sources.index import read_index
from fragidx.sources.items import Callback, DeferredFile, Items, Note, Skipped
from fragidx.sources.streams.stream import Stream
from fragidx.values import Capture, Problem


def read_source(source: Any, context: SourceContext) -> Items:
    if isinstance(source, str | os.PathLike):
        return _read_path(os.fspath(source), context)
    if hasattr(source, "read"):
        return _read_open(getattr(source, "buffer", source), context)
    if isinstance(source, Iterable) and not isinstance(source, bytes):
        return _read_captures(source, context)
    raise UsageError(f"a source is a path, a binary file or an iterable of captures, not {type(source).__name__}")


def _read_path(path: str, context: SourceContext) -> Items:
    format = context.options.format
    if "\0" in path:
        raise UsageError(f"the path {path!r:.60} has a NUL character")
    if is_index(path):
        yield from read_index(path, context)
        return
    if os.path.isdir(path) and is_published(path):
        raise SourceError(f"{path} is a published copy; `fragidx export` gives its captures, which can be added")
    if os.path.isdir(path) and (format == "git" or (format is None and is_repository(path))):
        yield from [Note("repository, whose commits keep their own times in spite of --time")] * (
            context.options.time is not None
        )
        yield from read_repository(path, context)
        return
    yield from [Note("source that is no repository, so --ref does not apply")] * bool(context.options.ref)
    if os.path.isdir(path):
        yield from read_folder(path, context)
        return
    if format in ("git", "folder", "snapshots") and os.path.exists(path):
        raise SourceError(f"{path} is not a folder")
    try:
        file = open(path, "rb", buffering=0)
    except FileNotFoundError:
        raise NotFoundError(f"there is no file or folder {path}") from None
    except OSError as error:
        raise SourceError(f"cannot read {path}: {error.strerror}") from None
    with file:
        if not file.seekable():
            yield from _read_open(file, context)
            return
        context.total, context.reading = os.fstat(file.fileno()).st_size, file
        yield from _read_input(file_input(context, path, file, explicit=True))


class _NoDocuments(FolderSnapshot):
    def found(self, path: str, page: Extracted, stamp: int, source: str) -> Items:
        yield Problem(source, "", "it does not start as a warc file does")


def read_deferred(deferred: DeferredFile, context: SourceContext) -> Items:
    try:
        file = open(deferred.path, "rb", buffering=0)
    except OSError as error:
        yield Problem(deferred.path, "", f"cannot read it: {error.strerror}")
        return
    with file:
        source = file_input(context, deferred.path, file, deferred.explicit)
        reader = reader_for(source)
        yield from read_collection(reader, source) if reader else read_file(source, _NoDocuments(context, "", None), "")


def _read_open(file: IO[bytes], context: SourceContext) -> Items:
    if not isinstance(file.read(0), bytes):
        raise UsageError("a file must be opened in binary mode")
    stream = Stream(str(getattr(file, "name", "<stream>")), file)
    for item in _read_input(Input(stream, context, times.now())):
        context.done = stream.stored
        yield item


def _read_input(source: Input) -> Items:
    stream, options = source.stream, source.context.options
    reader = reader_for(source)
    if deferred := deferred_file(reader, source):
        yield deferred
        return
    if reader:
        yield from read_collection(reader, source)
        return
    kind = kind_of(stream.head, name=stream.name)
    is_archive = archive_kind(stream.head) and not (kind == OFFICE and _is_office_file(stream))
    if not stream.head.strip() and not stream.first_gap and (not source.path or _COLLECTION.search(stream.name)):
        yield Skipped("empty file")
        return
    if options.format != "document" and not is_archive and not stream.first_gap:
        _refuse_if_mistaken(source, kind)
    time, path = options.time, source.path
    if is_archive and (dated := dated_name(path)):
        time, path = dated[0] if time is None else time, dated[1]
    snapshot = FolderSnapshot(source.context, path or stream.name, time, is_one_file=not is_archive)
    yield from read_file(source, snapshot, "")
    yield Callback(lambda: snapshot.finish(options.wants if is_archive else lambda _: False))


_COLLECTION = re.compile(r"\.(warc|wet|wat|arc|wacz|mbox|jsonl|ndjson)(\.(gz|bz2|xz|zst|open))*$", re.IGNORECASE)


def _is_office_file(stream: Stream) -> bool:
    return bool(re.search(rb"\[Content_Types\]\.xml|word/document|mimetypeapplication/vnd\.oasis", stream.head))


def _refuse_if_mistaken(source: Input, kind: str | None) -> None:
    """A file that the user named must not quietly become something that it was not meant to be."""
    name, head = source.stream.name, source.stream.head
    anyway = "--format document adds it as one document"
    if kind is None:
        raise SourceError(f"{name} is in no format that fragidx reads")
    if re.match(rb"(\xef\xbb\xbf)?\s*\[\s*\{", head) and b'"id"' in head and b'"time"' in head:
        raise SourceError(f"{name} is a JSON array; `jq -c '.[]'` turns it into JSON Lines, or {anyway}")
    if found := _COLLECTION.search(name):
        raise SourceError(f"{name} does not start as a {found[1]} file does; {anyway}")
    if not source.path and not source.context.options.name:
        raise SourceError(f"{name} is a single document; give it an id with --name")


def _read_captures(captures: Iterable[Any], context: SourceContext) -> Items:
    for number, given in enumerate(captures, 1):
        try:
            if not (isinstance(given, tuple) and 3 <= len(given) <= len(Capture._fields)):
                raise UsageError(f"expected a Capture or (id, time, text), not {given!r:.60}")
            id, time, text, title, details = Capture(*given)
            check_text(text)
            if not isinstance(details, Mapping | None):
                raise UsageError(f"the details must be a dict, not {details!r:.60}")
            id = context.options.named(id) if id and isinstance(id, str) else id
            yield make_entry(id, times.instant(time), text, {**(details or {}), "title": title})
        except UsageError as error:
            yield Problem("the captures", f"number {number}", str(error))
