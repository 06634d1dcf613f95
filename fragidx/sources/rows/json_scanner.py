"""Reads JSON value by value, so that a long array takes little memory and a broken element costs only itself."""

import json
import re
from collections.abc import Callable

from fragidx.errors import UsageError
from fragidx.json_types import Json
from fragidx.sources.entries import LARGEST_TEXT

LONGEST_VALUE = 2 * LARGEST_TEXT  # characters

_DECODER = json.JSONDecoder(strict=False)
# White space, and what gets in when a file is edited or pasted: byte-order marks, comments and code fences.
_SPACE = re.compile(r"(?:[\s\ufeff]++|(?://|```)[^\r\n]*+|/\*.*?\*/)*+", re.DOTALL)
_MARGIN = 4096  # characters that are kept at hand, so that no comment or key is seen in part


class JsonScanner:
    """A position in a text that `read` gives block by block."""

    def __init__(self, read: Callable[[], str]) -> None:
        self._read = read
        self._text, self._at = "", 0
        self._line, self._counted = 1, 0  # the line at the position `_counted`
        self.is_cut = False  # the last value that was broken may just be incomplete

    @property
    def line(self) -> int:
        text, start, end = self._text, self._counted, self._at
        self._line += text.count("\n", start, end) + text.count("\r", start, end) - text.count("\r\n", start, end + 1)
        self._counted = end
        return self._line

    def _fill(self) -> bool:
        """Doubles what is at hand, so that a long value is parsed only a few times. False at the end."""
        parts, wanted = [], len(self._text) - self._at
        while wanted >= 0 and (block := self._read()):
            parts.append(block)
            wanted -= len(block)
        if parts:
            self._line = self.line
            self._text, self._at, self._counted = "".join([self._text[self._at :], *parts]), 0, 0
        return bool(parts)

    def peek(self) -> str:
        """Passes over white space, and returns the next character. Empty at the end."""
        while True:
            if len(self._text) - self._at < _MARGIN:
                self._fill()
            space = _SPACE.match(self._text, self._at)
            assert space
            if space.end() == self._at:
                return self._text[self._at : self._at + 1]
            self._at = space.end()

    def take(self, sign: str) -> bool:
        """Passes over this character if it comes next."""
        if self.peek() != sign:
            return False
        self._at += 1
        return True

    def comes(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.peek()
        return pattern.match(self._text, self._at)

    def value(self) -> Json:
        """The next value. If it is broken, this raises UsageError and stays at its start."""
        self.peek()
        while True:
            try:
                value: Json
                value, self._at = _DECODER.raw_decode(self._text, self._at)
                return value
            except json.JSONDecodeError as error:
                self.is_cut = error.msg.startswith("Unterminated") or error.pos > len(self._text) - 12
                if self.is_cut and len(self._text) - self._at > LONGEST_VALUE:
                    self.is_cut = False
                    raise UsageError(f"the row has more than {LONGEST_VALUE >> 20} MiB") from None
                if not (self.is_cut and self._fill()):
                    where = f"at character {error.pos - self._at + 1} of the row"
                    raise UsageError(f"not JSON {where}: {error.msg.removesuffix(' at').lower()}") from None
            except (RecursionError, ValueError):
                self.is_cut = False
                raise UsageError("the JSON is nested too deeply, or has too long a number") from None

    def skip_to(self, pattern: re.Pattern[str]) -> bool:
        """Goes to the end of the next match of a short pattern. False, and to the text's end, if there is none."""
        while not (found := pattern.search(self._text, self._at)):
            self._at = max(self._at, len(self._text) - _MARGIN)
            if not self._fill():
                self._at = len(self._text)
                return False
        self._at = found.end()
        return True
