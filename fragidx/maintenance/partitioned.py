"""Verifying, repairing and copying a partitioned index, one ordinary index at a time."""

import os
from contextlib import closing
from itertools import islice

from fragidx import files
from fragidx.backends.opening import open_folder
from fragidx.backends.partitioned.builds import run
from fragidx.backends.partitioned.executor import Executor
from fragidx.backends.partitioned.reader import SOURCES, PartitionedReader
from fragidx.backends.partitioned.staged import StagedPartition, absent, copy_of, empty_part, sweep, unlisted
from fragidx.catalog.addresses import holds_an_index
from fragidx.catalog.commit import listed_commit
from fragidx.catalog.database import Catalog
from fragidx.catalog.partitions import (
    MOST_PARTITIONS,
    NAME,
    OF_SOURCES,
    PartitionEntry,
    PartitionMap,
    folders_in,
    owner_of,
    read_partition_map,
    read_spare,
    write_partition_map,
)
from fragidx.errors import DamagedError, NotFoundError
from fragidx.maintenance import backup
from fragidx.maintenance import repair as repairing
from fragidx.maintenance import verify as verifying
from fragidx.values import Problem, Progress, Verdict


def _listed(partition_map: PartitionMap) -> list[PartitionEntry]:
    return [*partition_map.partitions, partition_map.sources]


def _verify_part(folder: str, partition_map: PartitionMap, number: int) -> Verdict:
    path = os.path.join(folder, _listed(partition_map)[number].name)
    verdict = Verdict(0, [], [], 0)
    try:
        verdict = verifying.verify(path, lambda *_: None)
        if verdict.is_sound:
            part = listed_commit(folder, _listed(partition_map)[number])
            if stray := next((id for id in part.captures.ids() if partition_map.owner_of(id) != number), None):
                raise DamagedError(f"it has {stray!r}, which belongs to another partition")
    except NotFoundError:
        verdict.problems.append(Problem(path, "", "it is missing"))
    except DamagedError as error:
        verdict.problems.append(Problem(path, "", str(error).removeprefix(f"{path} is damaged: ")))
    return verdict


def _verdicts(folder: str, partition_map: PartitionMap, executor: Executor | None, progress: Progress) -> list[Verdict]:
    found, count = {}, len(_listed(partition_map))
    calls = [(os.path.abspath(folder) if executor else folder, partition_map, number) for number in range(count)]
    for number, verdict in run(executor, _verify_part, calls):
        place = f"partition {number}" if number < count - 1 else OF_SOURCES
        found[number] = verdict._replace(problems=[p._replace(place=p.place or place) for p in verdict.problems])
        progress(min(len(found), count - 1), count - 1, "partition")
    return [found[number] for number in range(count)]


def _combined(problems: list[Problem], verdicts: list[Verdict]) -> Verdict:
    return Verdict(
        sum(verdict.versions for verdict in verdicts),
        problems + [problem for verdict in verdicts for problem in verdict.problems],
        sorted(loss for verdict in verdicts for loss in verdict.lost),
        sum(verdict.unnamed_losses for verdict in verdicts),
    )


def _least_count(held: dict[int, list[str]], sharing: str) -> int | None:
    """Of partitions, that puts these ids of each where they are. The last partitions may be gone."""
    for count in range(max(held) + 1, MOST_PARTITIONS + 1):
        if all(owner_of(id, sharing, count) == number for number, ids in held.items() for id in ids):
            return count
    return None


def _map_from_folders(folder: str) -> PartitionMap:
    """With both copies lost, the folders tell as much, unless an unfinished write has left others beside them."""
    names = [n for n in folders_in(folder) if not n.startswith("work") and holds_an_index(os.path.join(folder, n))]
    parts, manifests, held = {}, [], {}
    for name in names:
        kind, (view,) = name.partition("-")[0], open_folder(os.path.join(folder, name)).partitions()
        parts[kind] = PartitionEntry(name, view.manifest.stamp())
        manifests.append(view.manifest)
        if kind.isdigit():
            held[int(kind)] = list(islice(view.captures.ids(), 200))
    if held and len(parts) == len(names):
        settings = max(manifests, key=lambda manifest: manifest.captures).settings
        if count := _least_count(held, settings.sharing):
            kinds = *(f"{number:04}" for number in range(count)), "sources"
            *partitions, sources = (parts.get(kind, PartitionEntry(f"{kind}-{0:016}", "")) for kind in kinds)
            return PartitionMap(settings, True, 1, sources, tuple(partitions))
    raise DamagedError(f"{folder} has lost its list of partitions; add each of its folders to a new index")


