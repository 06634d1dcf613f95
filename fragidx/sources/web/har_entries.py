"""Reads the entries of a HAR file one at a time, so that the file can be of any size, and goes on after a bad one."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from fragidx.json_types import Json
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.values import Problem

_PIECE = 1 << 20
_OVERLAP = 1 << 10  # kept when a search goes on in the next piece
_LARGEST_ENTRY = LARGEST_TEXT * 3 // 2  # characters; base64 makes a body larger
_ENTRIES = re.compile(r'"entries"\s*:\s*\[')
_NEXT_VALUE = re.compile(r"[^\s,]")
_NEXT_OBJECT = re.compile(r'[,\n]\s*(?=\{\s*"\w+"\s*:)')  # it cannot be inside a string, whose quotes are escaped
_DECODER = json.JSONDecoder(strict=False)


class HarEntry(NamedTuple):
    value: Json
    number: int  # from 1
    offset: int  # in bytes

    @property
    def place(self) -> str:
        return f"entry {self.number}, at byte {self.offset:,}"


class _TextWindow:
    """The text of a stream from a position on, of which only as much is in memory as is needed."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._text, self._at = "", 0
        self._error: StreamError | None = None
        self.offset = 0  # of the position, in bytes

    def _fill(self) -> bool:
        """Doubles what is at hand. Damage is raised only once all that came before it has been given."""
        if self._error:
            raise self._error
        parts, wanted = [], max(_PIECE, len(self._text) - self._at)
        try:
            while wanted > 0 and (data := self._stream.read_some()):
                parts.append(self._decoder.decode(data))
                wanted -= len(data)
        except StreamError as error:
            self._error = error
        self._text, self._at = "".join((self._text[self._at :], *parts)), 0
        return bool(parts or self._error)

    def _move_to(self, at: int) -> None:
        self.offset += len(self._text[self._at : at].encode("utf-8", "surrogateescape"))
        self._at = at

    def find(self, pattern: re.Pattern[str], past: bool) -> str | None:
        """Moves to the next match, or `past` it. Returns what matched, or None at the end."""
        while not (found := pattern.search(self._text, self._at)):
            self._move_to(max(self._at, len(self._text) - _OVERLAP))
            if not self._fill():
                return None
        self._move_to(found.end() if past else found.start())
        return found[0]

    def value(self) -> Json:
        """Reads the JSON value at the position. Raises ValueError with the cause, and then stays where it is."""
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except RecursionError:
                raise ValueError("it is nested too deeply") from None
            except json.JSONDecodeError as error:
                if error.pos < len(self._text) - 16 and not error.msg.startswith("Unterminated string"):
                    raise ValueError(f"it is not valid JSON ({error.msg.removesuffix(' at')})") from None
                if len(self._text) - self._at > _LARGEST_ENTRY:
                    raise ValueError(TOO_LARGE) from None
                if not self._fill():
                    raise ValueError("it is cut short") from None
            else:
                self._move_to(end)
                checked: Json = value
                return checked


def read_entries(stream: Stream) -> Iterator[HarEntry | Problem]:
    window, number, is_lost = _TextWindow(stream), 0, False
    try:
        if not window.find(_ENTRIES, past=True):
            yield Problem(stream.name, "", "it has no list of entries")
            return
        while start := window.find(_NEXT_OBJECT, past=True) if is_lost else window.find(_NEXT_VALUE, past=False):
            if start == "]":
                return
            entry = HarEntry(None, number + 1, window.offset)
            try:
                value = window.value()
            except ValueError as error:
                if not is_lost:
                    yield Problem(stream.name, entry.place, str(error))
                    number, is_lost = number + 1, True
                continue
            if not is_lost or (isinstance(value, dict) and "request" in value):  # else a part of the bad entry
                number, is_lost = number + 1, False
                yield entry._replace(value=value)
        if not is_lost:
            yield Problem(stream.name, f"after entry {number}", "it is cut short")
    except StreamError as error:
        yield Problem(stream.name, f"after entry {number}", str(error))
