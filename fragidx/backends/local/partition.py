"""Reads one commit of an ordinary index, which may be a partition of a larger one."""

from fragidx.backends.partition import PartitionReader
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.database import Catalog


class LocalPartition(PartitionReader):
    catalog: Catalog

    def __init__(self, commit: IndexCommit) -> None:
        super().__init__(*commit)
        self.commit = commit
