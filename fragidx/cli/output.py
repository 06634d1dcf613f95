"""Printing. Text from an index never reaches a terminal with its control characters."""

import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, TextIO
from unicodedata import east_asian_width

import click

from fragidx.text.times import iso

_UNSAFE = r"\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff"


def _escape(found: re.Match[str]) -> str:
    return found[0].encode("unicode_escape").decode()


def one_line(text: str) -> str:
    return re.sub(rf"[\x00-\x1f{_UNSAFE}]", _escape, text)


def many_lines(text: str) -> str:
    return re.sub(rf"[\x00-\x08\x0b\x0e-\x1f{_UNSAFE}]|\r(?!\n)", _escape, text)


def is_terminal() -> bool:
    return sys.stdout.isatty()


def styled(text: str, stream: TextIO | None = None, **style: Any) -> str:
    coloured = (stream or sys.stdout).isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return click.style(text, **style) if coloured and text else text


def say(line: str = "") -> None:
    sys.stdout.buffer.write(line.encode(sys.stdout.encoding, "backslashreplace") + b"\n")


def note(line: str) -> None:
    sys.stdout.flush()
    print(line, file=sys.stderr)


def complain(message: str, label: str = "error") -> None:
    colour = "red" if label == "error" else "yellow"
    print(styled(f"{label}:", sys.stderr, fg=colour, bold=True), one_line(message), file=sys.stderr)


def width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (east_asian_width(letter) in "WF") for letter in text)


def point_at(text: str, position: int) -> None:
    start = max(0, position - 60)
    before = one_line(text[start:position])
    print(f"  {before}{one_line(text[position : position + 60])}\n  {' ' * width(before)}^", file=sys.stderr)


def to_json(value: Any) -> bytes:
    text = json.dumps(value, ensure_ascii=False, default=iso)
    return re.sub(f"[{_UNSAFE}]", lambda found: f"\\u{ord(found[0]):04x}", text).encode()


def say_json(value: Any) -> None:
    sys.stdout.buffer.write(to_json(value) + b"\n")


def moment(time: datetime | None) -> str:
    """A time that can be typed back in, short in a terminal and whole in a pipe."""
    if time is None:
        return "now"
    return iso(time).replace("T", " ").removesuffix("Z") if is_terminal() else iso(time)


def revision_of(details: dict[str, Any]) -> str:
    if "commit" in details:
        return f"commit {details['commit'][:10]}"
    return f"revision {details['revision']}" if "revision" in details else ""


def flat(record: Any) -> dict[str, Any]:
    """The fields of a version, with its details among them."""
    fields: dict[str, Any] = record._asdict()
    details = fields.pop("details")
    return fields | details


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(amount: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if amount < 999.95:
            return f"{amount:.0f} B" if unit == "B" else f"{amount:.1f} {unit}"
        amount /= 1000
    return f"{amount:,.1f} TB"


def say_table(headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[str] = ()) -> None:
    """Aligned under headings in a terminal; in a pipe, bare rows with tabs between the cells."""
    cells = ([one_line(cell) for cell in row] for row in rows)
    if is_terminal():
        say_aligned(headings, list(cells), numeric)
    else:
        for row in cells:
            say("\t".join(row))


def say_aligned(headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[str] = ()) -> None:
    widths = [max(map(width, column)) for column in zip(headings, *rows, strict=True)]
    for number, row in enumerate((headings, *rows)):
        pads = [" " * (room - width(cell)) for cell, room in zip(row, widths, strict=True)]
        padded = (
            pad + cell if name in numeric else cell + pad for name, cell, pad in zip(headings, row, pads, strict=True)
        )
        line = "  ".join(padded).rstrip()
        say(line if number else styled(line, bold=True))
