"""The members of a 7z file. Import this only when one is met, since py7zr is slow to import."""

import queue
import threading
from typing import IO

import py7zr
from py7zr.io import Py7zIO, WriterFactory

from fragidx.sources.files.archives import ArchiveMember, ArchiveMembers, refuse_bomb
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import STREAM_LIMIT


class _Pipe(Py7zIO, WriterFactory):
    """Turns the writes of py7zr, which unpacks on a thread of its own, into members that can be read.

    The queue has each member's name and then its bytes. Last comes None, or the error that stopped py7zr.
    """

    def __init__(self) -> None:
        self.queue: queue.Queue[str | bytes | Exception | None] = queue.Queue(4)
        self.is_abandoned = False  # nothing reads any more, so the next write stops py7zr
        self._next_name: str | None = None
        self._in_member = True

    def _put(self, item: str | bytes) -> None:
        if self.is_abandoned:
            raise EOFError
        self.queue.put(item)

    def create(self, filename: str) -> "_Pipe":
        self._put(filename)
        return self

    def write(self, data: bytes | bytearray) -> int:
        for at in range(0, len(data), 1 << 20):
            self._put(bytes(data[at : at + (1 << 20)]))
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return 0

    def seekable(self) -> bool:
        return False

    def flush(self) -> None:
        """Does nothing, since every write goes straight into the queue."""

    def size(self) -> int:
        """Is 0, since the pipe keeps nothing of a member."""
        return 0

    def read(self, size: int | None = None) -> bytes:
        """The next bytes of the current member, of any size, or b"" at its end."""
        if not self._in_member:
            return b""
        item = self.queue.get()
        if isinstance(item, bytes):
            return item
        self._in_member, self._next_name = False, item if isinstance(item, str) else None
        if isinstance(item, Exception):
            raise StreamError(f"the 7z data is damaged ({item!r:.100})")
        return b""

    def next_member(self) -> str | None:
        """Passes over the rest of the current member, and returns the name of the next, if there is one."""
        while self.read():
            pass
        self._in_member = self._next_name is not None
        return self._next_name


def seven_zip_members(file: IO[bytes]) -> ArchiveMembers:
    pipe = _Pipe()

    def unpack() -> None:
        ending: Exception | None = None
        try:
            archive.extractall(factory=pipe)
        except Exception as error:
            ending = error
        if not pipe.is_abandoned:
            pipe.queue.put(ending)

    with py7zr.SevenZipFile(file) as archive:
        if archive.needs_password():
            raise StreamError("it needs a password")
        refuse_bomb(sum(info.uncompressed for info in archive.list()), file, STREAM_LIMIT)
        links = {info.filename for info in archive.files if info.is_symlink}
        thread = threading.Thread(target=unpack, name="fragidx-7z", daemon=True)
        thread.start()
        try:
            while (name := pipe.next_member()) is not None:
                yield ArchiveMember(name, None if name in links else pipe, None)
        finally:
            pipe.is_abandoned = True
            while thread.is_alive():  # it may be waiting for room in the queue
                while not pipe.queue.empty():
                    pipe.queue.get()
                thread.join(0.01)
