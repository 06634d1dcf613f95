"""Reads one file as what its content shows it to be: a collection of captures, an archive, or a document."""

import os
import posixpath
import re
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import IO

from fragidx.catalog.source_state import printable
from fragidx.errors import Error
from fragidx.extract.documents import TEXT, Extracted, extract, kind_of
from fragidx.extract.office import is_office
from fragidx.sources.bookmarks import SMALLEST, Bookmark
from fragidx.sources.context import Format, Input
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.files import archives
from fragidx.sources.files.snapshots import FolderSnapshot
from fragidx.sources.formats import reader_for
from fragidx.sources.items import Callback, DeferredFile, Items, ParseJob, Skipped
from fragidx.sources.streams.decompression import Gap
from fragidx.sources.streams.stream import Stream
from fragidx.values import Problem

DEEPEST = 3  # archives in archives
LARGEST_SPOOL = 16 << 30  # of a zip or 7z file that comes from a pipe or from another archive
NOT_A_DOCUMENT = "not a document (binary)"


def deferred_file(reader: Format | None, source: Input) -> DeferredFile | None:
    """For a file whose captures depend on no other file's, if there are other processes to read such."""
    is_wacz = source.path.lower().endswith(".wacz") and source.context.options.format != "document"
    if not (source.context.defers_files and source.path):
        return None
    if not (reader or (is_wacz and archives.archive_kind(source.stream.head) == "zip")):
        return None
    if source.explicit and (sharing := reader.SHARING if reader else "site"):
        source.context.prefer_sharing(sharing)
    return DeferredFile(source.stream.name, os.fstat(source.stream.file.fileno()).st_size, source.explicit)


def read_collection(reader: Format, source: Input) -> Items:
    if reader.SHARING and source.explicit:
        source.context.prefer_sharing(reader.SHARING)
    yield Callback(source.context.tiebreaker.restart)
    file = source.stream.file
    if source.path and not source.member and file.seekable() and os.fstat(file.fileno()).st_size >= SMALLEST:
        yield from Bookmark(source).read(reader)
    else:
        yield from reader.read(source)


def read_file(source: Input, snapshot: FolderSnapshot, path: str, stamp: int = 0, depth: int = 0) -> Items:
    """A file that is no collection. `path` is its place in the snapshot."""
    stream = source.stream
    try:
        with ExitStack() as stack:
            members = _members(source, stack)
            if members is None:
                yield from _document(source, snapshot, path, stamp)
            elif depth >= DEEPEST:
                raise Gap(f"it is an archive inside {DEEPEST} others")
            else:
                yield from _archive(source, stack.enter_context(closing(members)), snapshot, path, depth)  # type: ignore[type-var]
    except (Error, MemoryError):
        raise
    except Exception as error:  # the libraries for zip, tar and 7z raise all sorts
        snapshot.see(path)
        snapshot.cannot_see_into(path)
        kind = archives.archive_kind(stream.head)
        if not isinstance(error, Gap) and not kind:
            raise
        if not source.growing:
            yield Problem(
                stream.name, "", str(error) if isinstance(error, Gap) else f"the {kind} file is damaged ({error})"
            )


def _seekable(source: Input, stack: ExitStack) -> IO[bytes]:
    stream = source.stream
    if source.path and not source.member and not stream.is_packed and stream.file.seekable():
        stream.file.seek(0)
        return stream.file
    spool = stack.enter_context(tempfile.TemporaryFile())
    while data := stream.read_some():
        if spool.write(data) and spool.tell() > LARGEST_SPOOL:
            raise Gap(f"it has more than {LARGEST_SPOOL >> 30} GiB; save it as a file of its own")
    spool.seek(0)
    return spool


def _members(source: Input, stack: ExitStack) -> Iterator[archives.Member] | None:
    """None for anything but an archive. Many formats are zip files inside, and are not archives to their users."""
    kind = archives.archive_kind(source.stream.head)
    if kind is None or source.context.options.format == "document":
        return None
    if kind == "tar":
        return archives.tar_members(source.stream)
    if kind == "zip" and not source.explicit and not source.stream.name.lower().endswith((".zip", ".wacz")):
        return None
    file = _seekable(source, stack)
    if kind == "7z":
        return archives.seven_zip_members(file)
    archive = stack.enter_context(zipfile.ZipFile(file))
    names = archive.namelist()
    if is_office(names) or "[Content_Types].xml" in names:
        file.seek(0)
        source.stream = Stream(source.stream.name, file)
        return None
    members = archives.zip_members(archive, file)
    if not ("datapackage.json" in names or source.stream.name.lower().endswith(".wacz")):
        return members
    if any(map(_is_crawl, names)):
        return (member for member in members if _is_crawl(member.name))
    if source.stream.name.lower().endswith(".zip"):
        return members
    raise Gap("this WACZ file has no WARC file inside")


def _is_crawl(name: str) -> bool:
    return bool(re.search(r"\.(warc|wacz)\b[^/]*$", name.lower()))


def _archive(
    source: Input, members: Iterator[archives.Member], snapshot: FolderSnapshot, path: str, depth: int
) -> Items:
    copies: Counter[str] = Counter()
    for name, file, modified in members:
        inner = printable(posixpath.normpath(f"/{name}").lstrip("/"))
        copies[inner] += 1
        inner += f" ({copies[inner]})" if copies[inner] > 1 else ""  # an archive can hold one name twice
        full, label = f"{path}/{inner}" if path else inner, f"{source.stream.name}/{inner}"
        if re.search(r"(^|/)(\.[^/]*$|\.git/|__MACOSX/)", inner):
            yield Skipped("hidden")
        elif not source.context.options.wants(full):
            yield Skipped("left out by --include or --exclude")
        elif isinstance(file, str):
            snapshot.see(full)
            yield Problem(label, "", file)
        else:
            member = replace(source, stream=Stream(label, file), explicit=False, count=0, checkpoint=tuple)
            member.member = f"{source.member}\n{name}" if source.member else name
            member.modified = modified or source.modified
            reader = reader_for(member)
            if reader and reader.SHARING and source.explicit:
                source.context.prefer_sharing(reader.SHARING)
            yield from read_collection(reader, member) if reader else read_file(member, snapshot, full, 0, depth + 1)


def _document(source: Input, snapshot: FolderSnapshot, path: str, stamp: int) -> Items:
    stream, encoding = source.stream, source.context.options.encoding
    if stream.first_gap:
        raise Gap(stream.first_gap)
    kind = kind_of(stream.head, name=re.sub(r"\.(gz|bz2|xz|zst)$", "", stream.name))
    if kind is None:
        yield Skipped(NOT_A_DOCUMENT)
        return
    if source.growing:
        snapshot.see(path)
        return
    data = stream.read(LARGEST_TEXT + 1)
    if len(data) > LARGEST_TEXT:
        raise Gap(TOO_LARGE)
    name = stream.name

    def then(page: Extracted | None) -> Items:
        yield from snapshot.found(path, page, stamp, name) if page else [Skipped(NOT_A_DOCUMENT)]

    def failed(cause: str) -> Items:
        snapshot.see(path)
        yield Problem(name, "", cause)

    if kind == TEXT:
        page = extract(data, kind, encoding)
        yield ParseJob(lambda _: then(page), size=len(data))
    else:
        yield ParseJob(then, extract, (data, kind, encoding), len(data), failed)
