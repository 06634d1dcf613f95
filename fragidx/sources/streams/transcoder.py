"""Streams in other encodings, as UTF-8."""

import codecs
import io
from typing import IO, cast

from fragidx.sources.streams.stream import Stream
from fragidx.text.charsets import evident_encoding


class _Transcoded(io.RawIOBase):
    def __init__(self, stream: Stream, encoding: str, mend_line_ends: bool) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "replace")
        self._mend = mend_line_ends

    def read(self, size: int = -1) -> bytes:
        text = ""
        while not text and (data := self._stream.read_some()):
            text = self._decoder.decode(data)
        text = text or self._decoder.decode(b"", True)
        return (text.replace("\r", "\n") if self._mend else text).encode("utf-8", "surrogateescape")


def as_utf8(stream: Stream, encoding: str | None = None, mend_line_ends: bool = False) -> Stream:
    """The stream itself if it needs no change. Line ends are mended only where they are a lone CR."""
    encoding = (evident_encoding(stream.head) or encoding or "utf-8").removesuffix("-sig")
    mend = mend_line_ends and b"\r" in stream.head and b"\n" not in stream.head
    if encoding == "utf-8" and not mend:
        return stream
    return Stream(stream.name, cast(IO[bytes], _Transcoded(stream, encoding, mend)))
