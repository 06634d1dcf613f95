"""What `Index.timeline` returns."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import overload

from fragidx.api.missing import distinct
from fragidx.history.timelines import TimeScale, time_scale
from fragidx.search.collectors.collector import Searchable
from fragidx.search.collectors.timeline import PeriodCounts
from fragidx.search.request import SearchRequest
from fragidx.values import Period, Problem


class Timeline(Sequence[Period]):
    """The periods, oldest first. They are worked out when the first is read."""

    __slots__ = ("_scale", "_counts", "_missing", "_matching")

    def __init__(self, scale: TimeScale, counts: PeriodCounts, missing: Sequence[Problem]) -> None:
        self._scale, self._counts, self._missing = scale, counts, missing
        self._matching: list[int] | None = None

    @property
    def missing(self) -> list[Problem]:
        """What could not be read. If there is any, the counts are partial."""
        return distinct((*self._missing, *self._scale.missing))

    def _columns(self) -> tuple[list[datetime], list[int], list[int]]:
        if self._matching is None:
            self._matching = self._counts.to_list()
        return self._scale.starts, self._matching, self._scale.alive

    def __len__(self) -> int:
        return len(self._scale.starts)

    def __iter__(self) -> Iterator[Period]:
        return map(Period, *self._columns())

    @overload
    def __getitem__(self, at: int) -> Period: ...
    @overload
    def __getitem__(self, at: "slice[int | None]") -> list[Period]: ...
    def __getitem__(self, at: "int | slice[int | None]") -> Period | list[Period]:
        starts, matching, alive = self._columns()
        if isinstance(at, slice):
            return list(map(Period, starts[at], matching[at], alive[at]))
        return Period(starts[at], matching[at], alive[at])

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Timeline | list) else NotImplemented

    def __repr__(self) -> str:
        return f"<Timeline of {len(self)} periods>"


def count_timeline(index: Searchable, request: SearchRequest, by: str) -> Timeline:
    scale = time_scale(index, by, request.start, request.stop)
    collected = index.collect(request, scale.collector)
    return Timeline(scale, collected.value, collected.missing)
