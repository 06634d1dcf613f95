"""The first half of a build on a cluster: reading sources into shuffle files. These functions run on the workers.

One task *scans* the sources. It reads the documents of folders, archives and repositories itself, since their ids
and deletions depend on one another. Every file that stands by itself is *deferred*, to be read in parallel.
"""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from fragidx.backends.partitioned.reader import PartitionedReader
from fragidx.backends.partitioned.shuffle import DocumentItem, RoutedItem, ShuffleFile, ShuffleWriter
from fragidx.backends.partitioned.staged import StagedPartition
from fragidx.catalog.captures import capture_key
from fragidx.catalog.commit import open_contents
from fragidx.catalog.connection import Connection
from fragidx.catalog.crawl import CrawledPage, CrawlResponse
from fragidx.catalog.partitions import PartitionEntry, PartitionMap
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.indexing.ingest import record_in_report, skip_bad_source
from fragidx.json_types import Json
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import Entry
from fragidx.sources.files.single_file import read_deferred
from fragidx.sources.items import DeferredFile, Entries, Items, RepeatedCapture, Reread
from fragidx.sources.options import Options
from fragidx.sources.other_index import read_partition
from fragidx.sources.source import read_source
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.sources.workers import run_jobs
from fragidx.values import Report


class BuildSpec(NamedTuple):
    """The arguments that all tasks of a build share."""

    folder: str
    partition_map: PartitionMap
    budget: int
    scratch: str = ""  # the folder for shuffle files
    options: Options = Options()
    is_repartitioning: bool = False  # every record is then taken just as it is, even a forgotten one

    def open_reader(self) -> PartitionedReader:
        return PartitionedReader(self.folder, self.partition_map, None, False)


class ScanResult(NamedTuple):
    """What the task that scans the sources returns."""

    partition_map: PartitionMap  # with the sharing that the sources chose, and what was learnt of them
    shuffle_file: ShuffleFile
    report: Report
    deferred: list[DeferredFile]


class MemberUpdate(NamedTuple):
    """A file of a folder that has been read whole: the arguments of `SourceState.set_member`."""

    collection: int
    path: str
    stamp: int
    captures: int


class ReadResult(NamedTuple):
    """What a task that reads deferred files returns."""

    shuffle_file: ShuffleFile
    report: Report
    notes: dict[str, Json]  # this and the next are changes to the SourceState
    members: list[MemberUpdate]


class _Router:
    """Sends a source's items to a shuffle file, and collects the files that it defers."""

    def __init__(self, spec: BuildSpec) -> None:
        self.partition_map, self.reader, self.deferred = spec.partition_map, spec.open_reader(), list[DeferredFile]()
        self.shuffle = ShuffleWriter(spec.scratch, lambda id: self.partition_map.owner_of(id))
        self._options = spec.options

    def note_format_1_text(self) -> None:
        self.partition_map = self.partition_map.with_format_1_text()

    def prefer_sharing(self, sharing: str | None = None) -> None:
        if not self.partition_map.sharing_is_chosen:
            self.partition_map = self.partition_map.with_sharing(sharing)

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        return self.reader.owner(id).captures.last(id, time)

    def observe(self, item: RoutedItem) -> RoutedItem:
        """A hook for each item on its way to the shuffle file."""
        return item

    def route(self, read: Callable[[SourceContext], Items], context: SourceContext, processes: int | None) -> int:
        """Routes the items of one source, and returns the number of its captures.

        The report counts them as added only while it is read: the tasks that build the partitions do the counting.
        """
        report = context.report
        try:
            with closing(read(context)) as given, closing(run_jobs(given, processes)) as items:
                for item in items:
                    if isinstance(item, DeferredFile):
                        self.prefer_sharing()
                        self.deferred.append(item)
                    elif isinstance(item, Entries | Entry | DocumentItem):
                        self.prefer_sharing()
                        routed: Sequence[RoutedItem] = item.rows if isinstance(item, Entries) else [item]
                        for each in routed:
                            self.shuffle.add(self.observe(each), context.tiebreaker)
                            if isinstance(each, CrawledPage):
                                report.added += each.digest is not None
                            else:
                                report.added += not isinstance(each, CrawlResponse | RepeatedCapture | Reread)
                    else:
                        record_in_report(report, item, None, self._options.list_all)
            return report.added + report.unchanged
        finally:
            report.added = 0

    def context(self, source_state: SourceState) -> SourceContext:
        is_new = not self.partition_map.sharing_is_chosen
        return SourceContext(
            self._options,
            self.partition_map.settings,
            source_state,
            Report(),
            Tiebreaker(),
            self.last_capture,
            self.prefer_sharing,
            is_new,
            note_format_1_text=self.note_format_1_text,
        )

    def close(self) -> None:
        self.shuffle.close()
        self.reader.close()


