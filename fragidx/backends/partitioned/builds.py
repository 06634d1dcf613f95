"""Work on whole partitions, done by a crew if there is one, and here if not. Each task makes a new copy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from fragidx.backends.partitioned import router
from fragidx.backends.partitioned.executor import Executor
from fragidx.backends.partitioned.router import BuildSpec, Read
from fragidx.backends.partitioned.shuffle import ShuffleFile, replay
from fragidx.backends.partitioned.staged import StagedPartition, scratch
from fragidx.backends.writable import WritableReader
from fragidx.catalog.partitions import PartitionEntry, PartitionMap
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import DamagedError
from fragidx.indexing.ingest import take_source
from fragidx.indexing.revisits import CaptureStore, RevisitResolver
from fragidx.sources.index import deferred_partition
from fragidx.sources.items import DeferredFile
from fragidx.values import Progress, Report, Warn

_TASKS_PER_THREAD = 6  # so that the last ones keep nobody waiting for long
_TASK_BYTES = (4 << 20, 2 << 30)
_COST_OF_A_FILE = 16 << 10
_ROUNDS = 16  # a revisit may name one that names another, each in a partition of its own


def run(
    executor: Executor | None, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Any]]:
    return executor.run(function, calls) if executor else enumerate(function(*call) for call in calls)


@contextmanager
def naming(folder: str, number: int) -> Iterator[None]:
    try:
        yield
    except DamagedError as error:
        if str(error).startswith("partition "):  # another one, which this one had to ask
            raise
        raise DamagedError(f"partition {number} of {folder} cannot be changed: {error}") from error


@contextmanager
def _staged(spec: BuildSpec, number: int) -> Iterator[StagedPartition]:
    with closing(spec.view()) as view, naming(spec.folder, number):
        takedowns = None if spec.is_a_move else Takedowns(view.sources().connection)
        with StagedPartition(
            spec.folder, spec.partition_map.partitions[number], spec.partition_map.settings, spec.budget, takedowns
        ) as staged:
            yield staged


def _build(spec: BuildSpec, number: int, spools: list[str]) -> tuple[PartitionEntry, Report]:
    with _staged(spec, number) as staged:
        report = take_source(staged.writer, partial(replay, spools, number), spec.options)
        return staged.finish(), report


def _compact(spec: BuildSpec, number: int) -> PartitionEntry:
    with _staged(spec, number) as staged:
        staged.writer.compact(spec.partition_map.settings, lambda *_: None)
        return staged.finish()


def _settle(spec: BuildSpec, number: int) -> tuple[PartitionEntry, int]:
    """Also returns how many revisits met their originals."""
    with closing(spec.view()) as view:
        own: CaptureStore = view.partition(number)

        def part(other: int) -> CaptureStore:
            return own if other == number else view.partition(other)

        revisits = RevisitResolver(
            lambda id: part(spec.partition_map.owner_of(id)), lambda: map(part, range(view.count))
        )
        due = own.catalog.revisits.improvable(revisits.find_original)
        if not due and not own.catalog.revisits.has_ready():
            return spec.partition_map.partitions[number], 0
        with _staged(spec, number) as staged:
            own = staged.writer
            own.catalog.revisits.mark_ready(due)
            settled = revisits.resolve(staged.writer)
            return staged.finish(), settled


def _has_revisits(spec: BuildSpec, number: int) -> bool:
    with closing(spec.view()) as view:
        return view.partition(number).catalog.crawl.has_open_revisits()


def settled(spec: BuildSpec, executor: Executor | None) -> PartitionMap:
    """Each partition looks in the others for the originals of its revisits, until none finds any more."""
    numbers: Sequence[int] = range(len(spec.partition_map.partitions))
    for _ in range(_ROUNDS):
        numbers = [number for number in numbers if _has_revisits(spec, number)]
        done = {numbers[at]: result for at, result in run(executor, _settle, [(spec, number) for number in numbers])}
        spec = spec._replace(
            partition_map=spec.partition_map.with_partitions({number: part for number, (part, _) in done.items()})
        )
        if not any(count for _, count in done.values()):
            break
    return spec.partition_map


def compacted(spec: BuildSpec, executor: Executor | None, progress: Progress) -> PartitionMap:
    count, parts = len(spec.partition_map.partitions), {}
    for number, part in run(executor, _compact, [(spec, number) for number in range(count)]):
        parts[number] = part
        progress(len(parts), count, "partition")
    return spec.partition_map.with_partitions(parts)


def _in_tasks(files: list[DeferredFile], threads: int) -> list[list[DeferredFile]]:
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
) -> list[Read]:
    tasks = _in_tasks(files, executor.size() if executor else 1)
    results, done, total = {}, 0, sum(file.size for file in files)
    for at, result in run(executor, router.read, [(spec, task) for task in tasks]):
        results[at] = result
        for problem in result.report.problems:
            warn(problem)
        progress(done := done + sum(file.size for file in tasks[at]), total, "byte")
    return [results[at] for at in range(len(tasks))]


def _build_all(
    spec: BuildSpec, executor: Executor | None, spools: list[ShuffleFile], progress: Progress
) -> tuple[PartitionMap, Report]:
    owners = {number for spool in spools for number in spool.sizes}
    numbers = sorted(owners, key=lambda number: -sum(spool.sizes.get(number, 0) for spool in spools))
    calls = [(spec, number, [spool.path for spool in spools if number in spool.sizes]) for number in numbers]
    parts, report = {}, Report()
    for at, (part, own) in run(executor, _build, calls):
        parts[numbers[at]], report = part, report + own
        progress(len(parts), len(numbers), "partition")
    return spec.partition_map.with_partitions(parts), report


def added(
    spec: BuildSpec, executor: Executor, sources: Sequence[str], progress: Progress, warn: Warn
) -> tuple[PartitionMap, Report, list[Read]]:
    """The layout with these sources in it, but for their revisits. Only names and counts come back from the crew."""
    with scratch(spec.folder) as folder:
        spec = spec._replace(scratch=folder)
        ((_, led),) = executor.run(router.lead, [(spec, sources)])
        for problem in led.report.problems:
            warn(problem)
        spec = spec._replace(partition_map=led.partition_map)
        reads = _read_all(spec, executor, led.deferred, progress, warn)
        partition_map, report = _build_all(spec, executor, [led.spooled, *(read.spooled for read in reads)], progress)
    return partition_map, sum((read.report for read in reads), led.report) + report, reads


def moved(spec: BuildSpec, executor: Executor | None, old: WritableReader, progress: Progress) -> PartitionMap:
    """The job's empty layout, filled with all that another index has."""

    def refuse(problem: Any) -> None:
        raise DamagedError(problem.cause)

    with scratch(spec.folder) as folder:
        spec = spec._replace(scratch=folder, is_a_move=True)
        reads = _read_all(
            spec, executor, [deferred_partition(part.commit) for part in old.partitions()], progress, refuse
        )
        partition_map, _ = _build_all(spec, executor, [read.spooled for read in reads], progress)
    return settled(spec._replace(partition_map=partition_map), executor)
