"""Puts a question to every part, and makes of the answers the one that a single index would give.

A search takes two rounds. The first adds up the statistics that BM25 needs, and in the second each part
ranks with those. A document is in one part only, so totals add up, and grouping comes before paging.
"""

import heapq
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.backends.partition import PartitionReader
from fragidx.backends.reader import IndexReader, P_co
from fragidx.catalog.partitions import owner_of
from fragidx.catalog.settings import Settings
from fragidx.errors import DamagedError, Error, FormatError, LockedError, StorageError
from fragidx.history.changes import Change, Changes
from fragidx.search.results import Results, hits_at, results_of, rows_of
from fragidx.search.searcher import page_of, read_query
from fragidx.search.statistics import Statistics, combined
from fragidx.values import Problem, Stats

Question = Callable[..., Any]  # takes a View first. It and its answer may travel between processes.
Answer = tuple[Any, list[Problem]] | Error
T = TypeVar("T")
PartitionTask = Callable[[PartitionReader], T]
PartitionReply = tuple[T, list[Problem]] | Error
UNREADABLE = (DamagedError, StorageError, FormatError, LockedError)


def answer(open_part: Callable[[], PartitionReader], question: Question, arguments: tuple[Any, ...]) -> Answer:
    """With what the part had to do without; or the error, if it cannot be read at all."""
    missing: list[Problem] = []
    try:
        return question(open_part().noting(missing), *arguments), missing
    except UNREADABLE as error:
        return error


def _statistics(part: PartitionReader, query: str) -> Statistics:
    return part.searcher.statistics(query)


def _ranked(part: PartitionReader, *request: Any) -> tuple[int, Any, tuple[int, int], list[Any]]:
    found = part.searcher.search(*request)
    return found.total, found.explanation, *rows_of(found)


def _changes(part: PartitionReader, *request: Any) -> tuple[int, list[Any]]:
    _, total, found = part.searcher.changes(*request)
    return total, [(each[0], not each[1], part.snapshot.id_of(*each[2:]), each) for each in found]


def _counts(part: PartitionReader, query: str, edges: bytes) -> bytes:
    return part.searcher.count_by_period(query, read_query(query, EARLIEST, LATEST)[0], edges)


def _ids_like(part: PartitionReader, pattern: bytes, most: int) -> list[str]:
    return part.searcher.ids_like(pattern, most)


def _extent(part: PartitionReader) -> tuple[int, int]:
    return part.extent()


def _stats(part: PartitionReader) -> Stats:
    return part.stats()


def _page(lists: dict[int, list[Any]], key: Callable[[Any], Any], skipped: int, wanted: int) -> list[tuple[int, Any]]:
    numbered = ([(number, row) for row in rows] for number, rows in lists.items())
    return list(islice(heapq.merge(*numbered, key=lambda pair: key(pair[1])), skipped, wanted))


