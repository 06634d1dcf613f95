"""The reader protocol: what every kind of index can answer, as of one commit.

Searches of every sort go through `collect`. So a new operator or collector needs no change in any backend.
"""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, takewhile
from typing import Generic, TypeVar

from fragidx.analysis.times import LATEST, TimeRange
from fragidx.analysis.urls import spellings
from fragidx.backends.partition import PartitionReader
from fragidx.catalog.crawl import CrawlResponse
from fragidx.catalog.originals import best_holder
from fragidx.catalog.partitions import owner_of
from fragidx.catalog.settings import Settings
from fragidx.errors import NotFoundError
from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.lookup import ids_ending_with
from fragidx.search.request import SearchRequest
from fragidx.sources.entries import check_id
from fragidx.values import Capture, Document, Stats

PartitionT_co = TypeVar("PartitionT_co", bound=PartitionReader, covariant=True)
ListedT = TypeVar("ListedT", Capture, Document)
_IDS_SUGGESTED = 6


def _starting_with(prefix: str, listings: Iterable[Iterator[str]]) -> Iterator[str]:
    return takewhile(lambda id: id.startswith(prefix), heapq.merge(*listings))


class IndexReader(ABC, Generic[PartitionT_co]):
    """It never changes, and any thread may use it. Each document is in exactly one of its partitions."""

    is_partitioned = False
    refresh_every = 0.25  # seconds after which a server should look for a later commit

    def __init__(self, name: str, settings: Settings, count: int) -> None:
        self.name = name  # the folder, or the address without its password
        self.settings = settings
        self.count = count  # of partitions

    @abstractmethod
    def partition(self, number: int) -> PartitionT_co: ...

    @abstractmethod
    def collect(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], may_be_partial: bool = True
    ) -> Collected[ResultT]:
        """The collector's result over all partitions, which is the same however the documents are spread.

        Unless it `may_be_partial`, a partition that cannot be read is an error, however the index was opened.
        """

    @abstractmethod
    def extent(self) -> TimeRange:
        """The first and the last time at which a version began or ended. With no version, the first is the later."""

    @abstractmethod
    def stats(self) -> Stats: ...

    @abstractmethod
    def refreshed(self) -> "IndexReader[PartitionT_co]":
        """The reader of the last commit, which is this one if there is no later commit."""

    @abstractmethod
    def close(self) -> None: ...

    def partitions(self) -> list[PartitionT_co]:
        return [self.partition(number) for number in range(self.count)]

    def owner(self, id: str) -> PartitionT_co:
        """The partition that has this document, or would have it."""
        return self.partition(owner_of(id, self.settings.sharing, self.count) if self.count > 1 else 0)

    def resolve(self, typed: str) -> str:
        """The id that a user means: the one typed, another spelling of it, or the only one that ends with it."""
        check_id(typed)
        if self.owner(typed).snapshot.has(typed.encode()):
            return typed
        for id in spellings(typed, self.settings.rules):
            if self.owner(id).captures.last(id, LATEST):
                return id
        similar = ids_ending_with(self, f"/{typed}", _IDS_SUGGESTED)
        if len(similar) == 1:
            return similar[0]
        absent, others = f"there is no document {typed!r}", f"; there are {', '.join(similar)}" if similar else ""
        raise NotFoundError(f"{absent} in {self.name}{others}", source=self.name, cause=absent + others)

    def merged_by_id(self, listing: Callable[[PartitionT_co], Iterator[ListedT]]) -> Iterator[ListedT]:
        """Merges what each partition lists in order of id."""
        return heapq.merge(*map(listing, self.partitions()), key=lambda listed: listed.id)

    def ids_from(self, prefix: str) -> Iterator[str]:
        """The ids that start with a prefix, in order."""
        return _starting_with(prefix, [partition.captures.ids(prefix) for partition in self.partitions()])

    def urls_from(self, prefix: str, most: int) -> list[str]:
        """The crawled URLs that start with a prefix, styles and images too; or, with none, the ids that do."""
        crawled = _starting_with(prefix, [partition.catalog.crawl.ids(prefix) for partition in self.partitions()])
        return list(islice(crawled, most)) or list(islice(self.ids_from(prefix), most))

    def with_payload(self, key: bytes) -> CrawlResponse | None:
        """The crawled response that holds a payload, as opposed to its revisits."""
        return best_holder((partition.catalog.crawl for partition in self.partitions()), key)


AnyReader = IndexReader[PartitionReader]
