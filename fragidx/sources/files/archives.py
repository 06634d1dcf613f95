"""The members of zip (also WACZ), tar and 7z files, one after another."""

import io
import queue
import tarfile
import threading
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime
from types import SimpleNamespace
from typing import IO, Any, NamedTuple, cast

from fragidx.analysis.times import from_datetime
from fragidx.sources.streams.decompression import Gap
from fragidx.sources.streams.stream import BOMB, Stream

ZIP_RATIO = 200  # past BOMB's size, a zip file that unpacks to this many times its own is refused


class Member(NamedTuple):
    name: str
    file: IO[bytes] | str  # or why it cannot be opened
    modified: int | None


def archive_kind(head: bytes) -> str | None:
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if head.startswith(b"7z\xbc\xaf\x27\x1c"):
        return "7z"
    return "tar" if head[257:262] == b"ustar" and b"\0" in head[:257] else None


def _refuse_bomb(unpacked: int, file: IO[bytes], ratio: int) -> None:
    here = file.tell()
    if unpacked > max(BOMB[0], ratio * file.seek(0, io.SEEK_END)):
        raise Gap(f"it unpacks to more than {ratio:,} times its size, so it is refused")
    file.seek(here)


def zip_members(archive: zipfile.ZipFile, file: IO[bytes]) -> Iterator[Member]:
    _refuse_bomb(sum(info.file_size for info in archive.infolist()), file, ZIP_RATIO)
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
            yield Member(info.filename, "it needs a password" if info.flag_bits & 1 else str(error), modified)
            continue
        with opened:
            yield Member(info.filename, opened, modified)


def tar_members(stream: Stream) -> Iterator[Member]:
    with tarfile.open(
        fileobj=cast(IO[bytes], SimpleNamespace(read=stream.read_some)), mode="r|", bufsize=1 << 16
    ) as archive:
        while info := archive.next():
            if info.isfile() and (file := archive.extractfile(info)):
                yield Member(info.name, file, int(info.mtime) * 10**6 if 0 < info.mtime < 2**35 else None)
            cast(Any, archive).members.clear()
    while stream.read_some():  # the checksum of a compressed file comes last
        pass


class _Pipe:
    """py7zr pushes what it unpacks, on a thread of its own, and readers pull it."""

    def __init__(self) -> None:
        self.queue: queue.Queue[str | bytes | Exception | None] = queue.Queue(4)
        self.is_abandoned = False
        self.upcoming: str | Exception | None = None
        self.in_member = True

    def put(self, item: str | bytes | Exception | None) -> None:
        if self.is_abandoned:
            raise EOFError
        self.queue.put(item)

    def create(self, name: str) -> "_Pipe":
        self.put(name)
        return self

    def write(self, data: bytes) -> int:
        for at in range(0, len(data), 1 << 20):
            self.put(bytes(data[at : at + (1 << 20)]))
        return len(data)

    def seek(self, *_: int) -> int:
        return 0

    def seekable(self) -> bool:
        return False

    def close(self) -> None:
        """py7zr calls this after each member."""

    def read(self, _: int = -1) -> bytes:
        if not self.in_member:
            return b""
        item = self.queue.get()
        if isinstance(item, bytes):
            return item
        self.in_member, self.upcoming = False, None if isinstance(item, Exception) else item
        if isinstance(item, Exception):
            raise Gap(f"the 7z data is damaged ({item!r:.100})")
        return b""


def seven_zip_members(file: IO[bytes]) -> Iterator[Member]:
    import py7zr

    pipe = _Pipe()

    def unpack() -> None:
        ending: Exception | None = None
        try:
            archive.extractall(factory=cast(Any, pipe))
        except Exception as error:
            ending = error
        if not pipe.is_abandoned:
            pipe.queue.put(ending)

    with py7zr.SevenZipFile(cast(Any, file)) as archive:
        if archive.needs_password():
            raise Gap("it needs a password")
        _refuse_bomb(sum(info.uncompressed for info in archive.list()), file, BOMB[1])
        thread = threading.Thread(target=unpack, name="fragidx-7z", daemon=True)
        thread.start()
        try:
            while True:
                while pipe.read():
                    pass
                if not isinstance(pipe.upcoming, str):
                    return
                pipe.in_member = True
                yield Member(pipe.upcoming, cast(IO[bytes], pipe), None)
        finally:
            pipe.is_abandoned = True
            while thread.is_alive():
                while not pipe.queue.empty():
                    pipe.queue.get()
                thread.join(0.01)