class MultiReader(IndexReader[P_co]):
    def __init__(self, name: str, settings: Settings, count: int, may_be_partial: bool) -> None:
        super().__init__(name, settings)
        self.count = count
        self.may_be_partial = may_be_partial
        self._extent: tuple[int, int] | None = None

    @abstractmethod
    def open_partition(self, number: int) -> P_co: ...

    @abstractmethod
    def answers(self, numbers: Sequence[int], question: Question, arguments: tuple[Any, ...]) -> Iterable[Answer]: ...

    @abstractmethod
    def check_is_current(self) -> None:
        """Raises OutdatedError if a later commit may have taken files away."""

    def _failure(self, number: int, error: Error) -> Error:
        self.check_is_current()
        kind = DamagedError if isinstance(error, DamagedError) else type(error)
        if self.count == 1:
            return error
        place = f"partition {number}"
        return kind(f"{place} of {self.name} cannot be read: {error}", source=self.name, place=place, cause=str(error))

    def partition(self, number: int) -> P_co:
        try:
            return self.open_partition(number)
        except UNREADABLE as error:
            raise self._failure(number, error) from error

    def partitions(self) -> Sequence[P_co]:
        return [self.partition(number) for number in range(self.count)]

    def owner(self, id: str) -> P_co:
        return self.partition(owner_of(id, self.settings.sharing, self.count))

    def _ask(
        self, missing: list[Problem] | None, question: Question, *arguments: Any, among: Iterable[int] | None = None
    ) -> dict[int, Any]:
        """By the number of each part that answers. With no list of what is `missing`, all must."""
        numbers, found = list(range(self.count) if among is None else among), {}
        for number, given in zip(numbers, self.answers(numbers, question, arguments), strict=True):
            if not isinstance(given, Error):
                found[number] = given[0]
                (missing if missing is not None else []).extend(given[1])
                continue
            failure = self._failure(number, given)
            if missing is None or not self.may_be_partial:
                raise failure from given
            missing.append(Problem(self.name, f"partition {number}" * (self.count > 1), str(given)))
        return found

    def search(
        self,
        query: str,
        at: Any,
        start: Any,
        end: Any,
        versions: bool,
        sort: str,
        limit: int | None,
        offset: int,
        began: bool,
        explain: bool,
    ) -> Results:
        (skipped, wanted), missing = page_of(limit, offset), list[Problem]()
        read_query(query, EARLIEST, LATEST)  # so that a bad query is not sent out
        counted = self._ask(missing, _statistics, query)
        request = query, at, start, end, versions, sort, wanted, 0, began, explain, combined(counted.values())
        ranked = self._ask(missing, _ranked, *request, among=counted)
        order = (lambda r: (-r[1], -r[0], r[2])) if sort == "date" else (lambda r: (-r[0], -r[1], r[2]))
        page = _page({number: found[3] for number, found in ranked.items()}, order, skipped, wanted)
        rows: dict[int, list[Any]] = {}
        for number, row in page:
            rows.setdefault(number, []).append(row)
        hits = {
            number: iter(
                hits_at(self.partition(number).noting(missing).searcher, query, ranked[number][2], own, missing)
            )
            for number, own in rows.items()
        }
        explanation = [{"partition": number} | row for number, found in ranked.items() for row in found[1] or ()]
        total = sum(found[0] for found in ranked.values())
        return results_of(total, [next(hits[number]) for number, _ in page], explanation if explain else None, missing)

    def changes(self, query: str, start: Any, end: Any, kind: str | None, limit: int | None, offset: int) -> Changes:
        (skipped, wanted), missing = page_of(limit, offset), list[Problem]()
        tree = read_query(query, EARLIEST, LATEST)[0]
        found = self._ask(missing, _changes, query, start, end, kind, wanted, 0)
        page = _page({number: rows for number, (_, rows) in found.items()}, lambda row: row[:3], skipped, wanted)
        parts = {number: self.partition(number).noting(missing) for number in {number for number, _ in page}}
        hits = [Change((parts[n].searcher, parts[n].captures, tree, missing), row[3]) for n, row in page]
        return Changes(sum(total for total, _ in found.values()), hits, missing)

    def count_by_period(self, query: str, tree: Any, edges: bytes) -> tuple[bytes, Sequence[Problem]]:
        missing: list[Problem] = []
        return b"".join(self._ask(missing, _counts, query, edges).values()), missing

    def ids_like(self, pattern: bytes, most: int) -> list[str]:
        return sorted(id for ids in self._ask(None, _ids_like, pattern, most).values() for id in ids)[:most]

    def extent(self) -> tuple[int, int]:
        if self._extent:
            return self._extent
        missing: list[Problem] = []
        firsts, lasts = zip((LATEST, EARLIEST), *self._ask(missing, _extent).values(), strict=True)
        self._extent = None if missing else (min(firsts), max(lasts))
        return min(firsts), max(lasts)

    def stats(self) -> Stats:
        missing: list[Problem] = []
        found: dict[int, Stats] = self._ask(missing, _stats)
        parts: Counter[str] = Counter()
        for stats in found.values():
            parts.update(stats.parts)
        counts = Stats._fields[: Stats._fields.index("parts")]
        fields: dict[str, Any] = {name: sum(getattr(stats, name) for stats in found.values()) for name in counts}
        captures = tuple(found[number].captures if number in found else 0 for number in range(self.count))
        return Stats(
            **fields, parts=dict(parts), **self.settings._asdict(), partitions=captures, missing=tuple(missing)
        )
