"""A partitioned index in a folder."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.multi import UNREADABLE, Answer, MultiReader, Question, answer
from fragidx.backends.partitioned.executor import Executor
from fragidx.backends.reader import WritableReader, WriterState
from fragidx.catalog.commit import allow_open_files, listed_commit
from fragidx.catalog.database import Catalog
from fragidx.catalog.partitions import PartitionEntry, PartitionMap, read_partition_map
from fragidx.errors import DamagedError, OutdatedError

SOURCES = -1  # in place of a partition's number


class PartitionedReader(MultiReader[LocalPartition], WritableReader):
    """With a crew, a partition is opened here only when one of its documents is read."""

    is_partitioned = True

    def __init__(
        self, folder: str, partition_map: PartitionMap, executor: Executor | None, may_be_partial: bool
    ) -> None:
        super().__init__(folder, partition_map.settings, len(partition_map.partitions), may_be_partial)
        self.partition_map = partition_map
        self.executor = executor
        self._opened: dict[int, LocalPartition] = {}

    def _listed(self, number: int) -> PartitionEntry:
        return self.partition_map.sources if number == SOURCES else self.partition_map.partitions[number]

    def open_partition(self, number: int) -> LocalPartition:
        if number not in self._opened:
            self._opened[number] = LocalPartition(listed_commit(self.name, self._listed(number)))
        return self._opened[number]

    def sources(self) -> Catalog:
        try:
            return self.open_partition(SOURCES).catalog
        except DamagedError:
            self.check_is_current()
            raise

    def answers(self, numbers: Sequence[int], question: Question, arguments: tuple[Any, ...]) -> Iterable[Answer]:
        if self.executor:
            parts = {number: self.partition_map.partitions[number] for number in numbers}
            return self.executor.ask(os.path.abspath(self.name), parts, question, arguments)
        return [answer(partial(self.open_partition, number), question, arguments) for number in numbers]

    def check_is_current(self) -> None:
        if read_partition_map(self.name).generation > self.partition_map.generation:
            raise OutdatedError(f"{self.name} has changed since; ask again")

    def moved_to(self, partition_map: WriterState) -> "PartitionedReader":
        """What is open carries over. Without a crew the rest is opened now, so that no later commit disturbs it."""
        assert isinstance(partition_map, PartitionMap)
        if partition_map == self.partition_map:
            return self
        return PartitionedReader(self.name, partition_map, self.executor, self.may_be_partial)._opening(self)

    def _opening(self, previous: "PartitionedReader | None") -> "PartitionedReader":
        known = dict(previous._opened) if previous else {}
        for number in range(SOURCES, self.count):
            if previous and number in known and previous._listed(number) == self._listed(number):
                self._opened[number] = known[number]
            elif not self.executor:
                with suppress(*UNREADABLE):  # it is tried again, and named, when it is needed
                    snapshot = known[number].snapshot if number in known else None
                    self._opened[number] = LocalPartition(listed_commit(self.name, self._listed(number), snapshot))
        return self

    def refreshed(self) -> "PartitionedReader":
        view = self.moved_to(read_partition_map(self.name))
        if self.executor or len(view._opened) > view.count or read_partition_map(self.name) == view.partition_map:
            return view
        return view.refreshed()

    def close(self) -> None:
        for part in self._opened.values():
            part.catalog.close()
        if self.executor:
            self.executor.close()


def open_partitioned(folder: str, executor: Executor | None = None, may_be_partial: bool = False) -> PartitionedReader:
    allow_open_files()
    return PartitionedReader(folder, read_partition_map(folder), executor, may_be_partial)._opening(None).refreshed()
