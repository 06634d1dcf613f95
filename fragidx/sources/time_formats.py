"""The values of --time-format, which says how the times of rows are written."""

import re
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from fragidx.analysis import times
from fragidx.errors import UsageError

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
SECOND = 10**6
DAY = 86_400 * SECOND


class _Unit(NamedTuple):
    length: Decimal  # in microseconds
    zero: int = 0


UNITS = {
    "seconds": _Unit(Decimal(SECOND)),
    "milliseconds": _Unit(Decimal(1000)),
    "microseconds": _Unit(Decimal(1)),
    "nanoseconds": _Unit(Decimal("0.001")),
    "excel": _Unit(Decimal(DAY), times.instant("1899-12-30")),
    "excel-1904": _Unit(Decimal(DAY), times.instant("1904-01-01")),
}
TIME_FORMATS = (*ORDERS, *UNITS)


def check_time_format(format: object) -> None:
    """Raises UsageError unless this is one of TIME_FORMATS, or a pattern for `strptime` that has a year."""
    if format in TIME_FORMATS:
        return
    if not isinstance(format, str) or not re.search("%[YyG]", format):
        choices = f"one of {', '.join(TIME_FORMATS)}, or a pattern with a year like %d/%m/%Y"
        raise UsageError(f"the time format must be {choices}, not {format!r:.60}")
    try:
        datetime.strptime(times.to_datetime(0).strftime(format), format)  # noqa: DTZ007
    except (ValueError, re.error) as error:
        raise UsageError(f"the time format {format!r:.60} is no pattern: {error}") from None
