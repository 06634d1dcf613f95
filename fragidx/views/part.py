"""One commit of an ordinary index, which may be a part of a larger one. It reads by document."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

from fragidx.catalog.captures import Captures
from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.timeline import Sighting, fold
from fragidx.errors import DamagedError, NotFoundError
from fragidx.query.searcher import Searcher
from fragidx.records import Capture, Diff, Document, Passage, Problem, Stats, Version
from fragidx.segments.snapshot import Snapshot, Stored
from fragidx.sources.entries import DETAILS
from fragidx.text.times import When, bounds, from_datetime, iso, to_datetime, to_end

# The parts that `stats` reports, by the prefixes of their sections.
_PARTS = {
    "text": ("text",),
    "postings": ("postings",),
    "stitched lists": ("runs",),
    "dictionary": ("term",),
    "layouts": ("weave", "borrowed"),
    "fragment keys": ("key",),
    "time shards": ("shard", "impacts"),
    "versions": ("version", "document", "amendments"),
}


def _described(sighting: Sighting) -> tuple[str, dict[str, Any]]:
    details = json.loads(sighting.details or "{}")
    return details.pop("title", ""), details


def _located(catalog: Catalog, id: str, sighting: Sighting) -> tuple[str, dict[str, Any]]:
    """The title and the details, with where the capture is in its WARC or ARC file."""
    title, details = _described(sighting)
    for response in catalog.web.responses(id, sighting.time, sighting.time):
        if response.found == sighting.digest:
            path, member, offset, skip = response.place
            place = {"file": path, "member": member, "offset": offset, "skip": skip} if path else {}
            details = {"url": response.address} | {
                name: value for name, value in place.items() if value or name == "offset"
            }
    return title, details


def _describe(catalog: Catalog, generation: int, id: str, time: int, digest: bytes) -> tuple[str, dict[str, Any]]:
    rows = (seen for seen in catalog.sightings(id, generation, time, time) if seen.digest == digest)
    return _located(catalog, id, next(rows, Sighting(time, 0, digest, None)))


def _during(versions: list[Stored], start: int, stop: int) -> list[Stored]:
    return [version for version in versions if version.begin <= stop and version.end > start]


class View:
    def __init__(self, catalog: Catalog, manifest: Manifest, snapshot: Snapshot) -> None:
        self.catalog = catalog
        self.manifest = manifest
        self.snapshot = snapshot
        self.searcher = Searcher(snapshot, partial(_describe, catalog, manifest.generation))
        self.captures = Captures(catalog, snapshot, manifest.generation)

    def noting(self, missing: list[Problem]) -> "View":
        """A view that can do without some files lists them there. This one needs them all."""
        return self

    def extent(self) -> tuple[int, int]:
        return self.snapshot.extent()

    def history(self, id: str, start: int, stop: int) -> list[Version]:
        sightings = self.captures.between(id)
        stretches = [list(group) for digest, group in groupby(sightings, lambda sighting: sighting.digest) if digest]
        versions = []
        for span, seen in zip(fold(sightings), stretches, strict=True):
            if span.begin <= stop and span.end > start:
                title, details = _located(self.catalog, id, seen[0])
                moments = to_datetime(span.begin), to_end(span.end), to_datetime(seen[-1].time)
                versions.append(Version(id, *moments, len(seen), title, span.digest.hex(), details))
        return versions

    def version(self, id: str, start: int, stop: int) -> Stored:
        """The last version that was valid in a range."""
        versions = self.snapshot.versions_of(id.encode())
        if found := _during(versions, start, stop):
            return found[-1]
        if not versions:
            raise NotFoundError(f"{id!r} was only ever captured as gone")
        if earlier := [version for version in versions if version.begin <= stop]:
            raise NotFoundError(f"{id!r} did not exist then: it was gone from {iso(to_datetime(earlier[-1].end))}")
        raise NotFoundError(
            f"{id!r} did not exist then: its first version is from {iso(to_datetime(versions[0].begin))}"
        )

    def version_at(self, id: str, at: When | Version | None) -> Stored:
        if not isinstance(at, Version):
            return self.version(id, *bounds(at, None, None))
        begin = from_datetime(at.begin)
        for version in self.snapshot.versions_of(id.encode(), begin, begin):
            if version.begin == begin and self.snapshot.digest(version).hex() == at.digest:
                return version
        raise NotFoundError(f"{id!r} has no such version")

    def diff(self, id: str, old: When | Version | None, new: When | Version | None) -> Diff:
        from fragidx.history.aligning import Layout, edits

        versions, after = self.snapshot.versions_of(id.encode()), self.version_at(id, new)
        before = [None, *versions][versions.index(after)] if old is None else self.version_at(id, old)
        found = edits(Layout.of(self.snapshot, before) if before else Layout([], []), Layout.of(self.snapshot, after))
        return Diff(before and self._as_version(id, before), self._as_version(id, after), found)

    def _as_version(self, id: str, version: Stored) -> Version:
        named = to_datetime(version.begin), self.snapshot.digest(version).hex()
        for known in self.history(id, version.begin - 1, version.begin):
            if (known.begin, known.digest) == named:
                return known
        raise NotFoundError(f"that version of {id!r} has been removed")

    def blame(self, id: str, at: When | Version | None) -> list[Passage]:
        from fragidx.history.blaming import blame

        versions = self.snapshot.versions_of(id.encode())
        return blame(self.snapshot, versions[: versions.index(self.version_at(id, at)) + 1])

    def text(self, version: Stored) -> str:
        return self.snapshot.text(version).decode("utf-8", "surrogatepass")

    def documents(self, start: int, stop: int) -> Iterator[Document]:
        for id, versions in self.snapshot.histories():
            if found := _during(versions, start, stop):
                yield Document(id.decode(), to_datetime(found[0].begin), to_end(found[-1].end), len(found))

    def latest_captures(self, start: int, stop: int) -> Iterator[Capture]:
        for id, versions in self.snapshot.histories():
            for version in _during(versions, start, stop)[-1:]:
                title, details = self.searcher.describe(id.decode(), version.begin, self.snapshot.digest(version))
                details = {name: value for name, value in details.items() if name in DETAILS}
                yield Capture(
                    id.decode(), to_datetime(version.begin), self.text(version), title or None, details or None
                )

    def capture_histories(self) -> Iterator[tuple[str, list[Sighting], dict[bytes, Stored]]]:
        """Each document's captures, and for each digest a version that has its text."""
        for id in self.captures.ids():
            holders = {self.snapshot.digest(version): version for version in self.snapshot.versions_of(id.encode())}
            sightings = self.captures.between(id)
            if self.manifest.settings.keep == "latest" and len(sightings) > 1 and not sightings[0].digest:
                del sightings[0]  # no real deletion: it stands for what was replaced
            if any(seen.digest and seen.digest not in holders for seen in sightings):
                raise DamagedError(f"{self.snapshot.folder} is damaged: a version of {id} has no text")
            yield id, sightings, holders

    def all_captures(self) -> Iterator[Capture]:
        for id, sightings, holders in self.capture_histories():
            for digest, group in groupby(sightings, lambda sighting: sighting.digest):
                text = self.text(holders[digest]) if digest else None
                for sighting in group:
                    title, details = _described(sighting)
                    yield Capture(id, to_datetime(sighting.time), text, title or None, details or None)

    def stats(self) -> Stats:
        containers = [segment.container for segment in self.snapshot.segments]
        parts = {
            part: sum(size for c in containers for name, (_, size) in c.sections.items() if name.startswith(prefixes))
            for part, prefixes in _PARTS.items()
        }
        parts["checksums"] = sum(container.size for container in containers) - sum(parts.values())
        parts["catalog"] = self.catalog.size()

        def total(fact: str) -> int:
            return sum(container.facts[fact] for container in containers)

        return Stats(
            documents=self.snapshot.document_count(),
            waiting_revisits=self.catalog.web.waiting(),
            captures=self.manifest.captures,
            versions=self.snapshot.versions,
            segments=len(containers),
            shards=sum(container.sections["shard_starts"][1] // 4 - 1 for container in containers),
            fragments=total("fragments"),
            words=self.snapshot.words,
            indexed_words=total("positions"),
            text_bytes=total("text_bytes"),
            stored_text_bytes=total("stored_bytes"),
            index_bytes=sum(parts.values()),
            parts=parts,
            **self.manifest.settings._asdict(),
        )


def latest_view(catalog: Catalog, previous: Snapshot) -> View:
    """The last commit. A merge may remove a file between reading the list and opening it; then try again."""
    manifest = catalog.manifest()
    while True:
        try:
            return View(catalog, manifest, previous.moved_to(manifest.segments))
        except DamagedError:
            tried, manifest = manifest, catalog.manifest()
            if manifest == tried:
                raise
