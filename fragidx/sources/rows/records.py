"""Splits delimited text into records of cells, as RFC 4180 describes, and recovers from bad quotes.

The `csv` module cannot serve: it takes all the rows after an unclosed quote for one cell, does not tell which cells
were quoted, and limits their size by a setting of the whole process.
"""

import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from fragidx.sources.entries import LARGEST_TEXT

LONGEST_RECORD = LARGEST_TEXT + (1 << 20)  # characters

_LINE = re.compile(r"[^\r\n]*+(?:\r{0,2}\n|\r)|[^\r\n]++")
_QUOTED = re.compile(r'(?:[^"]++|"")*+')
_UNCLOSED = "a quote is not closed"


class Record(NamedTuple):
    line: int  # where it starts
    cells: list[str]
    fault: str | None = None  # why it cannot be read
    is_ended: bool = True  # by a line break


class RecordSplitter:
    """The records of a text that `read` gives block by block. Spaces around a cell count only within quotes."""

    def __init__(self, read: Callable[[], str], separator: str) -> None:
        self._read, self._separator = read, separator
        self._lines: deque[str] = deque()
        self._rest = ""  # of the last block, after its last whole line
        self._opening = re.compile(r' *"')
        self._closing = re.compile(rf'" *(?:({re.escape(separator)})|[\r\n]*\Z)')
        stop = rf"(?={re.escape(separator)}|\Z)"
        self._loose_cell = re.compile(rf' *"((?:\\"|.)*?)" *{stop}|(.*?){stop}')
        self.line = 0  # the number of the last that was read
        self.widths = range(1 << 16)  # the numbers of cells that a sound record can have

    def _fill(self) -> bool:
        """Reads until there is a whole line; False at the end. The middle of too long a line is dropped."""
        while not self._lines:
            parts, size = [self._rest], 0
            while block := self._read():
                has_end = "\n" in block or "\r" in block
                if size <= LONGEST_RECORD or has_end:
                    parts.append(block)
                    size += len(block)
                if has_end:
                    break
            self._lines.extend(_LINE.findall("".join(parts)))
            # The last line may go on, or its CR may have an LF after it.
            self._rest = self._lines.pop() if block and not block.endswith("\n") else ""
            if not block:
                break
        return bool(self._lines)

    def _next_line(self) -> str:
        """The next line with its end. Empty at the end of the text."""
        if not (self._lines or self._fill()):
            return ""
        self.line += 1
        return self._lines.popleft()

    @property
    def is_at_end(self) -> bool:
        return not self._fill()

    def skip_lines(self, count: int) -> None:
        for _ in range(count):
            self._next_line()

    def next(self) -> Record | None:
        """The next record, which after a bad one starts on that one's second line. None at the end."""
        line = self._next_line()
        if not line:
            return None
        number, bare = self.line, line.rstrip("\r\n")
        if len(line) > LONGEST_RECORD:
            return Record(number, [], f"the line has more than {LARGEST_TEXT >> 20} MiB")
        if '"' not in line:
            return Record(number, [cell.strip(" ") for cell in bare.split(self._separator)], None, bare != line)
        lines = [line]
        cells = self._strict_cells(lines)
        if cells is not None and (len(lines) == 1 or len(cells) in self.widths):
            return Record(number, cells, None, lines[-1].endswith(("\r", "\n")))
        self._lines.extendleft(reversed(lines[1:]))
        self.line = number
        cells = self._loose_cells(bare)
        if cells is not None and len(cells) in self.widths:
            return Record(number, cells, None, bare != line)
        return Record(number, [], _UNCLOSED, bare != line)

    def _strict_cells(self, lines: list[str]) -> list[str] | None:
        """The cells of the record that starts with `lines[0]`, or None. It adds the further lines that it reads."""
        cells: list[str] = []
        line, at, size = lines[0], 0, 0
        while len(lines) == 1 or len(cells) < self.widths.stop:
            opening = self._opening.match(line, at)
            if not opening:
                end = line.find(self._separator, at)
                cells.append(line[at : None if end < 0 else end].strip(" \r\n"))
                if end < 0:
                    return cells
                at = end + 1
                continue
            parts, at = [], opening.end()
            while (end := _end_of_quoted(line, at)) == len(line):
                parts.append(line[at:])
                size += len(line)
                if size > LONGEST_RECORD or not (line := self._next_line()):
                    return None
                lines.append(line)
                at = 0
            closing = self._closing.match(line, end)
            if not closing:
                return None
            cells.append(("".join(parts) + line[at:end]).replace('""', '"'))
            if not closing[1]:
                return cells
            at = closing.end()
        return None

    def _loose_cells(self, line: str) -> list[str] | None:
        """The cells of a line whose writer left quotes within cells as they were, or put a backslash before them."""
        cells, at = [], 0
        if line.count('"') > 1000:  # the search for each cell's end could take quadratic time
            return None
        while at <= len(line) and (found := self._loose_cell.match(line, at)):
            if found[1] is not None:
                cells.append(found[1].replace('\\"', '"'))
            elif (cell := found[2].strip(" ")).startswith('"') and cell.replace('\\"', "").count('"') % 2:
                return None
            else:
                cells.append(cell)
            at = found.end() + 1
        return cells


def _end_of_quoted(line: str, at: int) -> int:
    """The place of the first quote that is not doubled, or else the line's end."""
    found = _QUOTED.match(line, at)
    assert found
    return found.end()
