"""Reads a file that is a source by itself: a collection, an archive that is a snapshot, or one document."""

import os
import re
from functools import partial

from fragidx.analysis import times
from fragidx.errors import NotFoundError, SourceError, UsageError
from fragidx.extract.documents import kind_of, why_unread
from fragidx.extract.extracted import BINARY, Extracted
from fragidx.sources.collection import KEPT_AS_DOCUMENT, collection_format, read_collection, stays_a_document
from fragidx.sources.context import SourceContext
from fragidx.sources.file_ids import has_document
from fragidx.sources.files import unpacking
from fragidx.sources.files.dated_names import dated_name
from fragidx.sources.files.dispatch import deferred_file, read_file
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.formats import COLLECTION_FORMATS
from fragidx.sources.git.bundles import is_bundle, read_bundle
from fragidx.sources.items import Callback, DeferredFile, Items, Note, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Readable, Stream
from fragidx.values import Problem

_EXTENSIONS = "|".join(extension for format in COLLECTION_FORMATS for extension in format.extensions)
_COLLECTION_NAME = re.compile(rf"\.({_EXTENSIONS})(\.(gz|bz2|xz|zst|open))*$", re.IGNORECASE)


def refusal(name: str, predicate: str) -> SourceError:
    """The error for a source of which `predicate` is true, such as "is not a folder"."""
    return SourceError(f"{name} {predicate}", source=name, cause=f"it {predicate}")


def read_file_at(path: str, context: SourceContext) -> Items:
    if context.options.format in ("git", "folder", "snapshots") and os.path.exists(path):
        raise refusal(path, "is not a folder")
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
            yield from read_pipe(file, context)
            return
        context.total, context.reading = os.fstat(file.fileno()).st_size, file
        yield from _read_explicit(SourceFile.on_disk(context, path, file, explicit=True))


def read_pipe(file: Readable, context: SourceContext) -> Items:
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
    if is_bundle(stream.head):
        yield from read_bundle(source)
        return
    format = collection_format(source)
    is_kept = stays_a_document(format, source, partial(has_document, source.context, source.path or stream.name))
    if is_kept:
        format = None
        yield Note(KEPT_AS_DOCUMENT, stream.name)
    if deferred := deferred_file(format, source):
        yield deferred
        return
    if format:
        yield from read_collection(format, source)
        return
    kind = kind_of(stream.head, name=stream.name, ocr=options.ocr)
    is_archive = unpacking.is_archive(source) and options.format != "document"
    if is_archive and unpacking.is_book_kept_as_archive(source):
        yield Note("EPUB that this index has as a document for each part, and so is read that way again", stream.name)
    if not stream.head.strip() and not stream.first_error and (not source.path or _COLLECTION_NAME.search(stream.name)):
        yield Skipped("empty file", stream.name)
        return
    if options.format != "document" and not (is_archive or is_kept or stream.first_error):
        _refuse_if_mistaken(source, kind)
    time, path = options.time, source.path
    if is_archive and (dated := dated_name(path)):
        if time is None and not stream.name.lower().endswith(".wacz"):
            yield Note(
                "archive with a date in its name, read as a snapshot; --name keeps it apart from others", stream.name
            )
        time, path = dated.time if time is None else time, dated.series
    snapshot = FolderSnapshot(source.context, path or stream.name, time, is_one_file=not is_archive)
    yield from read_file(source, snapshot, "")
    yield Callback(lambda: snapshot.finish(options.wants if is_archive else lambda _: False))


def _refuse_if_mistaken(source: SourceFile, kind: str | None) -> None:
    """Raises for a file that would become one document, where the user most likely meant something else."""
    name, head = source.stream.name, source.stream.head
    anyway = "--format document adds it as one document"
    if kind is None:
        reason = why_unread(head)
        raise refusal(name, "is in no format that fragidx reads" if reason == BINARY else f"is {reason.reason}")
    if found := _COLLECTION_NAME.search(name):
        raise refusal(name, f"does not start as a {found[1]} file does; {anyway}")
    if not source.path and not source.context.options.name:
        raise refusal(name, "is a single document; give it an id with --name")


class _WaczSnapshot(FolderSnapshot):
    """The snapshot for a deferred WACZ file. A member that is read as a document is a damaged WARC file."""

    def add_document(
        self, path: str, document: Extracted, stamp: int, source: str, is_new_format: bool = False
    ) -> Items:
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
