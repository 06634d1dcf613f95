"""Compressed streams, one member (or frame) after another.

The standard readers stop at the first fault and do not say where members start. Archives need both:
to go on after damage, and to find a record again.
"""

import bz2
import lzma
import re
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from zlib_ng import zlib_ng as zlib

from fragidx.compression import zstd

CHUNK = 1 << 20
_INPUT = 1 << 16
_ERRORS = (zlib.error, lzma.LZMAError, zstd.ZstdError, OSError, EOFError)
_LARGEST_DICTIONARY = 16 << 20


class Gap(Exception):
    """Bytes are missing from a stream. Reading may go on, with whatever follows them."""

    def __init__(self, cause: str, suspect_from: int | None = None) -> None:
        super().__init__(cause)
        self.suspect_from = suspect_from  # what was read from this position on may be wrong


class _Gzip:
    """zlib, with the interface of the other decompressors."""

    def __init__(self, bits: int = 31) -> None:
        self._inner = zlib.decompressobj(bits)
        self.needs_input = True
        self.eof = False
        self.unused_data = b""
        self.salvage = b""

    def decompress(self, data: bytes, most: int) -> bytes:
        data = self._inner.unconsumed_tail + data
        before = self._inner.copy()
        try:
            out = self._inner.decompress(data, most)
        except zlib.error:
            self._salvage(before, data)
            raise
        self.eof, self.unused_data = self._inner.eof, self._inner.unused_data
        self.needs_input = not self._inner.unconsumed_tail and len(out) < most
        return out

    def _salvage(self, inner: Any, data: bytes) -> None:
        """A failing call returns nothing, so go over its input again in small steps."""
        parts = []
        try:
            for at in range(0, len(data), 16):
                parts.append(inner.decompress(data[at : at + 16]))
        except zlib.error:
            self.salvage = b"".join(parts)


class Codec(NamedTuple):
    name: str
    magic: re.Pattern[bytes]
    start: Callable[[Any], Any]  # takes a zstd dictionary


def _zstd(dictionary: Any) -> Any:
    return zstd.ZstdDecompressor(dictionary, {zstd.DecompressionParameter.window_log_max: 31})


CODECS = (
    Codec("gzip", re.compile(rb"\x1f\x8b\x08[\0-\x1f]"), lambda _: _Gzip()),
    Codec("bzip2", re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), lambda _: bz2.BZ2Decompressor()),
    Codec("xz", re.compile(rb"\xfd7zXZ\0"), lambda _: lzma.LZMADecompressor(memlimit=2 << 30)),
    Codec("zstd", re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _zstd),
)


def codec_of(head: bytes) -> Codec | None:
    return next((codec for codec in CODECS if codec.magic.match(head)), None)


class Unpacker:
    """`read` gives the next bytes, or b"" at the end, or raises Gap."""

    def __init__(self, codec: Codec, read: Callable[[], bytes], offset: int = 0, dictionary: Any = None) -> None:
        self.dictionary = dictionary
        self.produced = 0
        self.members: deque[tuple[int, int]] = deque()  # where each starts: unpacked, and packed
        self.codec = codec
        self._read = read
        self._input = b""
        self._at = 0
        self._offset = offset  # of the input's first byte
        self._member: Any = None
        self._fed = 0  # the size of the member's last input
        self._searching = False
        self._gap: Gap | None = None

    def _have(self, size: int) -> bool:
        while len(self._input) - self._at < size:
            more = self._read()
            if not more:
                return False
            kept = max(0, self._at - self._fed)  # the member may give some of its last input back
            self._input, self._offset, self._at = self._input[kept:] + more, self._offset + kept, self._at - kept
        return True

    def abandon_member(self) -> None:
        if self._member:
            self._at = max(self._at - self._fed, self.members[-1][1] + 1 - self._offset)
            self._member, self._searching = None, True

    def read(self) -> bytes:
        while True:
            if gap := self._gap:
                self._gap = None
                raise gap
            if self._member is None and not self._start_member():
                return b""
            if out := self._unpack_some():
                self.produced += len(out)
                return out

    def _start_member(self) -> bool:
        self._fed = 0
        while self._have(16) or self._at < len(self._input):
            if self.codec.magic.match(self._input, self._at):
                if self._input.startswith(b"\x5d\x2a\x4d\x18", self._at) and self._offset + self._at == 0:
                    self._load_dictionary()
                    continue
                self._member = self.codec.start(self.dictionary)
                self.members.append((self.produced, self._offset + self._at))
                return True
            found = self.codec.magic.search(self._input, self._at)
            end = found.start() if found else max(self._at + 1, len(self._input) - 15)
            is_padding = not self._input[self._at : end].strip(b"\0\r\n")
            start, self._at = self._offset + self._at, end
            if not is_padding and not self._searching:
                self._searching = True
                raise Gap(f"what is at byte {start} of the file is not {self.codec.name} data")
        return False

    def _load_dictionary(self) -> None:
        """A .warc.zst may start with the dictionary of its frames, in a skippable frame."""
        size = int.from_bytes(self._input[4:8], "little")
        whole = size <= _LARGEST_DICTIONARY and self._have(8 + size)
        data, self._at = self._input[8 : 8 + size], 8 + size if whole else 4
        try:
            if codec_of(data):
                data = zstd.ZstdDecompressor().decompress(data, _LARGEST_DICTIONARY)
            self.dictionary = zstd.ZstdDict(data)
        except (zstd.ZstdError, ValueError):
            self.dictionary = None  # frames that need it will say so

    def _unpack_some(self) -> bytes:
        member, data = self._member, b""
        if member.needs_input:
            if not self._have(1):
                self._member = None
                raise Gap(f"the {self.codec.name} data is cut short")
            data = self._input[self._at : self._at + _INPUT]
            self._at += len(data)
            self._fed = len(data)
        try:
            out = member.decompress(data, CHUNK)
        except _ERRORS as error:
            out = getattr(member, "salvage", b"")
            if not self._searching:  # while searching, most starts are false ones
                self._gap = Gap(f"the {self.codec.name} data is damaged ({error})", self.members[-1][0])
            out = b"" if self._searching else out
            self.abandon_member()
            return out
        self._searching &= not (out or member.eof)
        if member.eof:
            self._at -= len(member.unused_data)
            self._member = None
        return out