def _any_map(folder: str) -> tuple[PartitionMap, list[Problem]]:
    spare = read_spare(folder)  # first, since a commit writes it last
    try:
        partition_map = read_partition_map(folder)
        if not spare or spare.generation <= partition_map.generation:
            return partition_map, []
        cause = "it is older than its spare"
    except DamagedError as error:
        cause = str(error).partition(" is damaged: ")[2]
    return spare or _map_from_folders(folder), [Problem(os.path.join(folder, NAME), "", cause)]


def verify(folder: str, executor: Executor | None, progress: Progress) -> Verdict:
    """It takes no lock. A partition that a commit has taken away meanwhile is no damage."""
    while True:
        partition_map, problems = _any_map(folder)
        verdict = _combined(problems, _verdicts(folder, partition_map, executor, progress))
        if verdict.is_sound or _any_map(folder)[0] == partition_map:
            return verdict


def _repaired(folder: str, partition_map: PartitionMap, number: int, aside: str, budget: int) -> PartitionEntry:
    old = _listed(partition_map)[number]
    path = os.path.join(folder, copy_of(folder, old).name)
    try:
        verdict = repairing.repair(path, budget, 0, lambda *_: None)
    except NotFoundError:
        verdict = None
    if verdict and verdict.repaired:
        if verdict.set_aside:
            files.make_folder(aside)
            files.rename(verdict.set_aside, os.path.join(aside, old.name))
        with closing(Catalog(path)) as catalog:
            return PartitionEntry(os.path.basename(path), catalog.manifest().stamp())
    files.make_folder(aside)  # it is gone, or it is sound and some other partition
    files.rename(path, os.path.join(aside, old.name))
    return empty_part(folder, old.name.partition("-")[0], partition_map.settings)


def repair(folder: str, executor: Executor | None, budget: int, patience: float, progress: Progress) -> Verdict:
    with closing(files.WriteLock(folder, patience)):
        partition_map, problems = _any_map(folder)
        verdicts = _verdicts(folder, partition_map, executor, progress)
        verdict, aside = _combined(problems, verdicts), repairing.aside_name(folder)
        if verdict.is_sound:
            return verdict
        for name in (
            unlisted(folder, partition_map) if absent(folder, partition_map) else ()
        ):  # they may be newer than the list
            files.make_folder(aside)
            files.rename(os.path.join(folder, name), os.path.join(aside, name))
        *partitions, sources = (
            part if verdicts[number].is_sound else _repaired(folder, partition_map, number, aside, budget)
            for number, part in enumerate(_listed(partition_map))
        )
        with StagedPartition(folder, sources, None, budget) as staged:
            staged.writer.source_state.read_all_again()  # so that adding the sources brings back what is lost
            sources = staged.finish()
        generation = partition_map.generation + 1
        write_partition_map(
            folder, partition_map._replace(generation=generation, sources=sources, partitions=tuple(partitions))
        )
        sweep(folder)
        return verdict._replace(repaired=True, set_aside=aside if os.path.exists(aside) else None)


def back_up(view: PartitionedReader, destination: str) -> None:
    """From the open files, which no later commit can take away."""
    parts = [*view.partitions(), view.open_partition(SOURCES)]
    with backup.drafting(destination) as draft:
        for listed, part in zip(_listed(view.partition_map), parts, strict=True):
            files.make_folder(path := os.path.join(draft, listed.name))
            backup.copy_catalog(part.catalog, path)
            backup.copy_segments(part.snapshot, path)
        write_partition_map(draft, view.partition_map)
