"""Operations on all partitions, as tasks for an executor, or for this process if there is none.

Each task writes a new copy of a partition. Each operation returns a partition map, for the caller to commit.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import NamedTuple, TypeVar, TypeVarTuple

from fragidx.backends.partitioned import router
from fragidx.backends.partitioned.executor import Executor
from fragidx.backends.partitioned.router import BuildSpec, ReadResult
from fragidx.backends.partitioned.shuffle import ShuffleFile, replay
from fragidx.backends.partitioned.staged import StagedPartition, scratch_folder
from fragidx.backends.writable import WritableReader
from fragidx.catalog.partitions import PartitionEntry, PartitionMap
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import DamagedError
from fragidx.indexing.ingest import take_source
from fragidx.indexing.revisits import CaptureStore, RevisitResolver
from fragidx.sources.items import DeferredFile
from fragidx.sources.other_index import deferred_partition
from fragidx.values import Problem, Progress, Report, Warn

_TASKS_PER_THREAD = 6  # so that the last ones keep nobody waiting for long
_TASK_BYTES = (4 << 20, 2 << 30)
_COST_OF_A_FILE = 16 << 10
_ROUNDS = 16  # a revisit may refer to one that refers to another, each in a partition of its own


T = TypeVar("T")
Ts = TypeVarTuple("Ts")


class AddResult(NamedTuple):
    """What adding sources on an executor gives. Nothing of it is committed yet."""

    partition_map: PartitionMap
    report: Report
    reads: list[ReadResult]  # with their changes to the SourceState


def run_tasks(
    executor: Executor | None, function: Callable[[*Ts], T], calls: Sequence[tuple[*Ts]]
) -> Iterator[tuple[int, T]]:
    """Like `Executor.run`. With no executor, the calls are made in this process, one after another."""
    return executor.run(function, calls) if executor else enumerate(function(*call) for call in calls)


@contextmanager
def partition_errors(folder: str, number: int) -> Iterator[None]:
    """Makes a DamagedError in the block name the partition that was being changed."""
    try:
        yield
    except DamagedError as error:
        if error.source == folder and error.place:  # it names another partition, which this one had to read
            raise
        place = f"partition {number}"
        message = f"{place} of {folder} cannot be changed: {error}"
        raise DamagedError(message, source=folder, place=place, cause=str(error)) from error


@contextmanager
def _staged(spec: BuildSpec, number: int) -> Iterator[StagedPartition]:
    with closing(spec.open_reader()) as reader, partition_errors(spec.folder, number):
        takedowns = None if spec.is_repartitioning else Takedowns(reader.sources().connection)
        with StagedPartition(
            spec.folder, spec.partition_map.partitions[number], spec.partition_map.settings, spec.budget, takedowns
        ) as staged:
            yield staged


def _build(spec: BuildSpec, number: int, shuffles: list[str]) -> tuple[PartitionEntry, Report]:
    """The task that adds its items in these shuffle files to a partition."""
    with _staged(spec, number) as staged:
        report = take_source(staged.writer, partial(replay, shuffles, number), spec.options)
        return staged.finish(), report


def _compact(spec: BuildSpec, number: int) -> PartitionEntry:
    with _staged(spec, number) as staged:
        staged.writer.compact(spec.partition_map.settings, lambda *_: None)
        return staged.finish()


def _resolve(spec: BuildSpec, number: int) -> tuple[PartitionEntry, int]:
    """The task that resolves one partition's revisits. It also returns how many got an original."""
    with closing(spec.open_reader()) as reader:
        own: CaptureStore = reader.partition(number)

        def store(other: int) -> CaptureStore:
            return own if other == number else reader.partition(other)

        resolver = RevisitResolver(
            lambda id: store(spec.partition_map.owner_of(id)), lambda: map(store, range(reader.count))
        )
        improvable = own.catalog.revisits.improvable(resolver.find_original)
        if not improvable and not own.catalog.revisits.has_ready():
            return spec.partition_map.partitions[number], 0
        with _staged(spec, number) as staged:
            own = staged.writer
            own.catalog.revisits.mark_ready(improvable)
            count = resolver.resolve(staged.writer)
            return staged.finish(), count


def _has_revisits(spec: BuildSpec, number: int) -> bool:
    with closing(spec.open_reader()) as reader:
        return reader.partition(number).catalog.crawl.has_open_revisits()


