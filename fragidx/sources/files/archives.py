"""What zip, tar and 7z files have in common: how they are recognised, their members, and the links among those."""

import io
import posixpath
import tarfile
from collections.abc import Generator
from typing import IO, Generic, NamedTuple, TypeVar

from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import BombLimit, Readable

_MOST_LINKS_FOLLOWED = 40  # as Linux has it

_File = TypeVar("_File")


class ArchiveMember(NamedTuple):
    """A file in an archive. It can be read only until the next member is asked for."""

    name: str
    file: Readable | str | None  # a string says why it cannot be opened; None if it is no file and leads to none
    modified: int | None
    former_name: str | None = None  # as format 1 read it
    guessed_encoding: str | None = None  # of the name


ArchiveMembers = Generator[ArchiveMember, None, None]


def archive_kind(head: bytes) -> str | None:
    """Which of "zip", "7z" and "tar" starts with `head`, if any."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if head.startswith(b"7z\xbc\xaf\x27\x1c"):
        return "7z"
    return "tar" if b"\0" in head[:257] and (head[257:262] == b"ustar" or _is_old_tar(head)) else None


def _is_old_tar(head: bytes) -> bool:
    """The oldest tar format has no signature, only a checksum."""
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def refuse_bomb(unpacked: int, file: IO[bytes], limit: BombLimit) -> None:
    """Raises StreamError if an archive's members add up to too much for the size of its `file`."""
    here = file.tell()
    if limit.is_exceeded(unpacked, file.seek(0, io.SEEK_END)):
        raise StreamError(f"it unpacks to more than {limit.ratio:,} times its size, so it is refused")
    file.seek(here)


class LinkTable(Generic[_File]):
    """Follows links among an archive's members. It never looks at the file system."""

    def __init__(self) -> None:
        self._files: dict[str, _File] = {}
        self._targets: dict[str, str | None] = {}  # None for a link that leads out of the archive

    @staticmethod
    def plain(name: str) -> str:
        """A member's name with no dots or slashes to spare."""
        return posixpath.normpath(f"/{name}").lstrip("/")

    def add_file(self, name: str, file: _File) -> None:
        self._files[self.plain(name)] = file

    def add_hard(self, name: str, target: str) -> None:
        if self.plain(name) != self.plain(target):  # tar writes such a link for a file that it is given twice
            self._targets[self.plain(name)] = self.plain(target)

    def add_symbolic(self, name: str, target: str) -> None:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(self.plain(name)), target))
        self._targets[self.plain(name)] = None if path.startswith(("/", "../")) else path

    def follow(self, name: str) -> str | None:
        """The name at which a chain of links ends, or None if it leaves the archive or never ends."""
        path: str | None = self.plain(name)
        for _ in range(_MOST_LINKS_FOLLOWED):
            if path is None or path not in self._targets:
                return path
            path = self._targets[path]
        return None

    def resolve(self, name: str) -> _File | None:
        return self._files.get(self.follow(name) or "")
