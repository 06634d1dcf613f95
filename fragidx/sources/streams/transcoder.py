"""Converts a stream in another encoding to UTF-8."""

import codecs

from fragidx.sources.streams.stream import Stream
from fragidx.text.charsets import evident_encoding


class _Transcoder:
    """A Readable that gives a stream's text in UTF-8, in pieces of whatever size is at hand."""

    def __init__(self, stream: Stream, encoding: str, fix_line_ends: bool) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "replace")
        self._fix_line_ends = fix_line_ends

    def read(self, size: int) -> bytes:
        text = ""
        while not text and (data := self._stream.read_some()):
            text = self._decoder.decode(data)
        text = text or self._decoder.decode(b"", True)
        return (text.replace("\r", "\n") if self._fix_line_ends else text).encode("utf-8", "surrogateescape")


def transcoded(stream: Stream, encoding: str | None = None, fix_line_ends: bool = False) -> Stream:
    """A stream in UTF-8, which is the stream itself if it needs no change.

    A byte-order mark overrides `encoding`. `fix_line_ends` turns CR into LF, in a stream whose lines end in CR alone.
    """
    encoding = (evident_encoding(stream.head) or encoding or "utf-8").removesuffix("-sig")
    has_lone_cr = fix_line_ends and b"\r" in stream.head and b"\n" not in stream.head
    if encoding == "utf-8" and not has_lone_cr:
        return stream
    return Stream(stream.name, _Transcoder(stream, encoding, has_lone_cr))
