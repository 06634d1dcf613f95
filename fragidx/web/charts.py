"""The geometry of the pages' time axes and bar charts."""

import math
from datetime import datetime
from typing import NamedTuple

from fragidx.analysis import times
from fragidx.api.index import Index
from fragidx.api.serialization.results import TimelineByUnit
from fragidx.backends.handle import IndexHandle
from fragidx.values import Period, Problem

_MOST_BARS = 150
_MOST_LABELS = 7
_LEAST_HEIGHT = 3  # in percent, so that a single match still shows
_DAY = 86_400e6  # microseconds


class Axis:
    """Places times between the index's first capture, or a later `start`, and a little after its last."""

    def __init__(self, handle: IndexHandle, start: datetime | None = None) -> None:
        first, last = handle.read(lambda reader: reader.extent())
        self.is_empty = first > last
        if start:
            first = times.from_datetime(start)
        elif self.is_empty:
            first = 0
        self.first, self.last = times.to_datetime(first), times.to_datetime(max(first, last))
        self._length = max(last - first, 1) * 1.02

    def at(self, moment: datetime | None) -> float:
        """The position of a time, in percent of the axis. None, the end of a current version, is at 100."""
        if moment is None:
            return 100
        return round(min(100, max(0, 100 * (moment - self.first).total_seconds() * 1e6 / self._length)), 2)


class Bar(NamedTuple):
    name: str  # of its period, as it would be typed
    label: str  # the name, or nothing where labels would crowd
    period: Period
    height: float  # in percent
    is_chosen: bool  # it touches the range that was searched


class Chart(NamedTuple):
    bars: list[Bar]  # none if nothing matched
    missing: list[Problem]


def match_chart(index: Index, handle: IndexHandle, query: str, start: str, end: str) -> Chart:
    """The matching documents by year, or by month or day where the range or the whole index is short."""
    first, last = handle.read(lambda reader: reader.extent())
    if first > last:
        return Chart([], [])
    low, high = times.bounds(None, start or None, end or None)
    counts = _counts(index, query, max(low, first), min(high, last))
    periods = counts.periods()[-_MOST_BARS:]
    top = max((period.matching for _, period in periods), default=0)
    label_every = math.ceil(len(periods) / _MOST_LABELS)
    bars = []
    for number, (name, period) in enumerate(periods if top else ()):
        begins, ends = times.period(name)
        label = name if number % label_every == 0 else ""
        height = max(_LEAST_HEIGHT, round(100 * period.matching / top, 1)) if period.matching else 0
        bars.append(Bar(name, label, period, height, begins <= high and ends >= low))
    return Chart(bars, counts.timeline.missing)


def _counts(index: Index, query: str, first: int, last: int) -> TimelineByUnit:
    """A short range by month or day. If it is long or has no match, all years, which show where else to look."""
    days = (last - first) / _DAY
    if 0 <= days <= 3 * 366:
        by = "month" if days > 45 else "day"
        timeline = index.timeline(query, by, times.to_datetime(first), times.to_datetime(last))
        if any(period.matching for period in timeline[-_MOST_BARS:]):
            return TimelineByUnit(by, timeline)
    return TimelineByUnit("year", index.timeline(query))
