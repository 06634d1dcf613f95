"""Builds a new index from what a damaged one still holds, and puts it in its place in one step."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from fragidx import files
from fragidx.analysis import times
from fragidx.catalog.captures import in_order
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog, create_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import DamagedError
from fragidx.indexing.revisits import is_kept
from fragidx.indexing.writer import SCAFFOLD, PartitionWriter
from fragidx.maintenance.salvage import segment_numbers
from fragidx.maintenance.verify import Inspection, Remains
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot
from fragidx.values import Progress, Verdict

_CARRIED_OVER = ("takedowns", "labels", "notes", "members", "snapshots", "responses", "payloads", "revisits")


def repair(folder: str, budget: int, patience: float, progress: Progress) -> Verdict:
    with ExitStack() as stack:
        Inspection.must_exist(folder)
        stack.enter_context(closing(files.WriteLock(folder, patience)))
        inspection = Inspection(folder, stack)
        verdict = inspection.verdict(progress)
        if verdict.is_sound:
            return verdict
        scaffold = os.path.join(folder, SCAFFOLD)
        shutil.rmtree(scaffold, ignore_errors=True)
        stack.callback(shutil.rmtree, scaffold, ignore_errors=True)
        _rebuild(inspection, scaffold, budget, verdict, progress)
        old = segment_numbers(folder)
        keep_aside = bool(verdict.lost or verdict.unnamed_losses or inspection.catalog_problems)
        keep_aside |= inspection.manifest is not None and len(inspection.damaged.segments) < len(
            inspection.manifest.segments
        )
        aside = _set_aside(folder, old) if keep_aside else None
        for number in segment_numbers(scaffold):
            files.rename(segment_path(scaffold, number), segment_path(folder, number))
        files.remove(os.path.join(folder, f"{NAME}-journal"))
        files.rename(os.path.join(scaffold, NAME), os.path.join(folder, NAME))
        for number in old:
            files.remove(segment_path(folder, number))
        return verdict._replace(repaired=True, set_aside=aside)


def aside_name(folder: str) -> str:
    return os.path.join(folder, f"damaged-{times.to_datetime(times.now()):%Y%m%d-%H%M%S-%f}")


def _set_aside(folder: str, numbers: list[int]) -> str:
    """Something may be lost, and a person may get more out of the damaged files than this did."""
    aside = aside_name(folder)
    files.make_folder(aside)
    for path in (os.path.join(folder, NAME), *(segment_path(folder, number) for number in numbers)):
        if os.path.exists(path):
            files.link_or_copy(path, os.path.join(aside, os.path.basename(path)))
    return aside


def _rebuild(inspection: Inspection, scaffold: str, budget: int, verdict: Verdict, progress: Progress) -> None:
    metadata = (
        inspection.damaged.segments[-1].container.metadata if inspection.damaged.segments else Settings()._asdict()
    )
    old = inspection.manifest or Manifest(Settings(*(metadata[name] for name in Settings._fields)))
    first = max([old.next_segment - 1, *segment_numbers(inspection.folder)]) + 1
    files.make_folder(scaffold)
    create_catalog(scaffold, Manifest(old.settings, generation=old.generation, next_segment=first))
    with (
        closing(Catalog(scaffold)) as catalog,
        closing(PartitionWriter(catalog, Snapshot(scaffold, ()), budget, 0)) as writer,
    ):
        for table in _CARRIED_OVER if inspection.catalog else ():
            with suppress(DamagedError):
                assert inspection.catalog
                catalog.connection.copy_table(table, inspection.catalog.connection)
        catalog.source_state.read_all_again()  # so that adding the sources brings back what is lost
        writer.reload_takedowns()
        done = 0
        for remains in inspection.documents():
            for entry in _entries(inspection, remains):
                writer.add([entry], is_vetted=entry[2] is None)
            progress(done := done + len(remains.versions), verdict.versions, "version")
        writer.flush()
        with suppress(DamagedError):
            catalog.crawl.drop_lost_revisits(lambda response: not is_kept(writer, response))
        writer.commit()


def _entries(inspection: Inspection, remains: Remains) -> Iterator[tuple[Any, ...]]:
    damaged, (id, versions, rows) = inspection.damaged, remains
    readable = [version for version in versions if damaged.readable_text(version) is not None]
    holders = {damaged.digest(version): version for version in readable}
    capture_rows = list(rows)
    listed = {(row.time, row.digest) for row in rows}
    begins = {version.begin for version in versions}
    rank, last_begin = 0, None
    for version in readable:
        rank, last_begin = (
            (rank + 1) * (version.begin == last_begin and bool(inspection.catalog_problems)),
            version.begin,
        )
        if (version.begin, damaged.digest(version)) not in listed:
            capture_rows.append(CaptureRow(version.begin, rank, damaged.digest(version), None))
        was_deleted = version.end != times.FOREVER and (version.end not in begins or version is versions[-1])
        if inspection.catalog_problems and was_deleted and (version.end, GONE) not in listed:
            capture_rows.append(CaptureRow(version.end, (rank + 1) * (version.end == version.begin), GONE, None))
    for time, rank, digest, details in sorted(capture_rows, key=in_order):
        if digest == GONE or digest in holders:
            yield id, time, partial(damaged.text, holders[digest]) if digest else None, details, rank, digest
