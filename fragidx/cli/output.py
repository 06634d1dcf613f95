"""Printing. Text from an index never reaches a terminal with its control characters."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, TextIO
from unicodedata import east_asian_width

import click

from fragidx.analysis.times import iso
from fragidx.text.wording import count

_MISSING_SHOWN = 10
_UNSAFE = r"\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff"


def _escape(found: re.Match[str]) -> str:
    return found[0].encode("unicode_escape").decode()


def one_line(text: str) -> str:
    return re.sub(rf"[\x00-\x1f{_UNSAFE}]", _escape, text)


def many_lines(text: str) -> str:
    return re.sub(rf"[\x00-\x08\x0b\x0e-\x1f{_UNSAFE}]|\r(?!\n)", _escape, text)


def is_terminal() -> bool:
    return sys.stdout.isatty()


def is_coloured(stream: TextIO | None = None) -> bool:
    return (stream or sys.stdout).isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def styled(text: str, stream: TextIO | None = None, **style: Any) -> str:
    return click.style(text, **style) if text and is_coloured(stream) else text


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


def wrapped(text: str, highlights: Sequence[tuple[int, int]], indent: int) -> list[str]:
    columns = min(shutil.get_terminal_size().columns, 110) - indent - 1
    lit = {at for start, end in highlights for at in range(start, end)}
    lines, used = [""], 0
    for word in re.finditer(r"[^ \u2e80-\ud7af]+ ?|. ?", text):
        size = width(one_line(word[0]))
        if used and used + size > columns:
            lines.append("")
            used = 0
        used += size
        cuts = [at for at in range(word.start() + 1, word.end()) if (at in lit) != (at - 1 in lit)]
        for start, end in zip([word.start(), *cuts], [*cuts, word.end()], strict=True):
            part = one_line(text[start:end])
            lines[-1] += styled(part, fg="yellow", bold=True) if start in lit else part
    return lines


def say_paging(total: int, noun: str, offset: int, shown: int, verb: str = "") -> None:
    summary, last = f"{count(total, noun)} {verb}".rstrip(), offset + shown
    if shown and (offset or last < total):
        summary += f"; these are {offset + 1} to {last}" + (f" (more with --offset {last})" if last < total else "")
    say(f"{summary}.")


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


def status_of(found: Any) -> int:
    """Says what a partial result lacks. Call it last, since reading the hits may find more."""
    missing = found.missing
    sys.stdout.flush()
    for problem in missing[:_MISSING_SHOWN]:
        complain(str(problem), "warning")
    if missing:
        complain(f"this result is partial: {count(len(missing), 'part')} of the index could not be read", "warning")
    return 3 if missing else 0
