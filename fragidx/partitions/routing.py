"""The first half of a build on a cluster: reading sources into spools. These functions run on the workers.

One worker *leads*. It walks the sources, and reads the documents of folders, archives and repositories, whose
ids and deletions depend on one another. Every file that stands by itself it hands over, to be read in parallel.
"""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from fragidx.catalog.captures import in_order
from fragidx.catalog.connection import Connection
from fragidx.catalog.layout import Layout, Part
from fragidx.catalog.ledger import Ledger
from fragidx.catalog.timeline import GONE, Sighting
from fragidx.catalog.web import Response, Revisit
from fragidx.indexing.intake import count_in, going_on
from fragidx.mirroring import read_part, reading_of
from fragidx.partitions.spool import Spool, Spooled
from fragidx.partitions.staging import Staged
from fragidx.records import Report
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import Context
from fragidx.sources.entries import Entry
from fragidx.sources.items import Entries, Handed, Items, Owned, Repeat
from fragidx.sources.options import Options
from fragidx.sources.reading import read_handed
from fragidx.sources.ties import Ties
from fragidx.sources.workers import worked_through
from fragidx.views.local import open_whole
from fragidx.views.partitioned import Partitioned


class Job(NamedTuple):
    """What every task of a build is told."""

    folder: str
    layout: Layout
    budget: int
    scratch: str = ""
    options: Options = Options()
    is_a_move: bool = False  # it re-partitions, and so takes everything just as it is

    def view(self) -> Partitioned:
        return Partitioned(self.folder, self.layout, None, False)


class Led(NamedTuple):
    layout: Layout  # with the sharing that the sources chose, and what was learnt of them
    spooled: Spooled
    report: Report
    handed: list[Handed]


class Read(NamedTuple):
    spooled: Spooled
    report: Report
    notes: dict[str, Any]  # for the ledger
    members: list[tuple[int, str, int, int]]


class _Router:
    def __init__(self, job: Job) -> None:
        self.layout, self.view, self.handed = job.layout, job.view(), list[Handed]()
        self.spool = Spool(job.scratch, lambda id: self.layout.owner_of(id))
        self._options = job.options

    def prefer_sharing(self, sharing: str | None = None) -> None:
        if not self.layout.sharing_is_chosen:
            self.layout = self.layout.with_sharing(sharing)

    def last_sighting(self, id: str, time: int) -> Sighting | None:
        return self.view.owner(id).captures.last(id, time)

    def note(self, item: Any) -> Any:
        return item

    def route(self, read: Callable[[Context], Items], context: Context, processes: int | None) -> int:
        """Returns the number of captures. The report counts them as added only meanwhile: their owners will know."""
        report = context.report
        given: Any = read(context)
        try:
            with closing(given), closing(worked_through(given, processes)) as items:
                for item in items:
                    if isinstance(item, Handed):
                        self.prefer_sharing()
                        self.handed.append(item)
                    elif isinstance(item, Entries | Entry | Owned | Revisit | Response | Repeat):
                        self.prefer_sharing()
                        for each in item.rows if isinstance(item, Entries) else [item]:
                            self.spool.add(self.note(each), context.ties)
                            report.added += not isinstance(each, Response | Repeat)
                    else:
                        count_in(report, item, None)
            return report.added + report.unchanged
        finally:
            report.added = 0

    def context(self, ledger: Ledger) -> Context:
        is_new = not self.layout.sharing_is_chosen
        return Context(self._options, ledger, Report(), Ties(), self.last_sighting, self.prefer_sharing, is_new)

    def close(self) -> None:
        self.spool.close()
        self.view.close()


class _Leader(_Router):
    """A snapshot asks what the ones before it found. That is not in the index yet, so it is kept here, on disk."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._seen = sqlite3.connect("")
        self._seen.execute("create table seen (id, time, rank, digest, details, primary key (id, time, rank, digest))")

    def note(self, item: Any) -> Any:
        if isinstance(item, Entry):
            item = item._replace(digest=item.digest or (GONE if item.text is None else digest_of(item.text)))
            self._keep(item.id, Sighting(item.time, item.rank or 0, item.digest, item.details))
        elif isinstance(item, Repeat):
            self._keep(item.id, item.of._replace(time=item.time, rank=0))
        return item

    def _keep(self, id: str, sighting: Sighting) -> None:
        self._seen.execute("insert or ignore into seen values (?, ?, ?, ?, ?)", (id, *sighting))

    def last_sighting(self, id: str, time: int) -> Sighting | None:
        latest = "where id = ? and time <= ? order by time desc, rank desc, digest desc limit 1"
        found = [Sighting(*row[1:]) for row in self._seen.execute(f"select * from seen {latest}", (id, time))]
        return max(filter(None, (*found, super().last_sighting(id, time))), key=in_order, default=None)

    def close(self) -> None:
        super().close()
        self._seen.close()


def lead(job: Job, sources: Sequence[str]) -> Led:
    report = Report()
    with Staged(job.folder, job.layout.sources, None, job.budget) as staged, closing(_Leader(job)) as leader:
        for source in sources:
            context = leader.context(staged.writer.ledger)
            context.is_forgotten, context.hands_over = staged.writer.takedowns.covers, True
            with going_on(source, context.report, None, len(sources) > 1):
                leader.route(reading_of(source), context, None)
            report += context.report
        sources_now: Part = staged.finish()
        return Led(leader.layout._replace(sources=sources_now), leader.spool.finish(), report, leader.handed)


class _Notes(Ledger):
    """Reads the index's ledger, and keeps its changes for the holder of the lock to make."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.changed: dict[str, Any] = {}

    def remember(self, key: str, value: Any) -> None:
        self.changed[key] = value


def _read_index(path: str, is_a_move: bool, context: Context) -> Items:
    with closing(open_whole(path)) as whole:
        if is_a_move:
            context.last_sighting = lambda *_: None
        yield from read_part(whole.parts()[0], context, keep_guessing=is_a_move)


def read(job: Job, files: Sequence[Handed]) -> Read:
    """The cluster has a task for each core, so each has one process for its parsers."""
    report, members = Report(), []
    with closing(_Router(job)) as router:
        ledger = _Notes(router.view.sources().connection)
        for handed in files:
            context = router.context(ledger)
            reading = (
                partial(_read_index, handed.path, job.is_a_move) if handed.is_index else partial(read_handed, handed)
            )
            captures = router.route(reading, context, 1)
            if handed.member and not context.report.damaged:
                members.append((*handed.member, captures))
            report += context.report
        return Read(router.spool.finish(), report, ledger.changed, members)
