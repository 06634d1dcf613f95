# cython: annotation_typing=False, wraparound=True, cdivision=False
"""Reads and converts times, which are stored as microseconds since 1970 in UTC.

A time that a user types names a period as long as its last field: "2005-03" is all of that month.
"""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import cython

from fragidx.errors import DamagedError, UsageError

When = str | datetime | date
FOREVER = 2**63 - 1  # the end of a version that is still current
EARLIEST = -FOREVER + 1
LATEST = FOREVER - 1

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_FIRST_KNOWN = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
LAST_KNOWN = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MICROSECOND
_MONTHS = "january february march april may june july august september october november december".split()
_EXAMPLES = "write it like 2005, 2005-03, 2005-03-14, 2005-03-14T09:00Z or 14 March 2005"

_ZONE = r"(?:\s*(?:z|utc?|gmt))?(?:\s*(?P<sign>[-+])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?)?"
_SECONDS = r"(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?"
_CLOCK = rf"(?:(?:t|,?\s+)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::{_SECONDS})?)?(?:\s*(?P<half>[ap]m))?{_ZONE})?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_DAY_NUMBER = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = (
    rf"(?P<year>\d{{4}})(?:[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?){_CLOCK})?)?",
    rf"(?P<year>\d{{4}})(?P<month>\d\d)(?:(?P<day>\d\d)(?:t?(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:{_SECONDS})?)?{_ZONE})?)?",
    rf"{_WEEKDAY}{_DAY_NUMBER}[-\s]+(?P<month>[a-z]{{3,}})\.?,?[-\s]+(?P<year>\d{{4}}){_CLOCK}",
    rf"{_WEEKDAY}(?P<month>[a-z]{{3,}})\.?\s+{_DAY_NUMBER},?\s+(?P<year>\d{{4}}){_CLOCK}",
    r"(?P<month>[a-z]{3,})\.?,?[-\s]+(?P<year>\d{4})",
)


class TimeRange(NamedTuple):
    """The instants from `start` to `stop`, both inclusive."""

    start: int
    stop: int


_ALL_TIME = TimeRange(EARLIEST, LATEST)


@cython.cfunc
def _range(start: int, stop: int) -> TimeRange:
    """Every search with a time makes some, and this skips the constructor's interpreted code."""
    return tuple.__new__(TimeRange, (start, stop))


def to_datetime(time: int) -> datetime:
    try:
        return _EPOCH + timedelta(microseconds=time)
    except OverflowError:  # none gets into an index, but a published copy can hold anything
        raise DamagedError("the index is damaged: it has a time outside the years 1 to 9999") from None


def to_end(time: int) -> datetime | None:
    """The end of a version as a datetime, or None if it is still current."""
    return None if time == FOREVER else to_datetime(time)


def from_datetime(moment: datetime) -> int:
    """A datetime as a stored time. One without a zone is taken to be in UTC."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND


def iso(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def now() -> int:
    return from_datetime(datetime.now(UTC))


def period(when: When) -> TimeRange:
    """The period that a time names. A datetime names one instant."""
    if isinstance(when, datetime):
        time = from_datetime(when)
        return _range(time, time)
    if isinstance(when, date):
        return _parse(when.isoformat())
    if not isinstance(when, str):
        raise UsageError(f"a time is a string such as '2005-03', a date or a datetime, not {when!r}")
    return _parse(when)


def instant(when: When) -> int:
    """The time of a capture: the first instant of its period."""
    time = None
    if isinstance(when, str) and len(when) >= 19 and when[4] == when[7] == "-" and when[13] == ":":
        try:
            time = from_datetime(datetime.fromisoformat(when))
        except ValueError:
            time = None  # `period` knows more forms, and has better messages
    return known(period(when).start if time is None else time, when)


def known(time: int, when: object) -> int:
    """Returns `time`, or raises UsageError if no datetime can show it. `when` is what the user gave."""
    if not _FIRST_KNOWN <= time <= LAST_KNOWN:
        raise UsageError(f"the time {when!r:.60} is outside the years 1 to 9999")
    return time


def bounds(at: When | None, start: When | None, end: When | None) -> TimeRange:
    """The range that a query asks for: the period `at`, or from the start of `start` to the end of `end`."""
    if at is not None:
        if start is not None or end is not None:
            raise UsageError("give either one time (at) or a range (from and to), not both")
        return period(at)
    if start is None and end is None:
        return _ALL_TIME
    first = EARLIEST if start is None else period(start).start
    last = LATEST if end is None else period(end).stop
    if first > last:
        raise UsageError(f"the range ends ({end}) before it starts ({start})")
    return _range(first, last)


def _parse(text: str) -> TimeRange:
    shown = repr(text if len(text) <= 60 else text[:60] + "...")
    typed = text.strip().lower()
    if typed == "now":
        time = now()
        return TimeRange(time, time)
    if typed in ("today", "yesterday"):
        first = (now() // _DAY - (typed == "yesterday")) * _DAY
        return TimeRange(first, first + _DAY - 1)
    for form in _FORMS if len(typed) <= 80 else ():
        if found := re.fullmatch(form, typed, re.ASCII):
            try:
                return _period_of({name: value for name, value in found.groupdict().items() if value})
            except ValueError as error:
                raise UsageError(f"{shown} is not a real time: {error}") from None
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b", typed):
        raise UsageError(f"the date {shown} is ambiguous: put the year first, as in 2005-03-14")
    raise UsageError(f"cannot read the time {shown}: {_EXAMPLES}")


def _month_number(name: str) -> int:
    if name.isdigit():
        return int(name)
    for number, month in enumerate(_MONTHS, 1):
        if month.startswith(name):
            return number
    raise ValueError(f"there is no month {name!r}")


def _period_of(fields: dict[str, str]) -> TimeRange:
    """The period for the groups that one of _FORMS matched. Raises ValueError for a date that does not exist."""
    year, month = int(fields["year"]), _month_number(fields.get("month", "1"))
    hour, minute, second = (int(fields.get(name, 0)) for name in ("hour", "minute", "second"))
    if "half" in fields:
        if not 1 <= hour <= 12:
            raise ValueError("with am or pm, the hour must be in 1..12")
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    fraction = fields.get("fraction", "")[:6]
    second -= second == 60  # a leap second counts as the one before it
    start = datetime(year, month, int(fields.get("day", 1)), hour, minute, second, int(fraction.ljust(6, "0")), UTC)
    zone_hours, zone_minutes = int(fields.get("zone_hours", 0)), int(fields.get("zone_minutes", 0))
    if zone_hours > 23 or zone_minutes > 59:
        raise ValueError("the offset from UTC must be less than a day")
    offset = (zone_hours * 60 + zone_minutes) * 60 * _SECOND
    first = from_datetime(start) - (-offset if fields.get("sign") == "-" else offset)
    if "day" not in fields:
        last_month = month if "month" in fields else 12
        after = date(year, last_month + 1, 1) - timedelta(1) if last_month < 12 else date(year, 12, 31)
        return TimeRange(first, first + (after.toordinal() - start.toordinal() + 1) * _DAY - 1)
    lengths = {"second": 10 ** (6 - len(fraction)), "minute": 60 * _SECOND, "hour": 3600 * _SECOND, "day": _DAY}
    return TimeRange(first, first + next(length for name, length in lengths.items() if name in fields) - 1)
