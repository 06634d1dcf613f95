"""Divides a range of time into the years, months, weeks or days of a timeline."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import islice, takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

from fragidx.analysis.times import LAST_KNOWN, LATEST, from_datetime, to_datetime
from fragidx.errors import UsageError
from fragidx.search.collectors.collector import Searchable
from fragidx.search.collectors.timeline import TimelineCollector
from fragidx.search.matchers.filters import MatchAllQuery
from fragidx.search.request import SearchRequest
from fragidx.values import Problem

UNITS = ("year", "month", "week", "day")
MOST_PERIODS = 20_000
_SCALES_KEPT = 8  # for each commit


class TimeScale(NamedTuple):
    """The part of a timeline that no query affects."""

    starts: list[datetime]
    collector: TimelineCollector  # counts a query's documents in these periods
    alive: list[int]  # the documents that existed in each
    missing: Sequence[Problem]


_scales = WeakKeyDictionary[Searchable, dict[tuple[str, int, int], TimeScale]]()


def time_scale(index: Searchable, by: str, start: int, stop: int) -> TimeScale:
    """The periods that touch a range, within the time that the index covers. The last few are remembered."""
    if by not in UNITS:
        raise UsageError(f"a timeline goes by year, month, week or day, not {by!r}")
    known = _scales.get(index, {})
    scale = known.get((by, start, stop))
    if scale is None:
        scale = _make_scale(index, by, start, stop)
        if not scale.missing:
            _scales[index] = dict([*known.items()][1 - _SCALES_KEPT :]) | {(by, start, stop): scale}
    return scale


def _period_starts(first: datetime, by: str) -> Iterator[datetime]:
    """From the period that has `first` on."""
    day = datetime(first.year, first.month, first.day, tzinfo=UTC)
    if by in ("year", "month"):
        months = range(12 * day.year + (day.month - 1) * (by == "month"), 12 * 10_000, 12 if by == "year" else 1)
        return (datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in months)
    day -= timedelta(day.weekday() * (by == "week"))
    days = range(0, (datetime.max.replace(tzinfo=UTC) - day).days + 1, 7 if by == "week" else 1)
    return (day + timedelta(offset) for offset in days)


def _make_scale(index: Searchable, by: str, start: int, stop: int) -> TimeScale:
    first, last = index.extent()
    if start > min(stop, LAST_KNOWN) or stop < first or first > last:
        return TimeScale([], TimelineCollector([0]), [], ())
    start = max(start, first)
    stop = max(start, last) if stop >= LATEST else stop
    moments = takewhile(lambda moment: from_datetime(moment) <= stop, _period_starts(to_datetime(start), by))
    starts = list(islice(moments, MOST_PERIODS + 1))
    if len(starts) > MOST_PERIODS:
        raise UsageError(f"that is more than {MOST_PERIODS:,} {by}s; choose a shorter range or longer periods")
    after = next(islice(_period_starts(starts[-1], by), 1, None), None)
    end = from_datetime(after) if after else LAST_KNOWN + 1
    collector = TimelineCollector([*map(from_datetime, starts), end])
    alive = index.collect(SearchRequest("*", MatchAllQuery()), collector)
    return TimeScale(starts, collector, alive.value.to_list(), alive.missing)
