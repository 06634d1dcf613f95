"""Printing for terminals and pipes. Text from an index never reaches a terminal with its control characters."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TextIO, TypedDict, TypeVar, Unpack
from unicodedata import east_asian_width

import click

from fragidx.analysis.times import iso
from fragidx.api.serialization.schema import Schema
from fragidx.cli import statuses
from fragidx.text.wording import count
from fragidx.values import Problem

T = TypeVar("T")

_MISSING_SHOWN = 10
# Besides ASCII's control characters: the other controls, line separators, bidi overrides and lone surrogates.
_UNSAFE = r"\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff"


class TextStyle(TypedDict, total=False):
    """The arguments of `click.style` that the commands use."""

    fg: str
    bold: bool
    dim: bool
    underline: bool
    strikethrough: bool


def _escape(found: re.Match[str]) -> str:
    return found[0].encode("unicode_escape").decode()


def escape_line(text: str) -> str:
    """The text with escapes for all control characters, so that it is one line with no tab."""
    return re.sub(rf"[\x00-\x1f{_UNSAFE}]", _escape, text)


def escape_text(text: str) -> str:
    """The text with escapes for control characters other than tabs, form feeds and line endings."""
    return re.sub(rf"[\x00-\x08\x0b\x0e-\x1f{_UNSAFE}]|\r(?!\n)", _escape, text)


def is_terminal() -> bool:
    return sys.stdout.isatty()


def is_coloured(stream: TextIO | None = None) -> bool:
    return (stream or sys.stdout).isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def styled(text: str, stream: TextIO | None = None, **style: Unpack[TextStyle]) -> str:
    return click.style(text, **style) if text and is_coloured(stream) else text


def print_line(line: str = "") -> None:
    sys.stdout.buffer.write(line.encode(sys.stdout.encoding, "backslashreplace") + b"\n")


def print_note(line: str) -> None:
    """Prints a line on stderr, after all that was printed on stdout."""
    sys.stdout.flush()
    print(line, file=sys.stderr)


def print_error(message: str) -> None:
    print(styled("error:", sys.stderr, fg="red", bold=True), escape_line(message), file=sys.stderr)


def print_warning(message: str | Problem) -> None:
    print(styled("warning:", sys.stderr, fg="yellow", bold=True), escape_line(str(message)), file=sys.stderr)


def display_width(text: str) -> int:
    """The columns that the text takes in a terminal."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(letter) in "WF") for letter in text)


def print_caret(text: str, position: int) -> None:
    """Prints the text around a position on stderr, with a caret under it."""
    start = max(0, position - 60)
    before = escape_line(text[start:position])
    print(f"  {before}{escape_line(text[position : position + 60])}\n  {' ' * display_width(before)}^", file=sys.stderr)


def encode_json(value: object) -> bytes:
    """JSON that is safe for a terminal, with other letters than ASCII's left readable."""
    return escape_json(json.dumps(value, ensure_ascii=False, default=iso))


def escape_json(text: str) -> bytes:
    """JSON with the characters that could control a terminal written as escapes."""
    return re.sub(f"[{_UNSAFE}]", lambda found: f"\\u{ord(found[0]):04x}", text).encode()


def print_json(schema: Schema[T], value: T) -> None:
    sys.stdout.buffer.write(encode_json(schema.to_json(value)) + b"\n")


def print_csv(schema: Schema[T], rows: Iterable[T]) -> None:
    from fragidx.api.serialization.csv_writer import csv_records

    terminal = is_terminal()
    for record in csv_records(schema, rows):
        print_line(escape_text(record) if terminal else record)


def format_time(time: datetime | None) -> str:
    """A time that can be typed back in, short in a terminal and whole in a pipe."""
    if time is None:
        return "now"
    return iso(time).replace("T", " ").removesuffix("Z") if is_terminal() else iso(time)


def wrap_highlighted(text: str, highlights: Sequence[tuple[int, int]], indent: int) -> list[str]:
    """The text as escaped, coloured lines that fit the terminal after `indent` columns."""
    columns = min(shutil.get_terminal_size().columns, 110) - indent - 1
    lit = {at for start, end in highlights for at in range(start, end)}
    lines, used = [""], 0
    for word in re.finditer(r"[^ \u2e80-\ud7af]+ ?|. ?", text):
        size = display_width(escape_line(word[0]))
        if used and used + size > columns:
            lines.append("")
            used = 0
        used += size
        cuts = [at for at in range(word.start() + 1, word.end()) if (at in lit) != (at - 1 in lit)]
        for start, end in zip([word.start(), *cuts], [*cuts, word.end()], strict=True):
            part = escape_line(text[start:end])
            lines[-1] += styled(part, fg="yellow", bold=True) if start in lit else part
    return lines


def print_paging(total: int, noun: str, offset: int, shown: int, verb: str = "") -> None:
    """Prints the total, and which of them were shown if that is not all."""
    summary, last = f"{count(total, noun)} {verb}".rstrip(), offset + shown
    if shown and (offset or last < total):
        summary += f"; these are {offset + 1} to {last}" + (f" (more with --offset {last})" if last < total else "")
    print_line(f"{summary}.")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[str] = ()) -> None:
    """Prints rows aligned under headings in a terminal. In a pipe they have tabs between the cells and no heading."""
    if is_terminal():
        print_aligned(headings, [[escape_line(cell) for cell in row] for row in rows], numeric)
    else:
        for row in rows:
            print_row(row)


def print_row(cells: Iterable[str]) -> None:
    """Prints a row for a pipe, with tabs between the cells."""
    print_line("\t".join(map(escape_line, cells)))


def print_aligned(headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[str] = ()) -> None:
    """Prints cells, already escaped, in columns. Those whose headings are in `numeric` are aligned right."""
    widths = [max(map(display_width, column)) for column in zip(headings, *rows, strict=True)]
    for number, row in enumerate((headings, *rows)):
        pads = [" " * (room - display_width(cell)) for cell, room in zip(row, widths, strict=True)]
        padded = (
            pad + cell if name in numeric else cell + pad for name, cell, pad in zip(headings, row, pads, strict=True)
        )
        line = "  ".join(padded).rstrip()
        print_line(line if number else styled(line, bold=True))


def warn_if_partial(missing: Sequence[Problem]) -> int:
    """Says what a result lacks, and returns the exit status. Call it last, since reading the hits may find more."""
    sys.stdout.flush()
    for problem in missing[:_MISSING_SHOWN]:
        print_warning(problem)
    if missing:
        print_warning(f"this result is partial: {count(len(missing), 'part')} of the index could not be read")
    return statuses.INCOMPLETE if missing else statuses.OK
