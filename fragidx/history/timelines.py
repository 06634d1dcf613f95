"""How many documents matched in each year, month, week or day."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import accumulate, islice, takewhile
from typing import Any, NamedTuple, overload

from fragidx.analysis.times import EARLIEST, LAST_KNOWN, LATEST, When, bounds, from_datetime, to_datetime
from fragidx.errors import UsageError
from fragidx.search.parser import parse
from fragidx.search.searcher import read_query
from fragidx.values import Period, Problem

UNITS = ("year", "month", "week", "day")
MOST_PERIODS = 20_000
_SCALES_KEPT = 8
_EVERYTHING = parse("*")[0]

# From a query, its tree and the edges of periods to the counts of `Searcher.count_by_period`, and what is missing.
Counter = Callable[[str, Any, bytes], tuple[bytes, Sequence[Problem]]]


class _Scale(NamedTuple):
    starts: list[datetime]
    edges: bytes
    alive: list[int]
    missing: Sequence[Problem]


def _spread_out(runs: bytes, periods: int) -> list[int]:
    steps = [0] * (periods + 1)
    numbers = iter(array("I", runs))
    for first, end, count in zip(numbers, numbers, numbers, strict=True):
        steps[first] += count
        steps[end] -= count
    return list(accumulate(steps[:periods]))


class Timeline(Sequence[Period]):
    """The periods, oldest first. Neighbours with equal counts are kept as one run, until any is read."""

    __slots__ = ("_scale", "_runs", "_missing", "_matching")

    def __init__(self, scale: _Scale, runs: bytes, missing: Sequence[Problem]) -> None:
        self._scale, self._runs, self._missing = scale, runs, missing

    @property
    def missing(self) -> list[Problem]:
        """What could not be read. If there is any, the counts are partial."""
        return list(dict.fromkeys((*self._missing, *self._scale.missing)))

    def _columns(self) -> tuple[list[datetime], list[int], list[int]]:
        if not hasattr(self, "_matching"):
            self._matching = _spread_out(self._runs, len(self))
        return self._scale.starts, self._matching, self._scale.alive

    def __len__(self) -> int:
        return len(self._scale.starts)

    def __iter__(self) -> Iterator[Period]:
        return map(Period, *self._columns())

    @overload
    def __getitem__(self, at: int) -> Period: ...
    @overload
    def __getitem__(self, at: slice) -> list[Period]: ...
    def __getitem__(self, at: Any) -> Any:
        parts = [column[at] for column in self._columns()]
        return list(map(Period, *parts)) if isinstance(at, slice) else Period(*parts)

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Timeline | list) else NotImplemented

    def __repr__(self) -> str:
        return f"<Timeline of {len(self)} periods>"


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

    def __init__(self) -> None:
        self._scales: dict[tuple[str, int, int], _Scale] = {}

    def count(self, index: Any, query: str, by: str, start: When | None, end: When | None) -> Timeline:
        """`index` has `extent`, and a Counter named `count_by_period`."""
        if by not in UNITS:
            raise UsageError(f"a timeline goes by year, month, week or day, not {by!r}")
        first, last = (EARLIEST, LATEST) if start is end is None else bounds(None, start, end)
        tree, first, last = read_query(query, first, last)
        scale = self._scales.get((by, first, last))
        if scale is None:
            scale = _scale(index.count_by_period, index.extent(), by, first, last)
            if not scale.missing:
                self._scales = dict([*self._scales.items()][1 - _SCALES_KEPT :]) | {(by, first, last): scale}
        runs, missing = index.count_by_period(query, tree, scale.edges)
        return Timeline(scale, runs, missing)


def _scale(count: Counter, extent: tuple[int, int], by: str, start: int, stop: int) -> _Scale:
    first, last = extent
    if start > min(stop, LAST_KNOWN) or stop < first or first > last:
        return _Scale([], bytes(8), [], ())
    start = max(start, first)
    stop = max(start, last) if stop >= LATEST else stop
    moments = takewhile(lambda moment: from_datetime(moment) <= stop, _starts(to_datetime(start), by))
    starts = list(islice(moments, MOST_PERIODS + 1))
    if len(starts) > MOST_PERIODS:
        raise UsageError(f"that is more than {MOST_PERIODS:,} {by}s; choose a shorter range or longer periods")
    after = next(islice(_starts(starts[-1], by), 1, None), None)
    edges = array("q", [*map(from_datetime, starts), from_datetime(after) if after else LAST_KNOWN + 1]).tobytes()
    runs, missing = count("*", _EVERYTHING, edges)
    return _Scale(starts, edges, _spread_out(runs, len(starts)), missing)
