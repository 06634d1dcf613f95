"""What a reader needs of a catalog. SQLite provides it for an index, and fetched chunks for a published copy."""

from collections.abc import Iterator
from typing import Protocol

from fragidx.catalog.crawl import CrawlResponse
from fragidx.catalog.spans import CaptureRow


class CrawlReader(Protocol):
    """The crawl records of one partition, for reading."""

    def responses(self, id: str, start: int = ..., stop: int = ...) -> list[CrawlResponse]:
        """The responses of a URL from `start` to `stop`, oldest first."""

    def ids(self, first: str = "") -> Iterator[str]:
        """The crawled URLs from `first` on, in order."""

    def with_payload(self, key: bytes) -> CrawlResponse | None:
        """The response that holds a payload, as opposed to its revisits."""


class CatalogReader(Protocol):
    """The capture rows and crawl records of one partition, for reading."""

    @property
    def crawl(self) -> CrawlReader: ...

    def ids(self, first: str = "") -> Iterator[str]:
        """The ids that have a row, from `first` on, in order."""

    def capture_rows(self, id: str, generation: int, start: int = ..., stop: int = ...) -> list[CaptureRow]:
        """A document's rows from `start` to `stop`, in order, as of a generation."""

    def last_capture(self, id: str, generation: int, time: int) -> CaptureRow | None:
        """A document's last row up to a time, as of a generation."""
