"""Reads the times of one file's rows. A value that can mean two times is settled by the others, or refused."""

import math
import re
from collections import Counter
from datetime import datetime
from decimal import Decimal

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.json_types import Json
from fragidx.sources.rows.dates import DateReadings, read_spelling
from fragidx.sources.time_formats import DAY, DAY_FIRST, MONTH_FIRST, ORDERS, SECOND, UNITS

SHORT_YEARS = "has years of two digits, which are taken to be from 1969 to 2068"
DOTTED_DATES = "has dates like 01.02.2024, which are taken to have the day first; --time-format month-first swaps that"

_YEAR_2286 = 10**10  # in seconds
_YEAR_5000 = 95_617_584_000  # larger numbers count thousandths of a second, or less
_DIGIT_DATE = re.compile(r"(1[5-9]|20)\d\d((0[1-9]|1[0-2])([0-3]\d(([01]\d|2[0-3])([0-5]\d([0-5]\d)?)?)?)?)?")
_NEVER_SECONDS = re.compile(r"(19|20)\d\d((0[1-9]|1[0-2])[0-3]\d)?")  # whatever the other rows have
_YEAR_LAST = re.compile(r"[0-3]?\d[0-3]\d(19|20)\d\d")
_SHORT_DATE = re.compile(r"\d\d(0[1-9]|1[0-2])[0-3]\d")
_EXCEL_DAYS = range(20_000, 60_000)  # from 1954 to 2064
_NUMBER = re.compile(r"-?[0-9]{1,20}([.,][0-9]{1,20})?")
_PATTERNS = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class Unsettled(Exception):
    """Raised for a time that can be read only once the whole column has been seen."""


def epoch_time(number: float) -> int:
    """Seconds since 1970, or thousandths, millionths or billionths of one, whichever is before the year 5000."""
    per_second = next((unit for unit in (1, 10**3, 10**6) if abs(number) < _YEAR_5000 * unit), 10**9)
    if type(number) is int:
        return number * SECOND // per_second
    return round(max(-1e30, min(number, 1e30)) * SECOND / per_second)


