"""One commit of an ordinary index, which may be a part of a larger one. It reads by document."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

from fragidx.analysis.times import When, bounds, from_datetime, iso, to_datetime, to_end
from fragidx.catalog.captures import Captures
from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.spans import CaptureRow, fold
from fragidx.errors import NotFoundError
from fragidx.search.searcher import Searcher
from fragidx.segments.snapshot import Snapshot, VersionRef
from fragidx.sources.entries import DETAILS
from fragidx.values import Capture, Diff, Document, Passage, Problem, Stats, Version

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


def _described(capture_row: CaptureRow) -> tuple[str, dict[str, Any]]:
    details = json.loads(capture_row.details or "{}")
    return details.pop("title", ""), details


def _located(catalog: Catalog, id: str, capture_row: CaptureRow) -> tuple[str, dict[str, Any]]:
    """The title and the details, with where the capture is in its WARC or ARC file."""
    title, details = _described(capture_row)
    for response in catalog.crawl.responses(id, capture_row.time, capture_row.time):
        if response.found == capture_row.digest:
            path, member, offset, skip = response.place
            place = {"file": path, "member": member, "offset": offset, "skip": skip} if path else {}
            details = {"url": response.address} | {
                name: value for name, value in place.items() if value or name == "offset"
            }
    return title, details


def _describe(catalog: Catalog, generation: int, id: str, time: int, digest: bytes) -> tuple[str, dict[str, Any]]:
    rows = (seen for seen in catalog.capture_rows(id, generation, time, time) if seen.digest == digest)
    return _located(catalog, id, next(rows, CaptureRow(time, 0, digest, None)))


def _during(versions: list[VersionRef], start: int, stop: int) -> list[VersionRef]:
    return [version for version in versions if version.begin <= stop and version.end > start]


class PartitionReader:
    def __init__(self, catalog: Catalog, manifest: Manifest, snapshot: Snapshot) -> None:
        self.catalog = catalog
        self.manifest = manifest
        self.snapshot = snapshot
        self.searcher = Searcher(snapshot, partial(_describe, catalog, manifest.generation))
        self.captures = Captures(catalog, snapshot, manifest.generation)

    def noting(self, missing: list[Problem]) -> "PartitionReader":
        """A view that can do without some files lists them there. This one needs them all."""
        return self

    def extent(self) -> tuple[int, int]:
        return self.snapshot.extent()

    def history(self, id: str, start: int, stop: int) -> list[Version]:
        capture_rows = self.captures.between(id)
        stretches = [
            list(group) for digest, group in groupby(capture_rows, lambda capture_row: capture_row.digest) if digest
        ]
        versions = []
        for span, seen in zip(fold(capture_rows), stretches, strict=True):
            if span.begin <= stop and span.end > start:
                title, details = _located(self.catalog, id, seen[0])
                moments = to_datetime(span.begin), to_end(span.end), to_datetime(seen[-1].time)
                versions.append(Version(id, *moments, len(seen), title, span.digest.hex(), details))
        return versions

    def version(self, id: str, start: int, stop: int) -> VersionRef:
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

    def version_at(self, id: str, at: When | Version | None) -> VersionRef:
        if not isinstance(at, Version):
            return self.version(id, *bounds(at, None, None))
        begin = from_datetime(at.begin)
        for version in self.snapshot.versions_of(id.encode(), begin, begin):
            if version.begin == begin and self.snapshot.digest(version).hex() == at.digest:
                return version
        raise NotFoundError(f"{id!r} has no such version")

    def diff(self, id: str, old: When | Version | None, new: When | Version | None) -> Diff:
        from fragidx.history.alignment import Layout, edits

        versions, after = self.snapshot.versions_of(id.encode()), self.version_at(id, new)
        before = [None, *versions][versions.index(after)] if old is None else self.version_at(id, old)
        found = edits(
            Layout.of(self.snapshot, before) if before else Layout([], []),
            Layout.of(self.snapshot, after),
        )
        return Diff(before and self._as_version(id, before), self._as_version(id, after), found)

    def _as_version(self, id: str, version: VersionRef) -> Version:
        named = to_datetime(version.begin), self.snapshot.digest(version).hex()
        for known in self.history(id, version.begin - 1, version.begin):
            if (known.begin, known.digest) == named:
                return known
        raise NotFoundError(f"that version of {id!r} has been removed")

    def blame(self, id: str, at: When | Version | None) -> list[Passage]:
        from fragidx.history.blame import blame

        versions = self.snapshot.versions_of(id.encode())
        return blame(self.snapshot, versions[: versions.index(self.version_at(id, at)) + 1])

    def text(self, version: VersionRef) -> str:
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

    def all_captures(self) -> Iterator[Capture]:
        for id, capture_rows, holders in self.captures.histories(self.manifest.settings.keep):
            for digest, group in groupby(capture_rows, lambda capture_row: capture_row.digest):
                text = self.text(holders[digest]) if digest else None
                for capture_row in group:
                    title, details = _described(capture_row)
                    yield Capture(id, to_datetime(capture_row.time), text, title or None, details or None)

    def stats(self) -> Stats:
        containers = [segment.container for segment in self.snapshot.segments]
        parts = {
            part: sum(size for c in containers for name, (_, size) in c.sections.items() if name.startswith(prefixes))
            for part, prefixes in _PARTS.items()
        }
        parts["checksums"] = sum(container.size for container in containers) - sum(parts.values())
        parts["catalog"] = self.catalog.size()

        def total(fact: str) -> int:
            return sum(container.metadata[fact] for container in containers)

        return Stats(
            documents=self.snapshot.document_count(),
            waiting_revisits=self.catalog.crawl.waiting(),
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
