"""Follows a file back through its renames, for the questions that go beyond the versions under one id.

A rename is two captures of one commit. The deletion under the old id has the detail `renamed_to`, and the capture
under the new id has `renamed_from`. The two ids may be in different partitions.
"""

import json
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from fragidx.analysis.times import When, bounds, from_datetime
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import NotFoundError
from fragidx.history.documents import DocumentReader
from fragidx.segments.snapshot import VersionRef
from fragidx.values import Diff, Passage, Version


class _Located(NamedTuple):
    """A version, with the id under which it is stored."""

    id: str
    version: VersionRef


class _Renames(NamedTuple):
    """The renames of one id. A position counts that id's versions from 0."""

    versions: list[VersionRef]
    arrivals: dict[int, CaptureRow]  # by the position of the version that each begins
    departures: dict[tuple[int, str, str], int]  # of the version that each ends, by its time, commit and new id


def _detail(row: CaptureRow, name: str) -> str:
    return str(json.loads(row.details).get(name, "")) if row.details and name in row.details else ""


class RenameFollower:
    """Answers one question about a document. `owner` gives the reader of the partition that has an id."""

    def __init__(self, owner: Callable[[str], DocumentReader]) -> None:
        self._owner = owner
        self._known: dict[str, _Renames] = {}

    def history(self, id: str, at: When | None, follow: bool) -> list[Version]:
        """The versions that were valid in a period or ever, and that lead to the last of those."""
        start, stop = bounds(at, None, None)
        if not follow or not self._renames(id).arrivals:
            return self._owner(id).history(id, start, stop)
        try:
            lineage = self._lineage(self._locate(id, at))
        except NotFoundError:
            return []
        described = {name: self._describe(name) for name in {each.id for each in lineage}}
        during = (each for each in lineage if each.version.begin <= stop and each.version.end > start)
        return [described[each.id][each.version] for each in during]

    def text(self, id: str, at: When | Version | None) -> str:
        found = self._locate(id, at)
        return self._owner(found.id).text(found.version)

    def diff(self, id: str, old: When | Version | None, new: When | Version | None) -> Diff:
        from fragidx.history.alignment import Layout, by_content, edits  # rapidfuzz is slow to import

        after = self._locate(id, new)
        before = [None, *self._lineage(after)][-2] if old is None else self._locate(id, old)
        layouts = [Layout.of(self._owner(each.id).snapshot, each.version) for each in (before, after) if each]
        if before is None:
            return Diff(None, self._as_version(after), edits(Layout([], []), *layouts))
        if before.id != after.id:
            layouts = list(by_content(*layouts))
        return Diff(self._as_version(before), self._as_version(after), edits(*layouts))

    def blame(self, id: str, at: When | Version | None) -> list[Passage]:
        from fragidx.history.blame import StoredVersion, blame

        lineage = self._lineage(self._locate(id, at))
        return blame([StoredVersion(each.id, self._owner(each.id).snapshot, each.version) for each in lineage])

    def _as_version(self, found: _Located) -> Version:
        return self._owner(found.id).as_version(*found)

    def _describe(self, id: str) -> dict[VersionRef, Version]:
        return dict(zip(self._renames(id).versions, self._owner(id).history(id), strict=True))

    def _locate(self, id: str, at: When | Version | None) -> _Located:
        """The version that `at` means: one under the id itself, or else one that the file had under an earlier id."""
        if isinstance(at, Version) and at.id != id:
            for each in self._ancestors(id):
                if (each.id, each.version.begin) == (at.id, from_datetime(at.begin)):
                    return _Located(at.id, self._owner(at.id).version_at(at.id, at))
        try:
            return _Located(id, self._owner(id).version_at(id, at))
        except NotFoundError:
            if not isinstance(at, Version):
                start, stop = bounds(at, None, None)
                for each in self._ancestors(id):
                    if each.version.begin <= stop and each.version.end > start:
                        return each
            raise

    def _ancestors(self, id: str) -> Iterator[_Located]:
        """The versions of every file that was renamed to an id, latest first."""
        renames = self._renames(id)
        for position in reversed(renames.arrivals):
            yield from reversed(self._lineage(_Located(id, renames.versions[position])))

    def _lineage(self, last: _Located) -> list[_Located]:
        """A version and all before it, oldest first. As for git, a rename to a path hides what was there before."""
        id, position = last.id, self._renames(last.id).versions.index(last.version)
        found: dict[_Located, None] = {}
        while position >= 0 and (each := _Located(id, self._renames(id).versions[position])) not in found:
            found[each] = None
            arrival = self._renames(id).arrivals.get(position)
            id, position = (self._origin(id, arrival) if arrival else None) or (id, position - 1)
        return list(reversed(found))

    def _origin(self, id: str, arrival: CaptureRow) -> tuple[str, int] | None:
        """The id and the position of the version that was renamed, unless that has been forgotten or left out.

        A copy that was made with a name has that name in front of its ids, and not of those in its details.
        """
        named, key = _detail(arrival, "renamed_from"), (arrival.time, _detail(arrival, "commit"))
        for prefix in ("", *(id[: at + 1] for at, character in enumerate(id) if character == "/")):
            departures = self._renames(prefix + named).departures
            if (position := departures.get((*key, id.removeprefix(prefix)))) is not None:
                return prefix + named, position
        return None

    def _renames(self, id: str) -> _Renames:
        if id not in self._known:
            self._known[id] = _read_renames(self._owner(id), id)
        return self._known[id]


def _read_renames(documents: DocumentReader, id: str) -> _Renames:
    renames = _Renames(documents.snapshot.versions_of(id.encode()), {}, {})
    if not any("renamed_" in (row.details or "") for row in documents.captures.rows(id)):
        return renames
    position = -1
    for digest, (first, *_) in groupby(documents.captures.between(id), lambda row: row.digest):
        if digest != GONE:
            position += 1
            if _detail(first, "renamed_from"):
                renames.arrivals[position] = first
        elif position >= 0 and (target := _detail(first, "renamed_to")):
            renames.departures[first.time, _detail(first, "commit"), target] = position
    # A later commit may have removed captures that this reader's versions still stand for.
    return renames if position + 1 == len(renames.versions) else _Renames(renames.versions, {}, {})
