"""Reads several partitions as one index: it gives each the same task, and merges their replies.

A search that scores takes two rounds. The first adds up the statistics that BM25 needs, and in the second each
partition scores by those. So the result is the one that a single index would give.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from fragidx.analysis.times import EARLIEST, LATEST, TimeRange
from fragidx.backends.partition import PartitionReader
from fragidx.backends.reader import IndexReader, PartitionT_co
from fragidx.catalog.settings import Settings
from fragidx.errors import DamagedError, Error, FormatError, LockedError, StorageError
from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.explanation import ExplanationRow
from fragidx.search.request import SearchRequest
from fragidx.search.statistics import IndexStatistics, sum_statistics
from fragidx.values import Problem, Stats

T = TypeVar("T")
PartitionTask = Callable[[PartitionReader], Collected[T]]  # it and its result are pickled for a cluster
PartitionReply = Collected[T] | Error  # the error, if the partition cannot be read at all
UNREADABLE = (DamagedError, StorageError, FormatError, LockedError)


def run_task(open_partition: Callable[[], PartitionReader], task: PartitionTask[T]) -> PartitionReply[T]:
    try:
        return task(open_partition())
    except UNREADABLE as error:
        return error


def _statistics(request: SearchRequest, partition: PartitionReader) -> Collected[IndexStatistics]:
    return partition.statistics(request)


def _part(
    request: SearchRequest,
    collector: Collector[PartT, ResultT],
    statistics: IndexStatistics | None,
    partition: PartitionReader,
) -> Collected[PartT]:
    part = partition.collect_part(request, collector, statistics)
    collector.prepare_merge(part.value, partition.snapshot)
    return part


def _extent(partition: PartitionReader) -> Collected[TimeRange]:
    return Collected(partition.extent(), (), None)


def _stats(partition: PartitionReader) -> Collected[Stats]:
    return Collected(partition.stats(), (), None)


class MultiReader(IndexReader[PartitionT_co]):
    def __init__(self, name: str, settings: Settings, count: int, may_be_partial: bool) -> None:
        super().__init__(name, settings, count)
        self.may_be_partial = may_be_partial  # results go on without a partition that cannot be read
        self._known_extent: TimeRange | None = None

    @abstractmethod
    def open_partition(self, number: int) -> PartitionT_co: ...

    @abstractmethod
    def run_everywhere(self, numbers: Sequence[int], task: PartitionTask[T]) -> Iterable[PartitionReply[T]]:
        """Gives a task to each of these partitions, through `run_task`. The replies are in the same order."""

    @abstractmethod
    def check_is_current(self) -> None:
        """Raises OutdatedError if a later commit may have taken files away."""

    def _named_failure(self, number: int, error: Error) -> Error:
        self.check_is_current()
        if self.count == 1:
            return error
        kind, place = DamagedError if isinstance(error, DamagedError) else type(error), f"partition {number}"
        return kind(f"{place} of {self.name} cannot be read: {error}", source=self.name, place=place, cause=str(error))

    def partition(self, number: int) -> PartitionT_co:
        try:
            return self.open_partition(number)
        except UNREADABLE as error:
            raise self._named_failure(number, error) from error

    def _gather(
        self, task: PartitionTask[T], numbers: Sequence[int], may_be_partial: bool = True
    ) -> Collected[dict[int, T]]:
        """The result of each partition that can be read, by its number."""
        values: dict[int, T] = {}
        missing: list[Problem] = []
        explanation: list[ExplanationRow] = []
        for number, reply in zip(numbers, self.run_everywhere(numbers, task), strict=True):
            if isinstance(reply, Error):
                failure = self._named_failure(number, reply)
                if not (may_be_partial and self.may_be_partial):
                    raise failure from reply
                missing.append(Problem(self.name, f"partition {number}" if self.count > 1 else "", str(reply)))
            else:
                values[number] = reply.value
                missing += reply.missing
                explanation += [{"partition": number, **row} for row in reply.explanation or ()]
        return Collected(values, missing, explanation)

    def collect(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], may_be_partial: bool = True
    ) -> Collected[ResultT]:
        request, numbers = collector.rewrite(request), list(range(self.count))
        statistics, missing = None, list[Problem]()
        if collector.needs_scores and self.count > 1:
            counted = self._gather(partial(_statistics, request), numbers, may_be_partial)
            statistics, numbers = sum_statistics(counted.value.values()), list(counted.value)
            missing += counted.missing
        parts = self._gather(partial(_part, request, collector, statistics), numbers, may_be_partial)
        explanation = parts.explanation if request.explain else None
        return Collected(collector.merge(parts.value), [*missing, *parts.missing], explanation)

    def extent(self) -> TimeRange:
        if self._known_extent:
            return self._known_extent
        extents = self._gather(_extent, range(self.count))
        firsts, lasts = zip((LATEST, EARLIEST), *extents.value.values(), strict=True)
        extent = TimeRange(min(firsts), max(lasts))
        self._known_extent = None if extents.missing else extent
        return extent

    def stats(self) -> Stats:
        gathered = self._gather(_stats, range(self.count))
        found, each, parts = gathered.value, gathered.value.values(), Counter[str]()
        for stats in each:
            parts.update(stats.parts)
        captures = tuple(found[number].captures if number in found else 0 for number in range(self.count))
        return Stats(
            documents=sum(stats.documents for stats in each),
            captures=sum(stats.captures for stats in each),
            versions=sum(stats.versions for stats in each),
            waiting_revisits=sum(stats.waiting_revisits for stats in each),
            segments=sum(stats.segments for stats in each),
            shards=sum(stats.shards for stats in each),
            fragments=sum(stats.fragments for stats in each),
            words=sum(stats.words for stats in each),
            indexed_words=sum(stats.indexed_words for stats in each),
            text_bytes=sum(stats.text_bytes for stats in each),
            stored_text_bytes=sum(stats.stored_text_bytes for stats in each),
            index_bytes=sum(stats.index_bytes for stats in each),
            **self.settings.as_stats(),
            parts=dict(parts),
            partitions=captures if self.is_partitioned else (),
            missing=tuple(gathered.missing),
        )
