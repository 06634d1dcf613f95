"""Verifying, repairing and copying a partitioned index, one ordinary index at a time."""

import os
from contextlib import closing
from itertools import islice

from fragidx import files
from fragidx.backends.opening import open_folder
from fragidx.backends.partitioned.builds import run_tasks
from fragidx.backends.partitioned.executor import Executor
from fragidx.backends.partitioned.reader import SOURCES, PartitionedReader
from fragidx.backends.partitioned.staged import (
    StagedPartition,
    copy_partition,
    empty_partition,
    missing_folders,
    remove_unlisted,
    unlisted_folders,
)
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
from fragidx.errors import DamagedError, NotFoundError, damage
from fragidx.maintenance import backup
from fragidx.maintenance.problems import problem_in
from fragidx.maintenance.repair import aside_path, repair
from fragidx.maintenance.verify import verify
from fragidx.values import Problem, Progress, Verdict


def _verify_partition(folder: str, partition_map: PartitionMap, number: int) -> Verdict:
    """The task that verifies one of the map's entries, and that its documents belong there."""
    path = os.path.join(folder, partition_map.entries()[number].name)
    verdict = Verdict(0, [], [], 0)
    try:
        verdict = verify(path, lambda *_: None)
        if verdict.is_sound:
            commit = listed_commit(folder, partition_map.entries()[number])
            if stray := next((id for id in commit.captures.ids() if partition_map.owner_of(id) != number), None):
                raise damage(path, f"it has {stray!r}, which belongs to another partition")
    except NotFoundError:
        verdict.problems.append(Problem(path, "", "it is missing"))
    except DamagedError as error:
        verdict.problems.append(problem_in(path, error))
    return verdict


def _verdicts(folder: str, partition_map: PartitionMap, executor: Executor | None, progress: Progress) -> list[Verdict]:
    """A verdict for each of the map's entries, in order."""
    found, count = {}, len(partition_map.entries())
    calls = [(os.path.abspath(folder) if executor else folder, partition_map, number) for number in range(count)]
    for number, verdict in run_tasks(executor, _verify_partition, calls):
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


def _least_count(ids_by_partition: dict[int, list[str]], sharing: str) -> int | None:
    """The least number of partitions that puts each id where it was found. The last partitions may be gone."""
    for count in range(max(ids_by_partition) + 1, MOST_PARTITIONS + 1):
        if all(owner_of(id, sharing, count) == number for number, ids in ids_by_partition.items() for id in ids):
            return count
    return None


def _map_from_folders(folder: str) -> PartitionMap:
    """Rebuilds a lost partition map from the folders. That fails if an unfinished write has left others there."""
    names = [n for n in folders_in(folder) if not n.startswith("work") and holds_an_index(os.path.join(folder, n))]
    entries, manifests, ids_by_partition = {}, [], {}
    for name in names:
        kind, (partition,) = name.partition("-")[0], open_folder(os.path.join(folder, name)).partitions()
        entries[kind] = PartitionEntry(name, partition.manifest.stamp())
        manifests.append(partition.manifest)
        if kind.isdigit():
            ids_by_partition[int(kind)] = list(islice(partition.captures.ids(), 200))
    if ids_by_partition and len(entries) == len(names):
        settings = max(manifests, key=lambda manifest: manifest.captures).settings
        if count := _least_count(ids_by_partition, settings.sharing):
            kinds = *(f"{number:04}" for number in range(count)), "sources"
            *partitions, sources = (entries.get(kind, PartitionEntry(f"{kind}-{0:016}", "")) for kind in kinds)
            return PartitionMap(settings, True, 1, sources, tuple(partitions))
    fault = "has lost its list of partitions; add each of its folders to a new index"
    raise DamagedError(f"{folder} {fault}", source=folder, cause=f"it {fault}")


def _best_map(folder: str) -> tuple[PartitionMap, list[Problem]]:
    """The partition map, or else its spare, or else one rebuilt from the folders; and what is wrong with it."""
    spare = read_spare(folder)  # first, since a commit writes it last
    try:
        partition_map = read_partition_map(folder)
        if not spare or spare.generation <= partition_map.generation:
            return partition_map, []
        cause = "it is older than its spare"
    except DamagedError as error:
        cause = error.cause
    return spare or _map_from_folders(folder), [Problem(os.path.join(folder, NAME), "", cause)]


def verify_partitioned(folder: str, executor: Executor | None, progress: Progress) -> Verdict:
    """Verifies every partition. It takes no lock, and so starts again if it finds damage after a new commit."""
    while True:
        partition_map, problems = _best_map(folder)
        verdict = _combined(problems, _verdicts(folder, partition_map, executor, progress))
        if verdict.is_sound or _best_map(folder)[0] == partition_map:
            return verdict


def _repair_partition(folder: str, partition_map: PartitionMap, number: int, aside: str, budget: int) -> PartitionEntry:
    """Repairs a copy of one entry of the map, and returns its entry. What cannot be saved goes to `aside`."""
    old = partition_map.entries()[number]
    path = os.path.join(folder, copy_partition(folder, old).name)
    try:
        verdict = repair(path, budget, 0, lambda *_: None)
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
    return empty_partition(folder, old.name.partition("-")[0], partition_map.settings)


def repair_partitioned(
    folder: str, executor: Executor | None, budget: int, patience: float, progress: Progress
) -> Verdict:
    """Verifies every partition, repairs copies of the damaged ones, and commits a map that lists those."""
    with closing(files.WriteLock(folder, patience)):
        partition_map, problems = _best_map(folder)
        verdicts = _verdicts(folder, partition_map, executor, progress)
        verdict, aside = _combined(problems, verdicts), aside_path(folder)
        if verdict.is_sound:
            return verdict
        if missing_folders(folder, partition_map):  # then the other folders may be newer than the map
            for name in unlisted_folders(folder, partition_map):
                files.make_folder(aside)
                files.rename(os.path.join(folder, name), os.path.join(aside, name))
        *partitions, sources = (
            entry if verdicts[number].is_sound else _repair_partition(folder, partition_map, number, aside, budget)
            for number, entry in enumerate(partition_map.entries())
        )
        with StagedPartition(folder, sources, None, budget) as staged:
            staged.writer.source_state.read_all_again()  # so that adding the sources brings back what is lost
            sources = staged.finish()
        generation = partition_map.generation + 1
        write_partition_map(
            folder, partition_map._replace(generation=generation, sources=sources, partitions=tuple(partitions))
        )
        remove_unlisted(folder)
        return verdict._replace(repaired=True, set_aside=aside if os.path.exists(aside) else None)


def back_up_partitioned(reader: PartitionedReader, destination: str) -> None:
    """Copies the reader's commit. It reads the open files, which no later commit can take away."""
    opened = [*reader.partitions(), reader.open_partition(SOURCES)]
    with backup.atomic_folder(destination) as temporary:
        for entry, partition in zip(reader.partition_map.entries(), opened, strict=True):
            files.make_folder(path := os.path.join(temporary, entry.name))
            backup.copy_catalog(partition.catalog, path)
            backup.copy_segments(partition.snapshot, path)
        write_partition_map(temporary, reader.partition_map)
