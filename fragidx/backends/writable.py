"""What the readers of ordinary and partitioned indexes have that a published copy's lacks."""

from abc import abstractmethod

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.reader import AnyReader, IndexReader
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.database import Catalog
from fragidx.catalog.partitions import PartitionMap
from fragidx.errors import UsageError

WriterState = IndexCommit | PartitionMap


class WritableReader(IndexReader[LocalPartition]):
    """The reader of an index that can be changed."""

    @abstractmethod
    def sources(self) -> Catalog:
        """The catalog that knows what has been read, and what has been forgotten."""

    @abstractmethod
    def moved_to(self, state: WriterState) -> "WritableReader":
        """A reader of what a writer has flushed. It shares this one's open files."""

    def waiting_revisits(self) -> int:
        return sum(partition.catalog.crawl.waiting() for partition in self.partitions())


def writable(reader: AnyReader) -> WritableReader:
    if not isinstance(reader, WritableReader):
        cause = "it is a published copy, which can only be read"
        raise UsageError(f"{reader.name} is a published copy, which can only be read", source=reader.name, cause=cause)
    return reader
