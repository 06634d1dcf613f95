"""Writes any list of results as CSV in which no cell is a formula to a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import TypeVar

from fragidx.api.serialization.schema import Schema

T = TypeVar("T")

# What OWASP lists under "CSV injection". Some spreadsheets trim spaces first, or fold the full-width signs.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?")


def csv_records(schema: Schema[T], rows: Iterable[T], remote: bool = False) -> Iterator[str]:
    """The heading and then each row, as they come, with no line ending. `remote` is as for `ValueType`."""
    yield _record(schema.columns(remote))
    for row in rows:
        yield _record(schema.cells(row, remote))


def _record(cells: list[str]) -> str:
    buffer = io.StringIO()
    # Before Python 3.13, a cell with \r or \n may be quoted only if the writer's line ending has that character.
    csv.writer(buffer, lineterminator="\r\n").writerow(map(_escape_formula, cells))
    return buffer.getvalue().removesuffix("\r\n")


def _escape_formula(cell: str) -> str:
    """A spreadsheet takes a cell that starts with an apostrophe for text."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell
