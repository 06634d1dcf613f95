"""Builds a new index from what a damaged one still holds, and puts it in its place in one step."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial

from fragidx import files
from fragidx.analysis import times
from fragidx.catalog.captures import capture_key
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog, create_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import DamagedError
from fragidx.indexing.revisits import is_kept
from fragidx.indexing.writer import REPAIR_FOLDER, PartitionWriter
from fragidx.maintenance.salvage import segment_numbers
from fragidx.maintenance.verify import Inspection, SalvagedDocument, check_exists
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import Entry
from fragidx.values import Progress, Verdict

_CARRIED_OVER = ("takedowns", "labels", "notes", "members", "snapshots", "responses", "payloads", "revisits")


def repair(folder: str, budget: int, patience: float, progress: Progress) -> Verdict:
    """Verifies an ordinary index, and rebuilds it if it is damaged. Renaming the new catalog is the commit."""
    with ExitStack() as stack:
        check_exists(folder)
        stack.enter_context(closing(files.WriteLock(folder, patience)))
        inspection = Inspection(folder, stack)
        verdict = inspection.verdict(progress)
        if verdict.is_sound:
            return verdict
        staging = os.path.join(folder, REPAIR_FOLDER)
        files.remove_tree(staging)
        stack.callback(files.remove_tree, staging)
        _rebuild(inspection, staging, budget, verdict, progress)
        old = segment_numbers(folder)
        aside = _set_aside(folder, old) if _may_lose_something(inspection, verdict) else None
        for number in segment_numbers(staging):
            files.rename(segment_path(staging, number), segment_path(folder, number))
        files.remove(os.path.join(folder, f"{NAME}-journal"))
        files.rename(os.path.join(staging, NAME), os.path.join(folder, NAME))
        for number in old:
            files.remove(segment_path(folder, number))
        return verdict._replace(repaired=True, set_aside=aside)


def _may_lose_something(inspection: Inspection, verdict: Verdict) -> bool:
    manifest = inspection.manifest
    lacks_segments = manifest is not None and len(inspection.damaged.segments) < len(manifest.segments)
    return bool(verdict.lost or verdict.unnamed_losses or inspection.catalog_problems or lacks_segments)


def aside_path(folder: str) -> str:
    """The path of a new folder for damaged files."""
    return os.path.join(folder, f"damaged-{times.to_datetime(times.now()):%Y%m%d-%H%M%S-%f}")


def _set_aside(folder: str, numbers: list[int]) -> str:
    """Keeps the damaged files in a new folder, and returns its path. A person may get more out of them."""
    aside = aside_path(folder)
    files.make_folder(aside)
    for path in (os.path.join(folder, NAME), *(segment_path(folder, number) for number in numbers)):
        if os.path.exists(path):
            files.link_or_copy(path, os.path.join(aside, os.path.basename(path)))
    files.sync_folder(aside)
    return aside


def _settings_of(snapshot: Snapshot) -> Settings:
    """The settings under which the newest segment was written."""
    if not snapshot.segments:
        return Settings()
    metadata = snapshot.segments[-1].container.metadata
    return Settings(
        sharing=metadata["sharing"],
        window=metadata["window"],
        eta=metadata["eta"],
        keep=metadata["keep"],
        rules=metadata.get("rules", 1),
        has_format_1_text=metadata.get("has_format_1_text", True),
    )


def _rebuild(inspection: Inspection, staging: str, budget: int, verdict: Verdict, progress: Progress) -> None:
    """Writes all that can be read into a new index in `staging`. Its segments are numbered after the old ones."""
    old = inspection.manifest or Manifest(_settings_of(inspection.damaged))
    first = max([old.next_segment - 1, *segment_numbers(inspection.folder)]) + 1
    files.make_folder(staging)
    create_catalog(staging, Manifest(old.settings, generation=old.generation, next_segment=first))
    with (
        closing(Catalog(staging)) as catalog,
        closing(PartitionWriter(catalog, Snapshot(staging, ()), budget, 0)) as writer,
    ):
        if inspection.catalog:
            for table in _CARRIED_OVER:
                with suppress(DamagedError):
                    catalog.connection.copy_table(table, inspection.catalog.connection)
        catalog.source_state.read_all_again()  # so that adding the sources brings back what is lost
        writer.reload_takedowns()
        done = 0
        for document in inspection.documents():
            for entry in _entries(inspection, document):
                writer.add([entry], is_filtered=entry.text is None)
            progress(done := done + len(document.versions), verdict.versions, "version")
        writer.flush()
        with suppress(DamagedError):
            catalog.crawl.drop_lost_revisits(lambda response: not is_kept(writer, response))
        writer.commit()


def _entries(inspection: Inspection, document: SalvagedDocument) -> Iterator[Entry]:
    """The captures of a document whose text can be read. Those that the catalog has lost follow from the versions."""
    damaged, (id, versions, rows) = inspection.damaged, document
    readable = [version for version in versions if damaged.readable_text(version) is not None]
    holders = {damaged.digest(version): version for version in readable}
    capture_rows = list(rows)
    listed = {(row.time, row.digest) for row in rows}
    begins = {version.begin for version in versions}
    rank, last_begin = 0, None
    for version in readable:
        rank = rank + 1 if inspection.catalog_problems and version.begin == last_begin else 0
        last_begin = version.begin
        if (version.begin, damaged.digest(version)) not in listed:
            capture_rows.append(CaptureRow(version.begin, rank, damaged.digest(version), None))
        was_deleted = version.end != times.FOREVER and (version.end not in begins or version is versions[-1])
        if inspection.catalog_problems and was_deleted and (version.end, GONE) not in listed:
            capture_rows.append(CaptureRow(version.end, rank + 1 if version.end == version.begin else 0, GONE, None))
    for time, rank, digest, details in sorted(capture_rows, key=capture_key):
        if digest == GONE or digest in holders:
            yield Entry(id, time, partial(damaged.text, holders[digest]) if digest else None, details, rank, digest)
