"""Reads a partitioned index in a folder, in this process or on a cluster."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.multi import UNREADABLE, MultiReader, PartitionReply, PartitionTask, run_task
from fragidx.backends.partitioned.executor import Executor
from fragidx.backends.writable import WritableReader, WriterState
from fragidx.catalog.commit import allow_open_files, listed_commit
from fragidx.catalog.database import Catalog
from fragidx.catalog.partitions import PartitionEntry, PartitionMap, read_partition_map
from fragidx.errors import DamagedError, OutdatedError

T = TypeVar("T")
SOURCES = -1  # in place of a partition's number: the folder that knows the sources, and has no captures


class PartitionedReader(MultiReader[LocalPartition], WritableReader):
    """With an executor, a partition is opened in this process only when one of its documents is read."""

    is_partitioned = True

    def __init__(
        self, folder: str, partition_map: PartitionMap, executor: Executor | None, may_be_partial: bool
    ) -> None:
        super().__init__(folder, partition_map.settings, len(partition_map.partitions), may_be_partial)
        self.partition_map = partition_map
        self.executor = executor
        self._opened: dict[int, LocalPartition] = {}

    def _entry(self, number: int) -> PartitionEntry:
        return self.partition_map.sources if number == SOURCES else self.partition_map.partitions[number]

    def open_partition(self, number: int) -> LocalPartition:
        if number not in self._opened:
            self._opened[number] = LocalPartition(listed_commit(self.name, self._entry(number)))
        return self._opened[number]

    def sources(self) -> Catalog:
        try:
            return self.open_partition(SOURCES).catalog
        except DamagedError:
            self.check_is_current()
            raise

    def run_everywhere(self, numbers: Sequence[int], task: PartitionTask[T]) -> Iterable[PartitionReply[T]]:
        if self.executor:
            entries = {number: self._entry(number) for number in numbers}
            return self.executor.read(os.path.abspath(self.name), entries, task)
        return [run_task(partial(self.open_partition, number), task) for number in numbers]

    def check_is_current(self) -> None:
        if read_partition_map(self.name).generation > self.partition_map.generation:
            raise OutdatedError(f"{self.name} has changed since; ask again", source=self.name)

    def moved_to(self, state: WriterState) -> "PartitionedReader":
        assert isinstance(state, PartitionMap)
        if state == self.partition_map:
            return self
        reader = PartitionedReader(self.name, state, self.executor, self.may_be_partial)
        reader.open_all(self)
        return reader

    def open_all(self, previous: "PartitionedReader | None") -> None:
        """Takes over what a previous reader has open.

        Without an executor it opens the rest now, before a commit can remove them.
        """
        known = dict(previous._opened) if previous else {}
        for number in range(SOURCES, self.count):
            if previous and number in known and previous._entry(number) == self._entry(number):
                self._opened[number] = known[number]
            elif not self.executor:
                with suppress(*UNREADABLE):  # it is tried again, and named, when it is needed
                    snapshot = known[number].snapshot if number in known else None
                    self._opened[number] = LocalPartition(listed_commit(self.name, self._entry(number), snapshot))

    def refreshed(self) -> "PartitionedReader":
        """It tries again if some partition did not open, and another commit has come meanwhile."""
        reader = self.moved_to(read_partition_map(self.name))
        is_all_open = len(reader._opened) > reader.count
        if self.executor or is_all_open or read_partition_map(self.name) == reader.partition_map:
            return reader
        return reader.refreshed()

    def close(self) -> None:
        for partition in self._opened.values():
            partition.catalog.close()
        if self.executor:
            self.executor.close()


def open_partitioned(folder: str, executor: Executor | None = None, may_be_partial: bool = False) -> PartitionedReader:
    allow_open_files()
    reader = PartitionedReader(folder, read_partition_map(folder), executor, may_be_partial)
    reader.open_all(None)
    return reader.refreshed()
