"""Reads a file that is no collection as what its content shows it to be: an archive of more files, or a document."""

import os
import posixpath
import re
import tempfile
import zipfile
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import IO

from fragidx.catalog.source_state import printable
from fragidx.errors import Error
from fragidx.extract.documents import TEXT, extract, kind_of
from fragidx.extract.extracted import BINARY, Extracted, NotIndexed
from fragidx.extract.office import is_office
from fragidx.sources.collection import collection_format, read_collection
from fragidx.sources.documents import extract_options
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.files import archives
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.formats import WARC, CollectionFormat
from fragidx.sources.items import LEFT_OUT, Callback, DeferredFile, Items, ParseJob, Skipped
from fragidx.sources.source_file import SourceFile, no_checkpoint
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.values import Problem

DEEPEST = 3  # archives in archives
LARGEST_SPOOL = 16 << 30  # of a zip or 7z file that comes from a pipe or from another archive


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
    try:
        with ExitStack() as stack:
            members = _open_archive(source, stack)
            if members is None:
                yield from _read_document(source, snapshot, path, stamp)
            elif depth >= DEEPEST:
                raise StreamError(f"it is an archive inside {DEEPEST} others")
            else:
                yield from _read_archive(source, stack.enter_context(closing(members)), snapshot, path, depth)
    except (Error, MemoryError):
        raise
    except Exception as error:  # the libraries for zip, tar and 7z raise all sorts
        snapshot.mark_present(path)
        snapshot.mark_unreadable(path)
        kind = archives.archive_kind(stream.head)
        if not isinstance(error, StreamError) and not kind:
            raise
        if not source.growing:
            cause = str(error) if isinstance(error, StreamError) else f"the {kind} file is damaged ({error})"
            yield Problem(stream.name, "", cause)


def _seekable(source: SourceFile, stack: ExitStack) -> IO[bytes]:
    """The content as a file that can seek: the file itself, or a temporary copy that `stack` removes."""
    stream = source.stream
    if source.disk_file and not stream.is_compressed and source.disk_file.seekable():
        source.disk_file.seek(0)
        return source.disk_file
    spool = stack.enter_context(tempfile.TemporaryFile())
    while data := stream.read_some():
        if spool.write(data) and spool.tell() > LARGEST_SPOOL:
            raise StreamError(f"it has more than {LARGEST_SPOOL >> 30} GiB; save it as a file of its own")
    spool.seek(0)
    return spool


def _open_archive(source: SourceFile, stack: ExitStack) -> archives.ArchiveMembers | None:
    """The members of an archive, or None for any other file.

    Many formats are zip files inside, and are not archives to their users. Of a WACZ, only the WARC files are given.
    """
    kind = archives.archive_kind(source.stream.head)
    if kind is None or source.context.options.format == "document":
        return None
    if kind == "tar":
        return archives.tar_members(source.stream)
    if kind == "zip" and not source.explicit and not source.stream.name.lower().endswith((".zip", ".wacz")):
        return None
    file = _seekable(source, stack)
    if kind == "7z":
        from fragidx.sources.files.seven_zip import seven_zip_members

        return seven_zip_members(file)
    archive = stack.enter_context(zipfile.ZipFile(file))
    names = archive.namelist()
    if is_office(names) or "[Content_Types].xml" in names:
        file.seek(0)
        source.stream = Stream(source.stream.name, file)
        return None
    members = archives.zip_members(archive, file)
    if not ("datapackage.json" in names or source.stream.name.lower().endswith(".wacz")):
        return members
    if any(map(_is_warc_name, names)):
        return (member for member in members if _is_warc_name(member.name))
    if source.stream.name.lower().endswith(".zip"):
        return members
    raise StreamError("this WACZ file has no WARC file inside")


def _is_warc_name(name: str) -> bool:
    return bool(re.search(r"\.(warc|wacz)\b[^/]*$", name.lower()))


def _read_archive(
    source: SourceFile, members: archives.ArchiveMembers, snapshot: FolderSnapshot, path: str, depth: int
) -> Items:
    copies: Counter[str] = Counter()
    for name, file, modified in members:
        inner = printable(posixpath.normpath(f"/{name}").lstrip("/"))
        copies[inner] += 1
        if copies[inner] > 1:  # an archive can hold one name twice
            inner += f" ({copies[inner]})"
        full, label = f"{path}/{inner}" if path else inner, f"{source.stream.name}/{inner}"
        if re.search(r"(^|/)(\.[^/]*$|\.git/|__MACOSX/)", inner):
            yield Skipped("hidden", label)
        elif not source.context.options.wants(full):
            yield Skipped(LEFT_OUT, label)
        elif isinstance(file, str):
            snapshot.mark_present(full)
            yield Problem(label, "", file)
        else:
            member = replace(
                source,
                stream=Stream(label, file),
                modified=modified or source.modified,
                member=f"{source.member}\n{name}" if source.member else name,
                disk_file=None,
                explicit=False,
                records=0,
                checkpoint=no_checkpoint,
            )
            format = collection_format(member)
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
        yield Skipped(BINARY.reason, stream.name)
        return
    if source.growing:
        snapshot.mark_present(path)
        return
    data = stream.read(LARGEST_TEXT + 1)
    if len(data) > LARGEST_TEXT:
        raise StreamError(TOO_LARGE)
    name = stream.name

    def then(document: Extracted | NotIndexed) -> Items:
        if isinstance(document, Extracted):
            yield from snapshot.add_document(path, document, stamp, name)
        else:
            yield Skipped(document.reason, name)

    def failed(cause: str) -> Items:
        snapshot.mark_present(path)
        yield Problem(name, "", cause)

    if kind == TEXT:  # decoding is safe, and quicker than the trip to a worker
        document = extract(data, kind, options)
        yield Callback(partial(then, document), len(data))
    else:
        yield ParseJob(partial(extract, data, kind, options), then, failed, len(data))