def resolve_revisits(spec: BuildSpec, executor: Executor | None) -> PartitionMap:
    """Lets each partition look in all for the originals of its revisits, until none finds any more."""
    numbers: Sequence[int] = range(len(spec.partition_map.partitions))
    for _ in range(_ROUNDS):
        numbers = [number for number in numbers if _has_revisits(spec, number)]
        done = {
            numbers[at]: result for at, result in run_tasks(executor, _resolve, [(spec, number) for number in numbers])
        }
        spec = spec._replace(
            partition_map=spec.partition_map.with_partitions({number: entry for number, (entry, _) in done.items()})
        )
        if not any(count for _, count in done.values()):
            break
    return spec.partition_map


def compact(spec: BuildSpec, executor: Executor | None, progress: Progress) -> PartitionMap:
    """Compacts every partition, under the settings of the spec's map."""
    count, entries = len(spec.partition_map.partitions), {}
    for number, entry in run_tasks(executor, _compact, [(spec, number) for number in range(count)]):
        entries[number] = entry
        progress(len(entries), count, "partition")
    return spec.partition_map.with_partitions(entries)


def _group_into_tasks(files: list[DeferredFile], threads: int) -> list[list[DeferredFile]]:
    """Groups the files, in their order, into tasks of about equal size."""
    total = sum(file.size + _COST_OF_A_FILE for file in files)
    room = min(max(total // (threads * _TASKS_PER_THREAD), _TASK_BYTES[0]), _TASK_BYTES[1])
    tasks: list[list[DeferredFile]] = []
    size = room
    for file in files:
        if size + file.size // 2 >= room:
            tasks.append([])
            size = 0
        tasks[-1].append(file)
        size += file.size + _COST_OF_A_FILE
    return tasks


def _read_all(
    spec: BuildSpec, executor: Executor | None, files: list[DeferredFile], progress: Progress, warn: Warn
) -> list[ReadResult]:
    """Reads the files into shuffle files. The results are in the order of the files."""
    tasks = _group_into_tasks(files, executor.size() if executor else 1)
    results, done, total = {}, 0, sum(file.size for file in files)
    for at, result in run_tasks(executor, router.read_files, [(spec, task) for task in tasks]):
        results[at] = result
        for problem in result.report.problems:
            warn(problem)
        progress(done := done + sum(file.size for file in tasks[at]), total, "byte")
    return [results[at] for at in range(len(tasks))]


def _build_all(
    spec: BuildSpec, executor: Executor | None, shuffles: list[ShuffleFile], progress: Progress
) -> tuple[PartitionMap, Report]:
    """Adds the shuffle files to the partitions, the one with the most to add first."""
    owners = {number for shuffle in shuffles for number in shuffle.sizes}
    numbers = sorted(owners, key=lambda number: -sum(shuffle.sizes.get(number, 0) for shuffle in shuffles))
    calls = [(spec, number, [shuffle.path for shuffle in shuffles if number in shuffle.sizes]) for number in numbers]
    entries, report = {}, Report()
    for at, (entry, own) in run_tasks(executor, _build, calls):
        entries[numbers[at]], report = entry, report + own
        progress(len(entries), len(numbers), "partition")
    return spec.partition_map.with_partitions(entries), report


def add(spec: BuildSpec, executor: Executor, sources: Sequence[str], progress: Progress, warn: Warn) -> AddResult:
    """Adds sources, and leaves their revisits unresolved. Only names and counts come back from the workers."""
    with scratch_folder(spec.folder) as folder:
        spec = spec._replace(scratch=folder)
        ((_, scan),) = executor.run(router.scan_sources, [(spec, sources)])
        for problem in scan.report.problems:
            warn(problem)
        spec = spec._replace(partition_map=scan.partition_map)
        reads = _read_all(spec, executor, scan.deferred, progress, warn)
        partition_map, report = _build_all(
            spec, executor, [scan.shuffle_file, *(read.shuffle_file for read in reads)], progress
        )
    return AddResult(partition_map, sum((read.report for read in reads), scan.report) + report, reads)


def repartition(spec: BuildSpec, executor: Executor | None, old: WritableReader, progress: Progress) -> PartitionMap:
    """Fills the empty partitions of the spec's map with all that the index `old` has."""

    def refuse(problem: Problem) -> None:
        raise DamagedError(problem.cause)

    with scratch_folder(spec.folder) as folder:
        spec = spec._replace(scratch=folder, is_repartitioning=True)
        reads = _read_all(
            spec, executor, [deferred_partition(each.commit) for each in old.partitions()], progress, refuse
        )
        partition_map, _ = _build_all(spec, executor, [read.shuffle_file for read in reads], progress)
    return resolve_revisits(spec._replace(partition_map=partition_map), executor)
