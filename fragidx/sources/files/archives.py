"""Recognises archives, and gives the members of zip (also WACZ) and tar files. seven_zip.py has those of 7z files."""

import io
import tarfile
import zipfile
from collections.abc import Generator
from datetime import UTC, datetime
from typing import IO, NamedTuple

from fragidx.analysis.times import from_datetime
from fragidx.sources.streams.decompression import CHUNK, StreamError
from fragidx.sources.streams.stream import STREAM_LIMIT, BombLimit, Readable, Stream

_ZIP_LIMIT = BombLimit(STREAM_LIMIT.size, 200)


class ArchiveMember(NamedTuple):
    """A file in an archive. It can be read only until the next member is asked for."""

    name: str
    file: Readable | str  # a string says why it cannot be opened
    modified: int | None


ArchiveMembers = Generator[ArchiveMember, None, None]


def archive_kind(head: bytes) -> str | None:
    """Which of "zip", "7z" and "tar" starts with `head`, if any."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if head.startswith(b"7z\xbc\xaf\x27\x1c"):
        return "7z"
    return "tar" if head[257:262] == b"ustar" and b"\0" in head[:257] else None


def refuse_bomb(unpacked: int, file: IO[bytes], limit: BombLimit) -> None:
    """Raises StreamError if an archive's members add up to too much for the size of its `file`."""
    here = file.tell()
    if limit.is_exceeded(unpacked, file.seek(0, io.SEEK_END)):
        raise StreamError(f"it unpacks to more than {limit.ratio:,} times its size, so it is refused")
    file.seek(here)


def zip_members(archive: zipfile.ZipFile, file: IO[bytes]) -> ArchiveMembers:
    refuse_bomb(sum(info.file_size for info in archive.infolist()), file, _ZIP_LIMIT)
    for info in archive.infolist():
        if info.is_dir():
            continue
        try:
            modified = from_datetime(datetime(*info.date_time, tzinfo=UTC))
        except ValueError:
            modified = None
        try:
            opened = archive.open(info)
        except Exception as error:  # encrypted, packed in an unknown way, or damaged
            yield ArchiveMember(info.filename, "it needs a password" if info.flag_bits & 1 else str(error), modified)
            continue
        with opened:
            yield ArchiveMember(info.filename, opened, modified)


class _StreamFile(io.RawIOBase):
    """A Stream as the file object that tarfile wants."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def read(self, size: int = CHUNK) -> bytes:
        return self._stream.read_some(size)


def tar_members(stream: Stream) -> ArchiveMembers:
    with tarfile.open(fileobj=_StreamFile(stream), mode="r|", bufsize=1 << 16) as archive:
        while info := archive.next():
            if info.isfile() and (file := archive.extractfile(info)):
                yield ArchiveMember(info.name, file, int(info.mtime) * 10**6 if 0 < info.mtime < 2**35 else None)
            # Otherwise tarfile keeps every header in memory.
            archive.members.clear()  # type: ignore[attr-defined]
    while stream.read_some():  # the checksum of a compressed file comes last
        pass
