"""How many documents matched in each year, month, week or day."""

from array import array
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from itertools import islice, takewhile
from typing import Any

from fragidx.errors import UsageError
from fragidx.query.parsing import parse
from fragidx.query.searcher import Searcher
from fragidx.records import Period
from fragidx.text.times import FOREVER, LAST_KNOWN, from_datetime, to_datetime

UNITS = ("year", "month", "week", "day")
MOST_PERIODS = 20_000
_EVERYTHING = parse("*")[0]
_period = partial(tuple.__new__, Period)


def _starts(first: datetime, by: str) -> Any:
    day = datetime(first.year, first.month, first.day, tzinfo=UTC)
    if by in ("year", "month"):
        months = range(12 * day.year + (day.month - 1) * (by == "month"), 12 * 10_000, 12 if by == "year" else 1)
        return (datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in months)
    day -= timedelta(day.weekday() * (by == "week"))
    days = range(0, (datetime.max.replace(tzinfo=UTC) - day).days + 1, 7 if by == "week" else 1)
    return (day + timedelta(offset) for offset in days)


class Timelines:
    """It keeps, for a few ranges, the periods and the number of documents alive in each: no query affects those."""

    def __init__(self, searcher: Searcher) -> None:
        self._searcher = searcher
        self._scale = lru_cache(8)(partial(_scale, searcher))
        self.first, self.last = searcher.snapshot.extent()

    def count(self, query: str, by: str, start: int, stop: int) -> list[Period]:
        if by not in UNITS:
            raise UsageError(f"a timeline goes by year, month, week or day, not {by!r}")
        tree, start, stop = self._searcher.read(query, start, stop)
        if start > min(stop, LAST_KNOWN) or stop < self.first or self.first > self.last:
            return []
        start = max(start, self.first)
        starts, edges, alive = self._scale(by, start, max(start, self.last) if stop >= FOREVER - 1 else stop)
        return list(map(_period, zip(starts, self._searcher.count_by_period(query, tree, edges), alive, strict=True)))


def _scale(searcher: Searcher, by: str, start: int, stop: int) -> tuple[list[datetime], array, list[int]]:
    starts = list(
        islice(
            takewhile(lambda moment: from_datetime(moment) <= stop, _starts(to_datetime(start), by)), MOST_PERIODS + 1
        )
    )
    if len(starts) > MOST_PERIODS:
        raise UsageError(f"that is more than {MOST_PERIODS:,} {by}s; choose a shorter range or longer periods")
    after = next(islice(_starts(starts[-1], by), 1, None), None)
    edges = array("q", [*map(from_datetime, starts), from_datetime(after) if after else FOREVER - 1])
    return starts, edges, searcher.count_by_period("*", _EVERYTHING, edges)
