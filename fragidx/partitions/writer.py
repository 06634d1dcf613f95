"""One transaction on a partitioned index. It ends by replacing the layout, and so in all partitions or in none."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from itertools import groupby
from typing import Any

from fragidx import files
from fragidx.catalog.layout import Layout, folders_in, read_layout, write_layout
from fragidx.catalog.ledger import Ledger
from fragidx.catalog.settings import Settings
from fragidx.catalog.takedowns import Takedowns
from fragidx.catalog.timeline import Sighting
from fragidx.errors import Error, LockedError
from fragidx.indexing.writer import Writer, breaks_on_error
from fragidx.partitions import building
from fragidx.partitions.routing import Job
from fragidx.partitions.staging import Staged, copy_of, discard, empty_layout, sweep
from fragidx.records import Progress, Report, Warn
from fragidx.sources.options import Options
from fragidx.sources.ties import Ties
from fragidx.views.local import open_whole
from fragidx.views.partitioned import Partitioned

_WEIGH_EVERY = 64  # captures


class RoutingWriter:
    """It hands each capture to a writer of its owner. See `Writing`."""

    def __init__(self, view: Partitioned, budget: int, patience: float) -> None:
        self._folder, self._budget, self.crew = view.name, budget, view.crew
        self._open: dict[int, Staged] = {}
        self._failed = self._has_new_responses = False
        self._unweighed = 0
        with ExitStack() as stack:
            self._lock = stack.enter_context(closing(files.WriteLock(self._folder, patience)))
            sweep(self._folder)
            self.state = self._committed = read_layout(self._folder)
            self._view = view.moved_to(self.state)
            self._sources = Staged(self._folder, self.state.sources, None, budget)
            stack.pop_all()

    @property
    def broken(self) -> bool:
        return self._failed or any(staged.writer.broken for staged in self._open.values())

    @broken.setter
    def broken(self, value: bool) -> None:
        self._failed = value

    @property
    def ledger(self) -> Ledger:
        return self._sources.writer.ledger

    @property
    def takedowns(self) -> Takedowns:
        return self._sources.writer.takedowns

    @property
    def settings(self) -> Settings:
        return self.state.settings

    @property
    def may_choose_sharing(self) -> bool:
        return not self.state.sharing_is_chosen

    def prefer_sharing(self, sharing: str | None) -> None:
        if self.may_choose_sharing:
            self.state = self.state.with_sharing(sharing)

    def part(self, number: int) -> Writer:
        if number not in self._open:
            base = self.state.partitions[number]
            is_private = base not in self._committed.partitions[number : number + 1]
            with building.naming(self._folder, number):
                self._open[number] = Staged(self._folder, base, self.settings, self._budget, self.takedowns, is_private)
        return self._open[number].writer

    def owner(self, id: str) -> Writer:
        self.prefer_sharing(None)  # it decides the owner, and so cannot change from here on
        return self.part(self.state.owner_of(id))

    def last_sighting(self, id: str, time: int) -> Sighting | None:
        if staged := self._open.get(self.state.owner_of(id)):
            return staged.writer.last_sighting(id, time)
        self._view = self._view.moved_to(self.state)
        return self._view.owner(id).captures.last(id, time)

    def vet(self, entries: list[Any]) -> list[Any]:
        return self._sources.writer.vet(entries)

    @breaks_on_error
    def add(self, entries: list[Any], ties: Ties | None = None, is_vetted: bool = False, in_one: bool = False) -> int:
        added = 0
        for id, group in groupby(entries, lambda entry: entry[0]):
            added += self.owner(id).add(list(group), ties, is_vetted)
        self._unweighed += len(entries)
        if self._unweighed >= _WEIGH_EVERY:
            self._unweighed, writers = 0, [staged.writer for staged in self._open.values()]
            if sum(writer.memory for writer in writers) >= self._budget:
                max(writers, key=lambda writer: writer.memory).flush()
        return added

    def is_full(self) -> bool:
        """It makes room by itself, one partition at a time."""
        return False

    def _job(self, layout: Layout | None = None) -> Job:
        return Job(os.path.abspath(self._folder), layout or self.state, self._budget)

    @breaks_on_error
    def flush(self) -> None:
        parts = {}
        while self._open:
            number, staged = self._open.popitem()
            with staged, building.naming(self._folder, number):
                self._has_new_responses |= staged.writer.catalog.web.has_news
                parts[number] = staged.finish()
            if parts[number].name != staged.name:
                discard(self._folder, staged.name)
        self.state = self.state.with_parts(parts) if parts else self.state
        if self._sources.writer.catalog.connection.has_changes:  # its own copy stays in use, so the layout gets another
            self._sources.writer.checkpoint()
            self.state = self.state._replace(sources=copy_of(self._folder, self._sources.committed()))
        if self._has_new_responses:
            self.state, self._has_new_responses = building.settled(self._job(), self.crew), False

    def add_on_crew(self, sources: Sequence[str], options: Options, progress: Progress, warn: Warn) -> Report:
        """If it fails, the transaction is as it was."""
        assert self.crew
        self.flush()
        job = self._job()._replace(options=options)
        layout, report, reads = building.added(job, self.crew, list(map(os.path.abspath, sources)), progress, warn)
        self._adopt(layout, reads)
        return report

    @breaks_on_error
    def _adopt(self, layout: Layout, reads: list[Any]) -> None:
        self._has_new_responses = layout.partitions != self.state.partitions
        self._sources.close()
        self.state, self._sources = layout, Staged(self._folder, layout.sources, None, self._budget)
        for read in reads:
            for key, value in read.notes.items():
                self.ledger.remember(key, value)
            for member in read.members:
                self.ledger.set_member(*member)

    @breaks_on_error
    def compact(self, settings: Settings, progress: Progress, partitions: int | None = None) -> None:
        self.flush()
        old, count = self.state, partitions or len(self.state.partitions)
        is_chosen = old.sharing_is_chosen or settings.sharing != old.settings.sharing
        new = old._replace(settings=settings, sharing_is_chosen=is_chosen)
        if count != len(old.partitions) or (settings.sharing == "site") != (old.settings.sharing == "site"):
            new = new._replace(partitions=empty_layout(self._folder, settings, True, count).partitions)
            self.state = building.moved(self._job(new), self.crew, self._view.moved_to(old), progress)
        else:
            self.state = building.compacted(self._job(new), self.crew, progress)

    @breaks_on_error
    def commit(self) -> None:
        self.flush()
        if self.state != self._committed:
            if read_layout(self._folder) != self._committed:
                raise LockedError(f"another writer has changed {self._folder}: its storage does not honour locks")
            self.state = self._committed = self.state._replace(generation=self.state.generation + 1)
            write_layout(self._folder, self.state)

    def checkpoint(self) -> None:
        self.commit()
        sweep(self._folder, spared=self._sources.name)

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._lock.close)
            stack.callback(self._sweep)
            for staged in (self._sources, *self._open.values()):
                stack.enter_context(staged)
            self._open = {}

    def _sweep(self) -> None:
        with suppress(Error):  # the next writer sweeps again
            sweep(self._folder)


def partition_in_place(
    folder: str, settings: Settings, count: int, budget: int, patience: float, progress: Progress
) -> None:
    """An ordinary index becomes a partitioned one at the moment when its layout appears."""
    with closing(files.WriteLock(folder, patience)), closing(open_whole(folder)) as old:
        if isinstance(old, Partitioned):
            raise LockedError(f"another writer has just partitioned {folder}")
        (view,) = old.parts()
        is_chosen = view.manifest.sharing_is_chosen or bool(view.manifest.captures) or settings != old.settings
        try:
            layout = empty_layout(folder, settings, is_chosen, count)
            with Staged(folder, layout.sources, None, budget, is_private=True) as staged:
                staged.writer.ledger.copy_from(old.sources().ledger)
                staged.writer.catalog.connection.copy_table("takedowns", old.sources().connection)
                layout = layout._replace(sources=staged.finish(), generation=1)
            layout = building.moved(Job(os.path.abspath(folder), layout, budget), None, old, progress)
        except BaseException:
            for name in folders_in(folder):
                discard(folder, name)
            raise
        write_layout(folder, layout)
        sweep(folder)
