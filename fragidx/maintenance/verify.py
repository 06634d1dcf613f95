"""Checks all of an index: its checksums, its structures, its catalog and the digest of every version."""

import heapq
import os
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from fragidx import files
from fragidx.analysis.times import to_datetime
from fragidx.catalog.captures import Captures, capture_key
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.spans import CaptureRow, fold
from fragidx.errors import DamagedError, NotFoundError, damage
from fragidx.maintenance.problems import problem_in
from fragidx.maintenance.salvage import DamagedIndex, segment_numbers
from fragidx.maintenance.structure import check_structure
from fragidx.segments.snapshot import VersionRef
from fragidx.values import Loss, Problem, Progress, Verdict

_ANY_GENERATION = 2**62


class SalvagedDocument(NamedTuple):
    """What can still be read of a document: its versions in the segments, and its rows in the catalog."""

    id: str
    versions: list[VersionRef]
    rows: list[CaptureRow]


def check_exists(folder: str) -> None:
    """Raises NotFoundError unless the folder has a catalog or a segment."""
    with files.reporting("read", folder):
        if not os.path.isdir(folder) or not (os.path.exists(os.path.join(folder, NAME)) or segment_numbers(folder)):
            raise NotFoundError(f"there is no index at {folder}", source=folder, cause="there is no index")


def _begins_without_version(rows: list[CaptureRow], stored: list[VersionRef]) -> list[int]:
    """When the texts began that the catalog knows of and no segment has.

    A version's first capture often has no row, so the first row with a text may lie anywhere within its version.
    """
    begins = [version.begin for version in stored]

    def is_stored(time: int) -> bool:
        at = bisect_right(begins, time) - 1
        return at >= 0 and (time == begins[at] or time < stored[at].end)

    return [span.begin for span in fold(rows) if not is_stored(span.begin)]


class Inspection:
    """An ordinary index, opened however damaged it is. `stack` closes it."""

    def __init__(self, folder: str, stack: ExitStack) -> None:
        self.folder = folder
        self.catalog: Catalog | None = None
        self.manifest: Manifest | None = None
        self.catalog_problems: list[Problem] = []
        self._catalog_path = path = os.path.join(folder, NAME)
        check_exists(folder)
        try:
            if not os.path.exists(path):
                raise damage(path, "it is missing")
            self.catalog = stack.enter_context(closing(Catalog(folder)))
            with self.catalog.connection.reading():  # so that no commit comes in between
                self.manifest = self.catalog.manifest()
                self.catalog.check(self.manifest)
        except DamagedError as error:
            self._note_catalog_damage(error)
        self.damaged = DamagedIndex(folder, self.catalog, self.manifest)

    def _note_catalog_damage(self, error: DamagedError) -> None:
        problem = problem_in(self._catalog_path, error)
        if problem not in self.catalog_problems and len(self.catalog_problems) < 1000:
            self.catalog_problems.append(problem)

    def is_outdated(self) -> bool:
        """Whether there has been a commit since the index was opened."""
        try:
            return bool(self.catalog and self.manifest and self.catalog.manifest() != self.manifest)
        except DamagedError:
            return False

    def _listed_ids(self) -> Iterator[tuple[str, list[VersionRef]]]:
        try:
            yield from ((id, []) for id in (self.catalog.ids() if self.catalog else ()))
        except DamagedError as error:
            self._note_catalog_damage(error)

    def documents(self) -> Iterator[SalvagedDocument]:
        """Every document that the segments or the catalog still name, by id."""
        self.damaged.unread_versions = self.damaged.unopened_versions
        stored = ((id.decode(errors="replace"), versions) for id, versions in self.damaged.histories())
        for id, group in groupby(heapq.merge(stored, self._listed_ids(), key=itemgetter(0)), itemgetter(0)):
            versions = [version for _, found in group for version in found]
            generation = self.manifest.generation if self.manifest else _ANY_GENERATION
            try:
                rows = self.catalog.capture_rows(id, generation) if self.catalog else []
            except DamagedError as error:
                self._note_catalog_damage(error)
                rows = []
            yield SalvagedDocument(id, versions, rows)

    def verdict(self, progress: Progress) -> Verdict:
        """Checks the structure of each segment, and reads every version back."""
        damaged, problems, lost = self.damaged, list(self.damaged.problems), list[Loss]()
        for segment in damaged.segments if not problems else ():
            try:
                check_structure(segment)
            except DamagedError as error:
                problems.append(Problem(segment.container.path, "", error.cause))
        total = sum(segment.versions.live_versions for segment in damaged.segments)
        versions = captures = named_by_catalog = 0
        for id, stored, rows in self.documents():
            unreadable = [version for version in stored if damaged.readable_text(version) is None]
            times = [version.begin for version in unreadable]
            if problems:
                times += _begins_without_version(rows, stored)
            named_by_catalog += len(times) - len(unreadable)
            lost += [Loss(id, to_datetime(time)) for time in sorted(times)]
            if not problems and not self.catalog_problems:
                captures += self._check_timeline(id, stored, rows)
            versions += len(stored)
            progress(versions, total, "version")
        if self.manifest and not problems and not self.catalog_problems and captures != self.manifest.captures:
            self._note_catalog_damage(
                damage(self._catalog_path, f"it counts {self.manifest.captures:,} captures, and there are {captures:,}")
            )
        if lost and not problems:
            problems.append(Problem(self.folder, "", "some versions do not match their digests"))
        return Verdict(
            versions, self.catalog_problems + problems, lost, max(0, damaged.unread_versions - named_by_catalog)
        )

    def _check_timeline(self, id: str, stored: list[VersionRef], rows: list[CaptureRow]) -> int:
        """Checks that a document's captures give its versions, and returns the number of captures."""
        assert self.catalog
        capture_rows = sorted(rows + Captures(self.catalog, self.damaged, 0).implied(stored, rows), key=capture_key)
        if sorted(fold(capture_rows)) != sorted((v.begin, v.end, self.damaged.digest(v)) for v in stored):
            self._note_catalog_damage(damage(self._catalog_path, f"the captures of {id} do not give its versions"))
        return len(capture_rows)


def verify(folder: str, progress: Progress) -> Verdict:
    """Verifies an ordinary index. It takes no lock, and so starts again if it finds damage after a new commit."""
    while True:
        with ExitStack() as stack:
            inspection = Inspection(folder, stack)
            if inspection.damaged.problems and inspection.is_outdated():
                continue
            verdict = inspection.verdict(progress)
            if verdict.is_sound or not inspection.is_outdated():
                return verdict