class TimeColumn:
    """The times of one file. `format` is the user's --time-format, and `is_typed` says that the file is JSON.

    JSON tells a number from a date in quotes, so there a number is seconds unless it looks like a date. In a table,
    digits are a date unless they look like seconds.
    """

    def __init__(self, format: str | None, is_typed: bool) -> None:
        self._format = format
        self._is_typed = is_typed
        self._orders = set(ORDERS)  # in which all dates so far are real
        self._lead: Counter[int] = Counter()  # by length: the numbers that can only be seconds, less the doubtful ones
        self.is_complete = False  # every value has been seen, so nothing is Unsettled any more
        self.has_order = False  # a date has been seen that bears on how the others are read
        self.remarks: dict[str, None] = {}  # for the user

    def read(self, value: Json) -> int:
        """Raises UsageError for what is no time or is ambiguous, and Unsettled."""
        if isinstance(value, str):
            return self._text(value.strip())
        if isinstance(value, int | float) and not self._format:  # the usual numbers, which look like no date
            if 100_000_000 <= value < 1_900_000_000:
                return round(value * SECOND)
            if 10**12 <= value < 10**13 or 10**14 <= value < 10**16 or 10**17 <= value < 10**19:
                return epoch_time(value)
        if isinstance(value, dict) and len(value) == 1 and value.keys() <= {"$date", "$numberLong"}:  # MongoDB
            (inner,) = value.values()
            return self.read(inner)
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
            raise UsageError(f'"time" must be a date, or seconds since 1970, not {value!r:.60}')
        times.known(epoch_time(value), value)
        if self._format and self._format not in ORDERS:
            return self._formatted(str(value).removesuffix(".0"), self._format)
        return self._number(value)

    def _text(self, text: str) -> int:
        if text.startswith(("'", '="')):  # how spreadsheets are kept from changing a cell
            text = text.strip("'=\"")
        is_number = text[4:5] != "-" and _NUMBER.fullmatch(text)
        if self._format and (("%" in self._format) or (is_number and self._format in UNITS)):
            return self._formatted(text, self._format)
        if is_number:
            return self._digits(text)
        try:
            return times.instant(text)
        except UsageError:
            if found := re.fullmatch(r"\\?/Date\((-?[0-9]{1,15})([-+]\d{4})?\)\\?/", text):  # .NET
                return times.known(int(found[1]) * 1000, text)
            if re.fullmatch(r"\d[.,]\d+E\+\d\d?", text, re.IGNORECASE):
                raise UsageError(f"the time {text} has been rounded; save the column with all its digits") from None
            if re.fullmatch(r"\d{4}-W\d\d(-\d)?", text):
                return self._formatted(text if len(text) > 8 else f"{text}-1", "%G-W%V-%u")
            if spelling := read_spelling(text):
                return self._spelled(text, spelling)
            raise

    def _formatted(self, text: str, format: str) -> int:
        if unit := UNITS.get(format):
            count = Decimal(text.replace(",", "."))
            # A fraction of a day is rarely exact, and stands for a whole second.
            time = round(count * 86_400) * SECOND if unit.length == DAY else math.floor(count * unit.length)
            return times.known(unit.zero + time, text)
        try:
            moment = datetime.strptime(text, format)  # noqa: DTZ007  a time with no zone is in UTC
        except ValueError:
            if re.match(r"\d{4}-\d\d-\d\d", text) and not format.startswith("%Y-"):
                return times.instant(text)
            raise UsageError(f"the time {text!r:.60} does not fit the time format {format!r}") from None
        return times.known(times.from_datetime(moment), text)

    def _digits(self, text: str) -> int:
        """A cell, or a string in JSON, that is a number."""
        if re.fullmatch(r"(1[0-7]|[1-9])\d{8}(\d{3}|\.\d+)?", text) and len(text) != 12 and len(text) <= 18:
            return epoch_time(float(text))
        if self._is_typed and not (len(text) == 6 and text < "15"):
            try:
                return times.instant(text)
            except UsageError:
                if len(text) in (6, 8, 12, 14) and text.isdigit() and not _YEAR_LAST.fullmatch(text):
                    raise
        digits = re.sub(r"[.,]0+$", "", text)
        if len(digits) in (4, 8, 12, 14) and _DIGIT_DATE.fullmatch(digits):
            return times.instant(digits)
        if len(digits) == 17 and _DIGIT_DATE.fullmatch(digits[:14]):
            return times.instant(f"{digits[:14]}.{digits[14:]}")
        if re.fullmatch(r"(19|20)\d\d\.(0[1-9]|1[0-2])", text):
            return times.instant(text)
        number = int(digits) if digits.lstrip("-").isdigit() else float(digits.replace(",", "."))
        if abs(number) < 10**8:
            cause = _doubt(digits, int(number)) or "may count seconds or days; --time-format says which, as in seconds"
            raise UsageError(f"the time {text} {cause}")
        return self._number(number)

    def _number(self, number: float) -> int:
        """A number as the time since 1970, unless it may well be something else."""
        time, whole = times.known(epoch_time(number), number), int(number)
        digits = str(whole)
        if type(number) is int and len(digits) == 14 and digits >= "19" and _DIGIT_DATE.fullmatch(digits):
            return times.instant(digits)  # as milliseconds, it is 500 years away
        doubt, length = _doubt(digits, whole), max(len(digits), 5)
        is_far = abs(time) >= _YEAR_2286 * SECOND
        if doubt is None and not is_far:
            self._lead[length] += 1
            return time
        if not is_far and not _NEVER_SECONDS.fullmatch(digits):
            if not self.is_complete:
                self._lead[length] -= 1
                raise Unsettled
            if self._lead[length] > 0:
                return time
        if doubt is None:
            year = times.to_datetime(time).year
            doubt = f"would be in the year {year}; --time-format says what it counts, as in milliseconds"
        elif self._is_typed and _DIGIT_DATE.fullmatch(digits):
            doubt = doubt.replace("; ", f'; write a date in quotes, as "{digits}", or ', 1)
        raise UsageError(f"the time {number} {doubt}")

    def _spelled(self, text: str, spelling: DateReadings) -> int:
        readings = spelling.readings
        if spelling.has_short_year:
            self.remarks[SHORT_YEARS] = None
        if spelling.has_order and self._format in ORDERS:
            if self._format not in readings:
                raise UsageError(f"{text!r} is not a real time if it is {self._format}")
            return readings[self._format]
        if spelling.has_order:
            self.has_order = True
            self._orders &= readings.keys()
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if not self.is_complete:
            raise Unsettled
        if len(possible := {readings[order] for order in self._orders}) == 1:
            return possible.pop()
        if spelling.has_dots and self._orders == {DAY_FIRST, MONTH_FIRST}:
            self.remarks[DOTTED_DATES] = None
            return readings[DAY_FIRST]
        why = "no other row settles it" if self._orders else "the other rows have different orders"
        choices = " or ".join(order for order in readings if order in (self._orders or readings))
        raise UsageError(f"the date {text!r} is ambiguous, and {why}; give --time-format {choices}")


def _doubt(digits: str, number: int) -> str | None:
    """What else than seconds a number may be, with the fix; None if there is nothing."""
    if _DIGIT_DATE.fullmatch(digits) and (len(digits) != 10 or digits >= "19"):
        fix = f"say which with --time-format {_PATTERNS[len(digits)]}"
        if len(digits) == 6:
            return f"may be a month, a day with a short year, or seconds since 1970; {fix}, %y%m%d or seconds"
        unit = "seconds" if len(digits) <= 10 else "milliseconds"
        return f"may be a date or {unit} since 1970; {fix} or {unit}"
    if _NEVER_SECONDS.fullmatch(digits) or _YEAR_LAST.fullmatch(digits) or _SHORT_DATE.fullmatch(digits):
        example = "%y%m%d" if len(digits) == 6 else "%d%m%Y"
        return f"may be a date or seconds since 1970; say which with --time-format, as in {example} or seconds"
    if number in _EXCEL_DAYS:
        return "may be a spreadsheet's day or seconds since 1970; give --time-format excel, excel-1904 or seconds"
    return None
