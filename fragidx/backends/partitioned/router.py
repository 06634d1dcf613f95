"""The first half of a build on a cluster: reading sources into spools. These functions run on the workers.

One worker *leads*. It walks the sources, and reads the documents of folders, archives and repositories, whose
ids and deletions depend on one another. Every file that stands by itself it hands over, to be read in parallel.
"""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from fragidx.backends.partitioned.reader import PartitionedReader
from fragidx.backends.partitioned.shuffle import ShuffleFile, ShuffleWriter
from fragidx.backends.partitioned.staged import StagedPartition
from fragidx.catalog.captures import in_order
from fragidx.catalog.commit import open_contents
from fragidx.catalog.connection import Connection
from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.catalog.partitions import PartitionEntry, PartitionMap
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.indexing.ingest import count_in, skip_bad_source
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import Entry
from fragidx.sources.index import read_partition
from fragidx.sources.items import DeferredFile, DeferredItem, Entries, Items, RepeatedCapture
from fragidx.sources.options import Options
from fragidx.sources.source import read_deferred, read_source
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.sources.workers import run_jobs
from fragidx.values import Report


class BuildSpec(NamedTuple):
    """What every task of a build is told."""

    folder: str
    partition_map: PartitionMap
    budget: int
    scratch: str = ""
    options: Options = Options()
    is_a_move: bool = False  # it re-partitions, and so takes everything just as it is

    def view(self) -> PartitionedReader:
        return PartitionedReader(self.folder, self.partition_map, None, False)


class Led(NamedTuple):
    partition_map: PartitionMap  # with the sharing that the sources chose, and what was learnt of them
    spooled: ShuffleFile
    report: Report
    deferred: list[DeferredFile]


class Read(NamedTuple):
    spooled: ShuffleFile
    report: Report
    notes: dict[str, Any]  # for the ledger
    members: list[tuple[int, str, int, int]]


class _Router:
    def __init__(self, spec: BuildSpec) -> None:
        self.partition_map, self.view, self.deferred = spec.partition_map, spec.view(), list[DeferredFile]()
        self.spool = ShuffleWriter(spec.scratch, lambda id: self.partition_map.owner_of(id))
        self._options = spec.options

    def prefer_sharing(self, sharing: str | None = None) -> None:
        if not self.partition_map.sharing_is_chosen:
            self.partition_map = self.partition_map.with_sharing(sharing)

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        return self.view.owner(id).captures.last(id, time)

    def note(self, item: Any) -> Any:
        return item

    def route(self, read: Callable[[SourceContext], Items], context: SourceContext, processes: int | None) -> int:
        """Returns the number of captures. The report counts them as added only meanwhile: their owners will know."""
        report = context.report
        given: Any = read(context)
        try:
            with closing(given), closing(run_jobs(given, processes)) as items:
                for item in items:
                    if isinstance(item, DeferredFile):
                        self.prefer_sharing()
                        self.deferred.append(item)
                    elif isinstance(item, Entries | Entry | DeferredItem | Revisit | CrawlResponse | RepeatedCapture):
                        self.prefer_sharing()
                        for each in item.rows if isinstance(item, Entries) else [item]:
                            self.spool.add(self.note(each), context.tiebreaker)
                            report.added += not isinstance(each, CrawlResponse | RepeatedCapture)
                    else:
                        count_in(report, item, None)
            return report.added + report.unchanged
        finally:
            report.added = 0

    def context(self, source_state: SourceState) -> SourceContext:
        is_new = not self.partition_map.sharing_is_chosen
        return SourceContext(
            self._options, source_state, Report(), Tiebreaker(), self.last_capture, self.prefer_sharing, is_new
        )

    def close(self) -> None:
        self.spool.close()
        self.view.close()


class _Leader(_Router):
    """A snapshot asks what the ones before it found. That is not in the index yet, so it is kept here, on disk."""

    def __init__(self, spec: BuildSpec) -> None:
        super().__init__(spec)
        self._seen = sqlite3.connect("")
        self._seen.execute("create table seen (id, time, rank, digest, details, primary key (id, time, rank, digest))")

    def note(self, item: Any) -> Any:
        if isinstance(item, Entry):
            item = item._replace(digest=item.digest or (GONE if item.text is None else digest_of(item.text)))
            self._keep(item.id, CaptureRow(item.time, item.rank or 0, item.digest, item.details))
        elif isinstance(item, RepeatedCapture):
            self._keep(item.id, item.of._replace(time=item.time, rank=0))
        return item

    def _keep(self, id: str, capture_row: CaptureRow) -> None:
        self._seen.execute("insert or ignore into seen values (?, ?, ?, ?, ?)", (id, *capture_row))

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        latest = "where id = ? and time <= ? order by time desc, rank desc, digest desc limit 1"
        found = [CaptureRow(*row[1:]) for row in self._seen.execute(f"select * from seen {latest}", (id, time))]
        return max(filter(None, (*found, super().last_capture(id, time))), key=in_order, default=None)

    def close(self) -> None:
        super().close()
        self._seen.close()


def lead(spec: BuildSpec, sources: Sequence[str]) -> Led:
    report = Report()
    with (
        StagedPartition(spec.folder, spec.partition_map.sources, None, spec.budget) as staged,
        closing(_Leader(spec)) as leader,
    ):
        for source in sources:
            context = leader.context(staged.writer.source_state)
            context.is_forgotten, context.defers_files = staged.writer.takedowns.covers, True
            with skip_bad_source(source, context.report, None, len(sources) > 1):
                leader.route(partial(read_source, source), context, None)
            report += context.report
        sources_now: PartitionEntry = staged.finish()
        return Led(leader.partition_map._replace(sources=sources_now), leader.spool.finish(), report, leader.deferred)


class _Notes(SourceState):
    """Reads the index's ledger, and keeps its changes for the holder of the lock to make."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.changed: dict[str, Any] = {}

    def remember(self, key: str, value: Any) -> None:
        self.changed[key] = value


def _read_index(path: str, is_a_move: bool, context: SourceContext) -> Items:
    with open_contents(path) as whole:
        if is_a_move:
            context.last_capture = lambda *_: None
        yield from read_partition(whole.partitions[0], context, keep_guessing=is_a_move)


def read(spec: BuildSpec, files: Sequence[DeferredFile]) -> Read:
    """The cluster has a task for each core, so each has one process for its parsers."""
    report, members = Report(), []
    with closing(_Router(spec)) as router:
        source_state = _Notes(router.view.sources().connection)
        for deferred in files:
            context = router.context(source_state)
            reading = (
                partial(_read_index, deferred.path, spec.is_a_move)
                if deferred.is_index
                else partial(read_deferred, deferred)
            )
            captures = router.route(reading, context, 1)
            if deferred.member and not context.report.damaged:
                members.append((*deferred.member, captures))
            report += context.report
        return Read(router.spool.finish(), report, source_state.changed, members)
