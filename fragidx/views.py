"""Internal: reading one commit of an index by document, as opposed to by query."""

import json
import os
from collections.abc import Iterator
from itertools import groupby

from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.timeline import Sighting, fold
from fragidx.errors import DamagedError, NotFoundError
from fragidx.query.searcher import Searcher
from fragidx.records import Capture, Document, Stats, Version
from fragidx.segments.snapshot import Snapshot, Stored
from fragidx.sources.entries import check_id
from fragidx.text.times import iso, to_datetime, to_end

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


def _title(details: str | None) -> str:
    return json.loads(details).get("title", "") if details else ""


def _during(versions: list[Stored], start: int, stop: int) -> list[Stored]:
    return [version for version in versions if version.begin <= stop and version.end > start]


class View:
    def __init__(self, catalog: Catalog, manifest: Manifest, snapshot: Snapshot) -> None:
        self.catalog = catalog
        self.manifest = manifest
        self.snapshot = snapshot

        def details(id: str, number: int, time: int, digest: bytes) -> str | None:  # no method, so no cycle
            sightings = catalog.sightings(id, number, manifest.generation, time, time)
            return next((sighting.details for sighting in sightings if sighting.digest == digest), None)

        self.searcher = Searcher(snapshot, details)

    def _sightings(self, id: str) -> list[Sighting]:
        check_id(id)
        number = self.catalog.number_of(id)
        sightings = [] if number is None else self.catalog.sightings(id, number, self.manifest.generation)
        if not sightings:
            raise NotFoundError(f"there is no document {id!r} in {self.snapshot.folder}")
        return sightings

    def history(self, id: str, start: int, stop: int) -> list[Version]:
        sightings = self._sightings(id)
        stretches = [list(group) for digest, group in groupby(sightings, lambda sighting: sighting.digest) if digest]
        return [
            Version(
                id,
                to_datetime(span.begin),
                to_end(span.end),
                to_datetime(seen[-1].time),
                len(seen),
                _title(seen[0].details),
                span.digest.hex(),
            )
            for span, seen in zip(fold(sightings), stretches, strict=True)
            if span.begin <= stop and span.end > start
        ]

    def version(self, id: str, start: int, stop: int) -> Stored:
        """The last version that was valid in a range."""
        versions = self.snapshot.versions_of(check_id(id))
        if found := _during(versions, start, stop):
            return found[-1]
        if not versions:
            self._sightings(id)
            raise NotFoundError(f"{id!r} was only ever captured as gone")
        if earlier := [version for version in versions if version.begin <= stop]:
            raise NotFoundError(f"{id!r} did not exist then: it was gone from {iso(to_datetime(earlier[-1].end))}")
        raise NotFoundError(
            f"{id!r} did not exist then: its first version is from {iso(to_datetime(versions[0].begin))}"
        )

    def text(self, version: Stored) -> str:
        return self.snapshot.text(version).decode("utf-8", "surrogatepass")

    def documents(self, start: int, stop: int) -> Iterator[Document]:
        for id, _, versions in self.snapshot.documents():
            if found := _during(versions, start, stop):
                yield Document(id.decode(), to_datetime(found[0].begin), to_end(found[-1].end), len(found))

    def latest_captures(self, start: int, stop: int) -> Iterator[Capture]:
        for id, number, versions in self.snapshot.documents():
            for version in _during(versions, start, stop)[-1:]:
                details = self.searcher.details(id.decode(), number, version.begin, self.snapshot.digest(version))
                yield Capture(id.decode(), to_datetime(version.begin), self.text(version), _title(details) or None)

    def all_captures(self) -> Iterator[Capture]:
        for id, number in self.catalog.ids():
            holders = {self.snapshot.digest(version): version for version in self.snapshot.versions_of(id.encode())}
            sightings = self.catalog.sightings(id, number, self.manifest.generation)
            for digest, group in groupby(sightings, lambda sighting: sighting.digest):
                if digest and digest not in holders:
                    raise DamagedError(f"{self.snapshot.folder} is damaged: a version of {id} has no text")
                text = self.text(holders[digest]) if digest else None
                for sighting in group:
                    yield Capture(id, to_datetime(sighting.time), text, _title(sighting.details) or None)

    def stats(self) -> Stats:
        containers = [segment.container for segment in self.snapshot.segments]
        parts = {
            part: sum(size for c in containers for name, (_, size) in c.sections.items() if name.startswith(prefixes))
            for part, prefixes in _PARTS.items()
        }
        parts["checksums"] = sum(container.size for container in containers) - sum(parts.values())
        parts["catalog"] = os.path.getsize(self.catalog.path)

        def total(fact: str) -> int:
            return sum(container.facts[fact] for container in containers)

        return Stats(
            documents=self.manifest.documents,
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
