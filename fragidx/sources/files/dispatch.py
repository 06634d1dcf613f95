"""Reads a file that is no collection as what its content shows it to be: an archive of more files, or a document."""

import os
import posixpath
import re
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from fragidx.catalog.source_state import printable
from fragidx.errors import Error
from fragidx.extract.documents import TEXT, extract, kind_of, why_unread
from fragidx.extract.extracted import Extracted, NotIndexed
from fragidx.sources.collection import KEPT_AS_DOCUMENT, collection_format, read_collection, stays_a_document
from fragidx.sources.documents import extract_options
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.files import archives
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.files.unpacking import open_archive
from fragidx.sources.formats import WARC, CollectionFormat
from fragidx.sources.git.bundles import is_bundle, read_bundle
from fragidx.sources.git.large_files import is_pointer_file
from fragidx.sources.items import LEFT_OUT, Callback, DeferredFile, Items, Note, ParseJob, Skipped
from fragidx.sources.source_file import SourceFile, no_checkpoint
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.sources.web import wacz
from fragidx.values import Problem

DEEPEST = 3  # archives in archives


def deferred_file(format: CollectionFormat | None, source: SourceFile) -> DeferredFile | None:
    """The item that leaves a file for another worker, or None if it has to be read here.

    Only collections and WACZ files on disk can be left, since their captures depend on no other file.
    """
    if not (source.context.defers_files and source.disk_file):
        return None
    if format is None:
        is_wacz = source.path.lower().endswith(".wacz") and archives.archive_kind(source.stream.head) == "zip"
        if not is_wacz or source.context.options.format == "document":
            return None
        format = WARC
    if source.explicit and format.sharing:
        source.context.prefer_sharing(format.sharing)
    return DeferredFile(source.stream.name, os.fstat(source.disk_file.fileno()).st_size, source.explicit)


def read_file(source: SourceFile, snapshot: FolderSnapshot, path: str, stamp: int = 0, depth: int = 0) -> Items:
    """The items of a document or an archive.

    `path` is its place in the snapshot, `stamp` is stored to tell later that it is unchanged, and `depth` counts the
    archives that it is in.
    """
    stream = source.stream
    if is_bundle(stream.head):
        yield from read_bundle(source, f"{snapshot.id_of(path)}/")  # its files are not members of the snapshot
        return
    try:
        with ExitStack() as stack:
            members = open_archive(source, stack)
            if members is None:
                yield from _read_document(source, snapshot, path, stamp)
            elif depth >= DEEPEST:
                raise StreamError(f"it is an archive inside {DEEPEST} others")
            else:
                yield from _read_archive(source, stack.enter_context(closing(members)), snapshot, path, depth)
    except (Error, MemoryError):
        raise
    except Exception as error:  # the libraries for zip, tar and 7z raise all sorts
        snapshot.mark_unreadable(path)
        kind = archives.archive_kind(stream.head)
        if not isinstance(error, StreamError) and not kind:
            raise
        if not source.growing:
            cause = str(error) if isinstance(error, StreamError) else f"the {kind} file is damaged ({error})"
            yield Problem(stream.name, "", cause)


def _read_archive(
    source: SourceFile, members: archives.ArchiveMembers, snapshot: FolderSnapshot, path: str, depth: int
) -> Items:
    def within(name: str) -> str:
        return posixpath.join(path, printable(archives.LinkTable.plain(name)))

    for name, file, modified, former_name, guessed_encoding in members:
        full = snapshot.claim(within(name), within(former_name or name), may_repeat=True)
        inner = printable(archives.LinkTable.plain(name))
        label = f"{source.stream.name}/{inner}"
        if guessed_encoding:
            yield Note(f"name in an archive, read as {guessed_encoding}, which is a guess; --encoding sets it", label)
        if re.search(r"(^|/)(\.[^/]*$|\.git/|__MACOSX/)", inner):
            yield Skipped("hidden", label)
        elif not source.context.options.wants(full):
            yield Skipped(LEFT_OUT, label)
        elif file is None:
            yield Skipped("special file in an archive, or a link that cannot be followed there", label)
        elif isinstance(file, str):
            snapshot.mark_unreadable(full)
            yield Problem(label, "", file)
        else:
            member = replace(
                source,
                stream=Stream(label, file),
                modified=modified or source.modified,
                member=f"{source.member}\n{former_name or name}" if source.member else former_name or name,
                disk_file=None,
                explicit=False,
                records=0,
                notes=(),
                checkpoint=no_checkpoint,
            )
            if wacz.is_page_list(member) and not snapshot.has_had(full):
                yield from wacz.read_page_list(member)
                continue
            format = collection_format(member)
            if stays_a_document(format, member, partial(snapshot.has_had, full)):
                format = None
                yield Note(KEPT_AS_DOCUMENT, label)
            if format and format.sharing and source.explicit:
                source.context.prefer_sharing(format.sharing)
            if format:
                yield from read_collection(format, member)
            else:
                yield from read_file(member, snapshot, full, 0, depth + 1)


def _read_document(source: SourceFile, snapshot: FolderSnapshot, path: str, stamp: int) -> Items:
    stream = source.stream
    if stream.first_error:
        raise StreamError(stream.first_error)
    plain_name = re.sub(r"\.(gz|bz2|xz|zst)$", "", stream.name)
    options = extract_options(source.context, plain_name, charset=source.context.options.encoding)
    kind = kind_of(stream.head, name=plain_name, ocr=options.ocr)
    if kind is None:
        snapshot.mark_present(path)  # a document that damage has made unrecognisable has not been deleted
        yield Skipped(why_unread(stream.head).reason, stream.name)
        return
    if source.growing:
        snapshot.mark_present(path)
        return
    if is_pointer_file(stream.head):
        snapshot.mark_unreadable(path)
        yield Skipped("a pointer of Git LFS or git-annex, whose content has not been fetched", stream.name)
        return
    data = stream.read(LARGEST_TEXT + 1)
    if len(data) > LARGEST_TEXT:
        raise StreamError(TOO_LARGE)
    name = stream.name
    yield from (Note(remark, name) for remark in source.notes)

    def then(document: Extracted | NotIndexed) -> Items:
        if isinstance(document, Extracted):
            is_new_format = options.with_format_1 and kind != TEXT and document.format_1_digest is None
            yield from snapshot.add_document(path, document, stamp, name, is_new_format)
        else:
            snapshot.mark_unreadable(path)
            yield Skipped(document.reason, name)

    def failed(cause: str) -> Items:
        snapshot.mark_unreadable(path)
        yield Problem(name, "", cause)

    if kind == TEXT:  # decoding is safe, and quicker than the trip to a worker
        document = extract(data, kind, options)
        yield Callback(partial(then, document), len(data))
    else:
        yield ParseJob(partial(extract, data, kind, options), then, failed, len(data))
