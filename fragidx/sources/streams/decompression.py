"""Decompresses gzip, bzip2, xz and zstd streams, one member (or frame) after another.

The standard readers stop at the first fault and do not say where members start. Archives need both:
to go on after damage, and to find a record again.
"""

import bz2
import lzma
import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from zlib_ng import zlib_ng as zlib

from fragidx.compression import zstd

CHUNK = 1 << 20
_INPUT_SIZE = 1 << 16
_ERRORS = (zlib.error, lzma.LZMAError, zstd.ZstdError, OSError, EOFError)
_LARGEST_DICTIONARY = 16 << 20


class StreamError(Exception):
    """Bytes of a stream are missing, damaged or refused. Reading may go on, with whatever follows them."""

    def __init__(self, cause: str, suspect_from: int | None = None) -> None:
        super().__init__(cause)
        self.suspect_from = suspect_from  # what was read from this position on may be wrong


class Decompressor(Protocol):
    """Decompresses one member. The decompressors of bz2, lzma and zstd all have this interface."""

    @property
    def needs_input(self) -> bool: ...

    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class _GzipDecompressor:
    """zlib as a Decompressor. After an error, `salvaged` has the output of that call up to the damage."""

    def __init__(self) -> None:
        self._inner = zlib.decompressobj(31)
        self.needs_input = True
        self.eof = False
        self.unused_data = b""
        self.salvaged = b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        data = self._inner.unconsumed_tail + data
        before = self._inner.copy()
        try:
            out = self._inner.decompress(data, max_length)
        except zlib.error:  # a failing call returns nothing, so go over its input again in small steps
            parts = []
            try:
                for at in range(0, len(data), 16):
                    parts.append(before.decompress(data[at : at + 16]))
            except zlib.error:
                self.salvaged = b"".join(parts)
            raise
        self.eof, self.unused_data = self._inner.eof, self._inner.unused_data
        self.needs_input = not self._inner.unconsumed_tail and len(out) < max_length
        return out


class Codec(NamedTuple):
    """A compression format."""

    name: str
    magic: re.Pattern[bytes]  # the start of a member
    new_decompressor: Callable[[zstd.ZstdDict | None], Decompressor]  # only zstd uses the dictionary


def _zstd(dictionary: zstd.ZstdDict | None) -> Decompressor:
    return zstd.ZstdDecompressor(dictionary, {zstd.DecompressionParameter.window_log_max: 31})


CODECS = (
    Codec("gzip", re.compile(rb"\x1f\x8b\x08[\0-\x1f]"), lambda _: _GzipDecompressor()),
    Codec("bzip2", re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), lambda _: bz2.BZ2Decompressor()),
    Codec("xz", re.compile(rb"\xfd7zXZ\0"), lambda _: lzma.LZMADecompressor(memlimit=2 << 30)),
    Codec("zstd", re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _zstd),
)


def codec_of(head: bytes) -> Codec | None:
    """The compression format of data that starts with `head`, or None if it is not compressed."""
    return next((codec for codec in CODECS if codec.magic.match(head)), None)


class MemberStart(NamedTuple):
    position: int  # in the decompressed stream
    offset: int  # in the compressed one


class MemberReader:
    """Decompresses the members that `read` gives, and after a damaged one searches for the next.

    `offset` is where in the compressed stream `read` starts.
    """

    def __init__(
        self, codec: Codec, read: Callable[[], bytes], offset: int = 0, dictionary: zstd.ZstdDict | None = None
    ) -> None:
        self.dictionary = dictionary
        self.produced = 0  # decompressed bytes
        self.members: deque[MemberStart] = deque()
        self.codec = codec
        self._read = read
        self._input = b""
        self._at = 0
        self._offset = offset  # of the input's first byte
        self._member: Decompressor | None = None
        self._fed = 0  # the size of the member's last input
        self._searching = False  # for the next member, after damage that has been reported
        self._pending_error: StreamError | None = None

    def _buffer_at_least(self, size: int) -> bool:
        while len(self._input) - self._at < size:
            more = self._read()
            if not more:
                return False
            kept = max(0, self._at - self._fed)  # the member may give some of its last input back
            self._input, self._offset, self._at = self._input[kept:] + more, self._offset + kept, self._at - kept
        return True

    def abandon_member(self) -> None:
        """Gives up the current member, so that the next `read` searches for the one after it."""
        if self._member:
            self._at = max(self._at - self._fed, self.members[-1].offset + 1 - self._offset)
            self._member, self._searching = None, True

    def read(self) -> bytes:
        """The next decompressed bytes, or b"" at the end. Raises StreamError once for each damaged stretch."""
        while True:
            if error := self._pending_error:
                self._pending_error = None
                raise error
            if self._member is None and not self._start_member():
                return b""
            if out := self._decompress_some():
                self.produced += len(out)
                return out

    def _start_member(self) -> bool:
        """Moves on to the next member, past any padding. False at the end of the input."""
        self._fed = 0
        while self._buffer_at_least(16) or self._at < len(self._input):
            if self.codec.magic.match(self._input, self._at):
                if self._input.startswith(b"\x5d\x2a\x4d\x18", self._at) and self._offset + self._at == 0:
                    self._load_dictionary()
                    continue
                self._member = self.codec.new_decompressor(self.dictionary)
                self.members.append(MemberStart(self.produced, self._offset + self._at))
                return True
            found = self.codec.magic.search(self._input, self._at)
            end = found.start() if found else max(self._at + 1, len(self._input) - 15)
            is_padding = not self._input[self._at : end].strip(b"\0\r\n")
            start, self._at = self._offset + self._at, end
            if not is_padding and not self._searching:
                self._searching = True
                raise StreamError(f"what is at byte {start} of the file is not {self.codec.name} data")
        return False

    def _load_dictionary(self) -> None:
        """Reads the dictionary that a .warc.zst may have in a skippable frame at its start."""
        size = int.from_bytes(self._input[4:8], "little")
        whole = size <= _LARGEST_DICTIONARY and self._buffer_at_least(8 + size)
        data, self._at = self._input[8 : 8 + size], 8 + size if whole else 4
        try:
            if codec_of(data):
                data = zstd.ZstdDecompressor().decompress(data, _LARGEST_DICTIONARY)
            self.dictionary = zstd.ZstdDict(data)
        except (zstd.ZstdError, ValueError):
            self.dictionary = None  # frames that need it will say so

    def _decompress_some(self) -> bytes:
        member, data = self._member, b""
        assert member
        if member.needs_input:
            if not self._buffer_at_least(1):
                self._member = None
                raise StreamError(f"the {self.codec.name} data is cut short")
            data = self._input[self._at : self._at + _INPUT_SIZE]
            self._at += len(data)
            self._fed = len(data)
        try:
            out = member.decompress(data, CHUNK)
        except _ERRORS as error:
            out = member.salvaged if isinstance(member, _GzipDecompressor) else b""
            if not self._searching:  # while searching, most starts are false ones
                self._pending_error = StreamError(
                    f"the {self.codec.name} data is damaged ({error})", self.members[-1].position
                )
            out = b"" if self._searching else out
            self.abandon_member()
            return out
        self._searching &= not (out or member.eof)
        if member.eof:
            self._at -= len(member.unused_data)
            self._member = None
        return out
