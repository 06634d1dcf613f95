"""Decides whether a file is an archive to its user, and opens it as one."""

import re
import tempfile
import zipfile
from contextlib import ExitStack, suppress
from typing import IO

from fragidx.extract.office import is_office
from fragidx.sources.file_ids import is_member, known_prefix
from fragidx.sources.files.archives import ArchiveMembers, archive_kind
from fragidx.sources.files.tar_files import tar_members
from fragidx.sources.files.zip_files import zip_members
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.sources.web import wacz

LARGEST_SPOOL = 16 << 30  # of a zip or 7z file that comes from a pipe or from another archive

_EPUB_CONTAINER = "META-INF/container.xml"
# Programs and plug-ins are zip files too, under many extensions. In a folder they are not worth unpacking.
_ZIP_NAME = re.compile(r"(\.(zip|wacz)(\.(gz|bz2|xz|zst))?|(^|/)[^./]*)$", re.IGNORECASE)
_DOCUMENT_START = re.compile(
    rb"\[Content_Types\]\.xml|_rels/\.rels|word/document|xl/work|ppt/slide|mimetypeapplication/(vnd\.oasis|epub)"
)


def is_book_kept_as_archive(source: SourceFile) -> bool:
    """Whether this is an EPUB whose chapters format 1 made documents of. Their ids stay."""
    context = source.context
    if not (source.explicit and source.disk_file and context.settings.has_format_1_text):
        return False
    prefix = known_prefix(context, source.path)
    return prefix is not None and is_member(context, prefix, _EPUB_CONTAINER)


def _is_document(names: list[str], source: SourceFile) -> bool:
    """Whether a zip file with these members is one document."""
    return (
        is_office(names)
        or "[Content_Types].xml" in names
        or (_EPUB_CONTAINER in names and not is_book_kept_as_archive(source))
    )


def _seekable_file(source: SourceFile) -> IO[bytes] | None:
    file = source.disk_file
    return file if file and not source.stream.is_compressed and file.seekable() else None


def is_archive(source: SourceFile) -> bool:
    """Whether a file that the user has named is an archive. It reads nothing from the stream."""
    kind = archive_kind(source.stream.head)
    if kind != "zip":
        return kind is not None
    if file := _seekable_file(source):
        here = file.tell()
        try:
            with suppress(Exception), zipfile.ZipFile(file) as archive:  # damage is reported when it is read
                return not _is_document(archive.namelist(), source)
        finally:
            file.seek(here)
    return not _DOCUMENT_START.search(source.stream.head)


def _seekable(source: SourceFile, stack: ExitStack) -> IO[bytes]:
    """The content as a file that can seek: the file itself, or a temporary copy that `stack` removes."""
    stream = source.stream
    if file := _seekable_file(source):
        file.seek(0)
        return file
    spool = stack.enter_context(tempfile.TemporaryFile())
    while data := stream.read_some():
        if spool.write(data) and spool.tell() > LARGEST_SPOOL:
            raise StreamError(f"it has more than {LARGEST_SPOOL >> 30} GiB; save it as a file of its own")
    spool.seek(0)
    return spool


def open_archive(source: SourceFile, stack: ExitStack) -> ArchiveMembers | None:
    """The members of an archive, or None for any other file.

    Many formats are zip files inside, and are not archives to their users. Of a WACZ, only what has captures is given.
    """
    kind = archive_kind(source.stream.head)
    if kind is None or source.context.options.format == "document":
        return None
    encoding, disk_file = source.context.options.encoding, source.disk_file
    if kind == "tar":
        reopen = (lambda: _from_start(source.stream.name, disk_file)) if disk_file and disk_file.seekable() else None
        return tar_members(source.stream, reopen, encoding)
    if kind == "zip" and not source.explicit and not _ZIP_NAME.search(source.stream.name):
        return None
    file = _seekable(source, stack)
    if kind == "7z":
        from fragidx.sources.files.seven_zip import seven_zip_members

        return seven_zip_members(file)
    archive = stack.enter_context(zipfile.ZipFile(file))
    names = archive.namelist()
    if _is_document(names, source):
        source.stream = _from_start(source.stream.name, file)
        return None
    members = zip_members(archive, file, encoding)
    if not ("datapackage.json" in names or source.stream.name.lower().endswith(".wacz")):
        return members
    if any(map(wacz.is_warc_name, names)):
        return (member for member in members if wacz.has_captures(member.name))
    if source.stream.name.lower().endswith(".zip"):
        return members
    raise StreamError("this WACZ file has no WARC file inside")


def _from_start(name: str, file: IO[bytes]) -> Stream:
    file.seek(0)
    return Stream(name, file)