class _Scanner(_Router):
    """A router that remembers the captures that it has routed, in a temporary database.

    A dated snapshot of a folder is compared with the ones before it, which are not in the index yet.
    """

    def __init__(self, spec: BuildSpec) -> None:
        super().__init__(spec)
        self._routed = sqlite3.connect("")
        self._routed.execute(
            "create table captures (id, time, rank, digest, details, primary key (id, time, rank, digest))"
        )

    def observe(self, item: RoutedItem) -> RoutedItem:
        if isinstance(item, Entry):
            assert not callable(item.text)  # a function could not be shuffled
            digest = item.digest or (GONE if item.text is None else digest_of(item.text))
            self._remember(item.id, CaptureRow(item.time, item.rank or 0, digest, item.details))
            return item._replace(digest=digest)
        if isinstance(item, RepeatedCapture):
            self._remember(item.id, item.of._replace(time=item.time, rank=0))
        return item

    def _remember(self, id: str, capture_row: CaptureRow) -> None:
        self._routed.execute("insert or ignore into captures values (?, ?, ?, ?, ?)", (id, *capture_row))

    def last_capture(self, id: str, time: int) -> CaptureRow | None:
        latest = "where id = ? and time <= ? order by time desc, rank desc, digest desc limit 1"
        found = map(
            CaptureRow._make,
            self._routed.execute(f"select time, rank, digest, details from captures {latest}", (id, time)),
        )
        return max(filter(None, (*found, super().last_capture(id, time))), key=capture_key, default=None)

    def close(self) -> None:
        super().close()
        self._routed.close()


def scan_sources(spec: BuildSpec, sources: Sequence[str]) -> ScanResult:
    """The first task of a build: walks the sources, and reads all that cannot be deferred."""
    report = Report()
    with (
        StagedPartition(spec.folder, spec.partition_map.sources, None, spec.budget) as staged,
        closing(_Scanner(spec)) as scanner,
    ):
        for source in sources:
            context = scanner.context(staged.writer.source_state)
            context.is_forgotten, context.defers_files = staged.writer.takedowns.covers, True
            with skip_bad_source(source, context.report, None, len(sources) > 1):
                scanner.route(partial(read_source, source), context, None)
            report += context.report
        sources_now: PartitionEntry = staged.finish()
        return ScanResult(
            scanner.partition_map._replace(sources=sources_now), scanner.shuffle.finish(), report, scanner.deferred
        )


class _BufferedSourceState(SourceState):
    """Reads the index's SourceState, and collects new notes for the holder of the lock to write."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.changed: dict[str, Json] = {}

    def remember(self, key: str, value: Json) -> None:
        self.changed[key] = value


def _read_index(path: str, is_repartitioning: bool, context: SourceContext) -> Items:
    with open_contents(path) as contents:
        if is_repartitioning:
            context.last_capture = lambda *_: None
        yield from read_partition(contents.partitions[0], context, keep_guessing=is_repartitioning)


def read_files(spec: BuildSpec, files: Sequence[DeferredFile]) -> ReadResult:
    """The task that reads some of the deferred files into one shuffle file."""
    report, members = Report(), []
    with closing(_Router(spec)) as router:
        source_state = _BufferedSourceState(router.reader.sources().connection)
        for deferred in files:
            context = router.context(source_state)
            reading = (
                partial(_read_index, deferred.path, spec.is_repartitioning)
                if deferred.is_index
                else partial(read_deferred, deferred)
            )
            captures = router.route(reading, context, processes=1)  # the cluster has a task for each core
            if deferred.member and not context.report.damaged:
                members.append(MemberUpdate(*deferred.member, captures))
            report += context.report
        return ReadResult(router.shuffle.finish(), report, source_state.changed, members)
