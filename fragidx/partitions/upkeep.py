"""Verifying, repairing and copying a partitioned index, one ordinary index at a time."""

import os
from contextlib import closing
from itertools import islice

from fragidx import files
from fragidx.care import backup, repairing, verifying
from fragidx.catalog.addresses import holds_an_index
from fragidx.catalog.database import Catalog
from fragidx.catalog.layout import (
    MOST_PARTITIONS,
    NAME,
    OF_SOURCES,
    Layout,
    Part,
    folders_in,
    owner_of,
    read_layout,
    read_spare,
    write_layout,
)
from fragidx.errors import DamagedError, NotFoundError
from fragidx.partitions.building import run
from fragidx.partitions.staging import Staged, absent, copy_of, empty_part, sweep, unlisted
from fragidx.records import Problem, Progress, Verdict
from fragidx.views.local import open_whole
from fragidx.views.partitioned import SOURCES, Crew, Partitioned, open_part


def _listed(layout: Layout) -> list[Part]:
    return [*layout.partitions, layout.sources]


def _verify_part(folder: str, layout: Layout, number: int) -> Verdict:
    path = os.path.join(folder, _listed(layout)[number].name)
    verdict = Verdict(0, [], [], 0)
    try:
        verdict = verifying.verify(path, lambda *_: None)
        if verdict.is_sound:
            part = open_part(folder, _listed(layout)[number])
            if stray := next((id for id in part.captures.ids() if layout.owner_of(id) != number), None):
                raise DamagedError(f"it has {stray!r}, which belongs to another partition")
    except NotFoundError:
        verdict.problems.append(Problem(path, "", "it is missing"))
    except DamagedError as error:
        verdict.problems.append(Problem(path, "", str(error).removeprefix(f"{path} is damaged: ")))
    return verdict


def _verdicts(folder: str, layout: Layout, crew: Crew | None, progress: Progress) -> list[Verdict]:
    found, count = {}, len(_listed(layout))
    calls = [(os.path.abspath(folder) if crew else folder, layout, number) for number in range(count)]
    for number, verdict in run(crew, _verify_part, calls):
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


def _layout_by_folders(folder: str) -> Layout:
    """With both copies lost, the folders tell as much, unless an unfinished write has left others beside them."""
    names = [n for n in folders_in(folder) if not n.startswith("work") and holds_an_index(os.path.join(folder, n))]
    parts, manifests, held = {}, [], {}
    for name in names:
        kind, (view,) = name.partition("-")[0], open_whole(os.path.join(folder, name)).parts()
        parts[kind] = Part(name, view.manifest.stamp())
        manifests.append(view.manifest)
        if kind.isdigit():
            held[int(kind)] = list(islice(view.captures.ids(), 200))
    if held and len(parts) == len(names):
        settings = max(manifests, key=lambda manifest: manifest.captures).settings
        if count := _least_count(held, settings.sharing):
            kinds = *(f"{number:04}" for number in range(count)), "sources"
            *partitions, sources = (parts.get(kind, Part(f"{kind}-{0:016}", "")) for kind in kinds)
            return Layout(settings, True, 1, sources, tuple(partitions))
    raise DamagedError(f"{folder} has lost its list of partitions; add each of its folders to a new index")


def _any_layout(folder: str) -> tuple[Layout, list[Problem]]:
    spare = read_spare(folder)  # first, since a commit writes it last
    try:
        layout = read_layout(folder)
        if not spare or spare.generation <= layout.generation:
            return layout, []
        cause = "it is older than its spare"
    except DamagedError as error:
        cause = str(error).partition(" is damaged: ")[2]
    return spare or _layout_by_folders(folder), [Problem(os.path.join(folder, NAME), "", cause)]


def verify(folder: str, crew: Crew | None, progress: Progress) -> Verdict:
    """It takes no lock. A partition that a commit has taken away meanwhile is no damage."""
    while True:
        layout, problems = _any_layout(folder)
        verdict = _combined(problems, _verdicts(folder, layout, crew, progress))
        if verdict.is_sound or _any_layout(folder)[0] == layout:
            return verdict


def _repaired(folder: str, layout: Layout, number: int, aside: str, budget: int) -> Part:
    old = _listed(layout)[number]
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
            return Part(os.path.basename(path), catalog.manifest().stamp())
    files.make_folder(aside)  # it is gone, or it is sound and some other partition
    files.rename(path, os.path.join(aside, old.name))
    return empty_part(folder, old.name.partition("-")[0], layout.settings)


def repair(folder: str, crew: Crew | None, budget: int, patience: float, progress: Progress) -> Verdict:
    with closing(files.WriteLock(folder, patience)):
        layout, problems = _any_layout(folder)
        verdicts = _verdicts(folder, layout, crew, progress)
        verdict, aside = _combined(problems, verdicts), repairing.aside_name(folder)
        if verdict.is_sound:
            return verdict
        for name in unlisted(folder, layout) if absent(folder, layout) else ():  # they may be newer than the list
            files.make_folder(aside)
            files.rename(os.path.join(folder, name), os.path.join(aside, name))
        *partitions, sources = (
            part if verdicts[number].is_sound else _repaired(folder, layout, number, aside, budget)
            for number, part in enumerate(_listed(layout))
        )
        with Staged(folder, sources, None, budget) as staged:
            staged.writer.ledger.read_all_again()  # so that adding the sources brings back what is lost
            sources = staged.finish()
        generation = layout.generation + 1
        write_layout(folder, layout._replace(generation=generation, sources=sources, partitions=tuple(partitions)))
        sweep(folder)
        return verdict._replace(repaired=True, set_aside=aside if os.path.exists(aside) else None)


def back_up(view: Partitioned, destination: str) -> None:
    """From the open files, which no later commit can take away."""
    parts = [*view.parts(), view.open_part(SOURCES)]
    with backup.drafting(destination) as draft:
        for listed, part in zip(_listed(view.layout), parts, strict=True):
            files.make_folder(path := os.path.join(draft, listed.name))
            backup.copy_catalog(part.catalog, path)
            backup.copy_segments(part.snapshot, path)
        write_layout(draft, view.layout)
