"""Work on whole partitions, done by a crew if there is one, and here if not. Each task makes a new copy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from fragidx.catalog.layout import Layout, Part
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import DamagedError
from fragidx.indexing.intake import take_source
from fragidx.indexing.revisits import Holder, Revisits
from fragidx.mirroring import handed_part
from fragidx.partitions import routing
from fragidx.partitions.routing import Job, Read
from fragidx.partitions.spool import Spooled, replay
from fragidx.partitions.staging import Staged, scratch
from fragidx.records import Progress, Report, Warn
from fragidx.sources.items import Handed
from fragidx.views.partitioned import Crew
from fragidx.views.whole import Whole

_TASKS_PER_THREAD = 6  # so that the last ones keep nobody waiting for long
_TASK_BYTES = (4 << 20, 2 << 30)
_COST_OF_A_FILE = 16 << 10
_ROUNDS = 16  # a revisit may name one that names another, each in a partition of its own


def run(crew: Crew | None, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
    return crew.run(function, calls) if crew else enumerate(function(*call) for call in calls)


@contextmanager
def naming(folder: str, number: int) -> Iterator[None]:
    try:
        yield
    except DamagedError as error:
        if str(error).startswith("partition "):  # another one, which this one had to ask
            raise
        raise DamagedError(f"partition {number} of {folder} cannot be changed: {error}") from error


@contextmanager
def _staged(job: Job, number: int) -> Iterator[Staged]:
    with closing(job.view()) as view, naming(job.folder, number):
        takedowns = None if job.is_a_move else Takedowns(view.sources().connection)
        with Staged(job.folder, job.layout.partitions[number], job.layout.settings, job.budget, takedowns) as staged:
            yield staged


def _build(job: Job, number: int, spools: list[str]) -> tuple[Part, Report]:
    with _staged(job, number) as staged:
        report = take_source(staged.writer, partial(replay, spools, number), job.options)
        return staged.finish(), report


def _compact(job: Job, number: int) -> Part:
    with _staged(job, number) as staged:
        staged.writer.compact(job.layout.settings, lambda *_: None)
        return staged.finish()


def _settle(job: Job, number: int) -> tuple[Part, int]:
    """Also returns how many revisits met their originals."""
    with closing(job.view()) as view:
        own: Holder = view.part(number)

        def part(other: int) -> Holder:
            return own if other == number else view.part(other)

        revisits = Revisits(lambda id: part(job.layout.owner_of(id)), lambda: map(part, range(view.count)))
        due = own.catalog.web.improvable(revisits.original_of)
        if not due and not own.catalog.web.has_ready_revisits():
            return job.layout.partitions[number], 0
        with _staged(job, number) as staged:
            own = staged.writer
            own.catalog.web.wake(due)
            settled = revisits.settle(staged.writer)
            return staged.finish(), settled


def _has_revisits(job: Job, number: int) -> bool:
    with closing(job.view()) as view:
        return view.part(number).catalog.web.has_open_revisits()


def settled(job: Job, crew: Crew | None) -> Layout:
    """Each partition looks in the others for the originals of its revisits, until none finds any more."""
    numbers: Sequence[int] = range(len(job.layout.partitions))
    for _ in range(_ROUNDS):
        numbers = [number for number in numbers if _has_revisits(job, number)]
        done = {numbers[at]: result for at, result in run(crew, _settle, [(job, number) for number in numbers])}
        job = job._replace(layout=job.layout.with_parts({number: part for number, (part, _) in done.items()}))
        if not any(count for _, count in done.values()):
            break
    return job.layout


def compacted(job: Job, crew: Crew | None, progress: Progress) -> Layout:
    count, parts = len(job.layout.partitions), {}
    for number, part in run(crew, _compact, [(job, number) for number in range(count)]):
        parts[number] = part
        progress(len(parts), count, "partition")
    return job.layout.with_parts(parts)


def _in_tasks(files: list[Handed], threads: int) -> list[list[Handed]]:
    total = sum(file.size + _COST_OF_A_FILE for file in files)
    room = min(max(total // (threads * _TASKS_PER_THREAD), _TASK_BYTES[0]), _TASK_BYTES[1])
    tasks: list[list[Handed]] = []
    size = room
    for file in files:
        if size + file.size // 2 >= room:
            tasks.append([])
            size = 0
        tasks[-1].append(file)
        size += file.size + _COST_OF_A_FILE
    return tasks


def _read_all(job: Job, crew: Crew | None, files: list[Handed], progress: Progress, warn: Warn) -> list[Read]:
    tasks = _in_tasks(files, crew.size() if crew else 1)
    results, done, total = {}, 0, sum(file.size for file in files)
    for at, result in run(crew, routing.read, [(job, task) for task in tasks]):
        results[at] = result
        for problem in result.report.problems:
            warn(problem)
        progress(done := done + sum(file.size for file in tasks[at]), total, "byte")
    return [results[at] for at in range(len(tasks))]


def _build_all(job: Job, crew: Crew | None, spools: list[Spooled], progress: Progress) -> tuple[Layout, Report]:
    owners = {number for spool in spools for number in spool.sizes}
    numbers = sorted(owners, key=lambda number: -sum(spool.sizes.get(number, 0) for spool in spools))
    calls = [(job, number, [spool.path for spool in spools if number in spool.sizes]) for number in numbers]
    parts, report = {}, Report()
    for at, (part, own) in run(crew, _build, calls):
        parts[numbers[at]], report = part, report + own
        progress(len(parts), len(numbers), "partition")
    return job.layout.with_parts(parts), report


def added(
    job: Job, crew: Crew, sources: Sequence[str], progress: Progress, warn: Warn
) -> tuple[Layout, Report, list[Read]]:
    """The layout with these sources in it, but for their revisits. Only names and counts come back from the crew."""
    with scratch(job.folder) as folder:
        job = job._replace(scratch=folder)
        ((_, led),) = crew.run(routing.lead, [(job, sources)])
        for problem in led.report.problems:
            warn(problem)
        job = job._replace(layout=led.layout)
        reads = _read_all(job, crew, led.handed, progress, warn)
        layout, report = _build_all(job, crew, [led.spooled, *(read.spooled for read in reads)], progress)
    return layout, sum((read.report for read in reads), led.report) + report, reads


def moved(job: Job, crew: Crew | None, old: Whole, progress: Progress) -> Layout:
    """The job's empty layout, filled with all that another index has."""

    def refuse(problem: Any) -> None:
        raise DamagedError(problem.cause)

    with scratch(job.folder) as folder:
        job = job._replace(scratch=folder, is_a_move=True)
        reads = _read_all(job, crew, [handed_part(part) for part in old.parts()], progress, refuse)
        layout, _ = _build_all(job, crew, [read.spooled for read in reads], progress)
    return settled(job._replace(layout=layout), crew)
