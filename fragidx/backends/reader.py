"""What every kind of index can answer, in terms of its parts."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from operator import attrgetter
from typing import Any, Generic, TypeVar

from fragidx.analysis.times import LATEST
from fragidx.analysis.urls import spellings
from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.partition import PartitionReader
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.crawl import CrawlResponse
from fragidx.catalog.database import Catalog
from fragidx.catalog.originals import best_holder
from fragidx.catalog.partitions import PartitionMap
from fragidx.catalog.settings import Settings
from fragidx.errors import NotFoundError
from fragidx.history.changes import Changes
from fragidx.history.timelines import Timelines
from fragidx.search.results import Results
from fragidx.sources.entries import check_id
from fragidx.values import Problem, Stats


def _starting(prefix: str, listings: list[Iterator[str]]) -> Iterator[str]:
    return takewhile(lambda id: id.startswith(prefix), heapq.merge(*listings))


P_co = TypeVar("P_co", bound=PartitionReader, covariant=True)
WriterState = IndexCommit | PartitionMap


class IndexReader(ABC, Generic[P_co]):
    """One commit. Each document is in exactly one part."""

    search: Callable[..., Results]  # with the arguments of `Searcher.search`
    count = 1  # of partitions
    is_partitioned = False
    refresh_every = 0.25  # seconds, for a server

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.timelines = Timelines()

    @abstractmethod
    def partitions(self) -> Sequence[P_co]: ...

    @abstractmethod
    def owner(self, id: str) -> P_co: ...

    @abstractmethod
    def writable(self) -> "WritableReader":
        """This reader, if its index can be changed. Raises UsageError for a published copy."""

    @abstractmethod
    def changes(
        self, query: str, start: Any, end: Any, kind: str | None, limit: int | None, offset: int
    ) -> Changes: ...

    @abstractmethod
    def count_by_period(self, query: str, tree: Any, edges: bytes) -> tuple[bytes, Sequence[Problem]]: ...

    @abstractmethod
    def ids_like(self, pattern: bytes, most: int) -> list[str]: ...

    @abstractmethod
    def extent(self) -> tuple[int, int]: ...

    @abstractmethod
    def stats(self) -> Stats: ...

    @abstractmethod
    def refreshed(self) -> "IndexReader[P_co]":
        """The last commit; this very object if there is no later one."""

    @abstractmethod
    def close(self) -> None: ...

    def resolve(self, typed: str) -> tuple[PartitionReader, str]:
        """The id that a user means, after its part: this one, another spelling, or the only one that ends so."""
        check_id(typed)
        if (part := self.owner(typed)).snapshot.has(typed.encode()):
            return part, typed
        for id in spellings(typed):
            if (part := self.owner(id)).captures.last(id, LATEST):
                return part, id
        ending = [id for id in self.ids_like(f"*/{typed}".encode(), 6) if id.endswith(f"/{typed}")]
        if len(ending) == 1:
            return self.owner(ending[0]), ending[0]
        others = f"; there are {', '.join(ending)}" if ending else ""
        raise NotFoundError(f"there is no document {typed!r} in {self.name}{others}")

    def by_id(self, listing: Callable[[PartitionReader], Iterator[Any]]) -> Iterator[Any]:
        """What each part lists in order of id, in one order."""
        return heapq.merge(*map(listing, self.partitions()), key=attrgetter("id"))

    def ids_from(self, prefix: str) -> Iterator[str]:
        return _starting(prefix, [part.captures.ids(prefix) for part in self.partitions()])

    def urls_from(self, prefix: str, most: int) -> list[str]:
        """Those of crawls, with styles and images, or else those of documents."""
        crawled = _starting(prefix, [part.catalog.crawl.ids(prefix) for part in self.partitions()])
        return list(islice(crawled, most)) or list(islice(self.ids_from(prefix), most))

    def with_payload(self, key: bytes) -> CrawlResponse | None:
        return best_holder((part.catalog.crawl for part in self.partitions()), key)


AnyReader = IndexReader[PartitionReader]


class WritableReader(IndexReader[LocalPartition]):
    """The reader of an index in a folder, as opposed to a published copy."""

    def writable(self) -> "WritableReader":
        return self

    @abstractmethod
    def sources(self) -> Catalog:
        """The catalog that knows what has been read, and what has been forgotten."""

    @abstractmethod
    def moved_to(self, state: WriterState) -> "WritableReader":
        """A reader of what a writer has flushed. It shares this one's open files."""

    def waiting_revisits(self) -> int:
        return sum(part.catalog.crawl.waiting() for part in self.partitions())
