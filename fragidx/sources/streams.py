"""Opens a file or a pipe as a stream of bytes, and unpacks it if its content says that it is compressed."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from typing import IO, Any

from fragidx.compression import zstd

READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError)
HEAD_SIZE = 1 << 16
_DEEPEST = 3  # layers of compression


class _Replay(io.RawIOBase):
    """A stream whose first bytes have been read ahead. An error met then is raised in its turn."""

    def __init__(self, inner: Any) -> None:
        self._read: Callable[[int], bytes] = getattr(inner, "read1", inner.read)
        self._error: Exception | None = None
        self.head = b""
        self.taken = 0
        try:
            while len(self.head) < HEAD_SIZE and (more := self._read(4096)):
                self.head += more
        except READ_ERRORS as error:
            self._error = error

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self.taken < len(self.head):
            data = self.head[self.taken : self.taken + len(buffer)]
        elif self._error:
            raise self._error
        else:
            data = self._read(len(buffer))
        buffer[: len(data)] = data
        self.taken += len(data)
        return len(data)


def _unpacker(head: bytes) -> Callable[[Any], Any] | None:
    if head.startswith(b"\x1f\x8b"):
        return lambda packed: gzip.GzipFile(fileobj=packed)
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bz2.BZ2File
    if head.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile
    if head.startswith(b"\x28\xb5\x2f\xfd") or (head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5):
        return lambda packed: zstd.ZstdFile(packed, options={zstd.DecompressionParameter.window_log_max: 31})
    return None


class Stream:
    """`head` has the first bytes of the content, and `file` reads all of it."""

    def __init__(self, name: str, raw: IO[bytes]) -> None:
        self.name = name
        self._outer = layer = _Replay(raw)
        for _ in range(_DEEPEST):
            if not (unpack := _unpacker(layer.head)):
                break
            layer = _Replay(unpack(io.BufferedReader(layer, 1 << 16)))
        self.head = layer.head
        self.file = io.BufferedReader(layer, 1 << 18)

    @property
    def taken(self) -> int:
        """How many bytes of the file, as it is stored, have been read."""
        return self._outer.taken


def describe(error: Exception) -> str:
    if isinstance(error, EOFError):
        return "the compressed data is cut short"
    return getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
