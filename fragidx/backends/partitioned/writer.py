"""One transaction on a partitioned index. Replacing the partition map commits it, in all partitions or in none."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from itertools import groupby

from fragidx import files
from fragidx.backends.opening import open_folder
from fragidx.backends.partitioned import builds
from fragidx.backends.partitioned.reader import PartitionedReader
from fragidx.backends.partitioned.router import BuildSpec, ReadResult
from fragidx.backends.partitioned.staged import (
    StagedPartition,
    copy_partition,
    discard,
    empty_partition_map,
    remove_unlisted,
)
from fragidx.catalog.partitions import PartitionMap, folders_in, read_partition_map, write_partition_map
from fragidx.catalog.settings import Settings
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import Error, LockedError
from fragidx.indexing.failures import marks_broken
from fragidx.indexing.writer import PartitionWriter
from fragidx.sources.entries import EntryRow
from fragidx.sources.options import Options
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.values import Progress, Report, Warn

_CHECK_MEMORY_EVERY = 64  # captures


class RoutingWriter:
    """The `IndexWriter` of a partitioned index. It hands each capture to a writer on a copy of its partition."""

    def __init__(self, reader: PartitionedReader, budget: int, patience: float) -> None:
        self._folder, self._budget, self.executor = reader.name, budget, reader.executor
        self._open: dict[int, StagedPartition] = {}
        self._failed = self._has_new_responses = False
        self._since_memory_check = 0
        with ExitStack() as stack:
            self._lock = stack.enter_context(closing(files.WriteLock(self._folder, patience)))
            remove_unlisted(self._folder)
            self.state = self._committed = read_partition_map(self._folder)
            self._reader = reader.moved_to(self.state)
            self._sources = StagedPartition(self._folder, self.state.sources, None, budget)
            stack.pop_all()

    @property
    def broken(self) -> bool:
        return self._failed or any(staged.writer.broken for staged in self._open.values())

    @broken.setter
    def broken(self, value: bool) -> None:
        self._failed = value

    @property
    def source_state(self) -> SourceState:
        return self._sources.writer.source_state

    @property
    def takedowns(self) -> Takedowns:
        return self._sources.writer.takedowns

    @property
    def settings(self) -> Settings:
        return self.state.settings

    @property
    def may_choose_sharing(self) -> bool:
        return not self.state.sharing_is_chosen

    def note_format_1_text(self) -> None:
        self.state = self.state.with_format_1_text()

    def prefer_sharing(self, sharing: str | None) -> None:
        if self.may_choose_sharing:
            self.state = self.state.with_sharing(sharing)

    def partition(self, number: int) -> PartitionWriter:
        if number not in self._open:
            base = self.state.partitions[number]
            is_private = base not in self._committed.partitions[number : number + 1]
            with builds.partition_errors(self._folder, number):
                self._open[number] = StagedPartition(
                    self._folder, base, self.settings, self._budget, self.takedowns, is_private
                )
        return self._open[number].writer

    def owner(self, id: str) -> PartitionWriter:
        self.prefer_sharing(None)  # it decides the owner, and so cannot change from here on
        return self.partition(self.state.owner_of(id))

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        if staged := self._open.get(self.state.owner_of(id)):
            return staged.writer.last_capture(id, time)
        self._reader = self._reader.moved_to(self.state)
        return self._reader.owner(id).captures.last(id, time)

    def without_forgotten(self, entries: list[EntryRow]) -> list[EntryRow]:
        return self._sources.writer.without_forgotten(entries)

    @marks_broken
    def add(
        self,
        entries: list[EntryRow],
        tiebreaker: Tiebreaker | None = None,
        is_filtered: bool = False,
        defer_flush: bool = False,
    ) -> int:
        added = 0
        for id, group in groupby(entries, lambda entry: entry[0]):
            added += self.owner(id).add(list(group), tiebreaker, is_filtered)
        self._since_memory_check += len(entries)
        if self._since_memory_check >= _CHECK_MEMORY_EVERY:
            self._since_memory_check, writers = 0, [staged.writer for staged in self._open.values()]
            if sum(writer.memory for writer in writers) >= self._budget:
                max(writers, key=lambda writer: writer.memory).flush()
        return added

    def is_full(self) -> bool:
        """Never true: `add` frees memory by itself, by flushing the partition that holds the most."""
        return False

    def _spec(self, partition_map: PartitionMap | None = None) -> BuildSpec:
        return BuildSpec(os.path.abspath(self._folder), partition_map or self.state, self._budget)

    @marks_broken
    def flush(self) -> None:
        """Commits each open copy, lists it in `state`, and resolves revisits. Other readers see none of that yet."""
        changed = {}
        while self._open:
            number, staged = self._open.popitem()
            with staged, builds.partition_errors(self._folder, number):
                self._has_new_responses |= staged.writer.catalog.crawl.has_additions
                changed[number] = staged.finish()
            if changed[number].name != staged.name:
                discard(self._folder, staged.name)
        self.state = self.state.with_partitions(changed) if changed else self.state
        if self._sources.writer.catalog.connection.has_changes:
            self._sources.writer.checkpoint()  # that copy stays in use, so the map lists a copy of it
            self.state = self.state._replace(sources=copy_partition(self._folder, self._sources.committed()))
        if self._has_new_responses:
            self.state, self._has_new_responses = builds.resolve_revisits(self._spec(), self.executor), False

    def add_on_executor(
        self, sources: Sequence[str | os.PathLike[str]], options: Options, progress: Progress, warn: Warn
    ) -> Report:
        """Has the workers add these sources. If that fails, the transaction is as it was."""
        assert self.executor
        self.flush()
        spec = self._spec()._replace(options=options)
        partition_map, report, reads = builds.add(
            spec, self.executor, [os.path.abspath(source) for source in sources], progress, warn
        )
        self._adopt(partition_map, reads)
        return report

    @marks_broken
    def _adopt(self, partition_map: PartitionMap, reads: list[ReadResult]) -> None:
        """Makes the result of the workers' tasks a part of the transaction."""
        self._has_new_responses = partition_map.partitions != self.state.partitions
        self._sources.close()
        self.state, self._sources = (
            partition_map,
            StagedPartition(self._folder, partition_map.sources, None, self._budget),
        )
        for read in reads:
            for key, value in read.notes.items():
                self.source_state.remember(key, value)
            for member in read.members:
                self.source_state.set_member(*member)

    @marks_broken
    def compact(self, settings: Settings, progress: Progress, partitions: int | None = None) -> None:
        """Compacts each partition, or builds new ones if documents have to move between them."""
        self.flush()
        old, count = self.state, partitions or len(self.state.partitions)
        is_chosen = old.sharing_is_chosen or settings.sharing != old.settings.sharing
        new = old._replace(settings=settings, sharing_is_chosen=is_chosen)
        if count != len(old.partitions) or (settings.sharing == "site") != (old.settings.sharing == "site"):
            new = new._replace(partitions=empty_partition_map(self._folder, settings, True, count).partitions)
            self.state = builds.repartition(self._spec(new), self.executor, self._reader.moved_to(old), progress)
        else:
            self.state = builds.compact(self._spec(new), self.executor, progress)

    @marks_broken
    def commit(self) -> None:
        self.flush()
        if self.state != self._committed:
            if read_partition_map(self._folder) != self._committed:
                cause = "its storage does not honour locks"
                raise LockedError(
                    f"another writer has changed {self._folder}: {cause}", source=self._folder, cause=cause
                )
            self.state = self._committed = self.state._replace(generation=self.state.generation + 1)
            write_partition_map(self._folder, self.state)

    def checkpoint(self) -> None:
        self.commit()
        remove_unlisted(self._folder, spared=self._sources.name)

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._lock.close)
            stack.callback(self._clean_up)
            for staged in (self._sources, *self._open.values()):
                stack.enter_context(staged)
            self._open = {}

    def _clean_up(self) -> None:
        with suppress(Error):  # the next writer tries again
            remove_unlisted(self._folder)


def partition_in_place(
    folder: str, settings: Settings, count: int, budget: int, patience: float, progress: Progress
) -> None:
    """Turns an ordinary index into a partitioned one. Writing the partition map is the commit."""
    with closing(files.WriteLock(folder, patience)), closing(open_folder(folder)) as old:
        if isinstance(old, PartitionedReader):
            raise LockedError(
                f"another writer has just partitioned {folder}",
                source=folder,
                cause="another writer has just partitioned it",
            )
        (partition,) = old.partitions()
        is_chosen = (
            partition.manifest.sharing_is_chosen or bool(partition.manifest.captures) or settings != old.settings
        )
        try:
            partition_map = empty_partition_map(folder, settings, is_chosen, count)
            with StagedPartition(folder, partition_map.sources, None, budget, is_private=True) as staged:
                staged.writer.source_state.copy_from(old.sources().source_state)
                staged.writer.catalog.connection.copy_table("takedowns", old.sources().connection)
                partition_map = partition_map._replace(sources=staged.finish(), generation=1)
            partition_map = builds.repartition(
                BuildSpec(os.path.abspath(folder), partition_map, budget), None, old, progress
            )
        except BaseException:
            for name in folders_in(folder):
                discard(folder, name)
            raise
        write_partition_map(folder, partition_map)
        remove_unlisted(folder)
