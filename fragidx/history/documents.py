"""Reads documents by their id: versions, titles, texts and captures."""

import json
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fragidx.analysis.times import EARLIEST, LATEST, When, bounds, from_datetime, iso, to_datetime, to_end
from fragidx.catalog.captures import Captures
from fragidx.catalog.protocol import CrawlReader
from fragidx.catalog.spans import CaptureRow, fold
from fragidx.errors import NotFoundError
from fragidx.segments.snapshot import Snapshot, VersionRef
from fragidx.sources.entries import DETAILS, PRIVATE_DETAILS
from fragidx.values import Capture, Details, Document, Version


class Description(NamedTuple):
    """What the source said of a capture."""

    title: str
    details: Details


def _stored_description(row: CaptureRow) -> Description:
    details = json.loads(row.details or "{}")
    for name in PRIVATE_DETAILS:
        details.pop(name, None)
    return Description(details.pop("title", ""), details)


def _during(versions: list[VersionRef], start: int, stop: int) -> list[VersionRef]:
    return [version for version in versions if version.begin <= stop and version.end > start]


def _as_capture(id: str, time: int, text: str | None, description: Description) -> Capture:
    """It has only the details that can be added again, and so not where a crawl's file is."""
    details = {name: str(value) for name, value in description.details.items() if name in DETAILS}
    return Capture(id, to_datetime(time), text, description.title or None, details or None)


class DocumentReader:
    """The documents of one partition, as of one commit."""

    def __init__(self, snapshot: Snapshot, captures: Captures, crawl: CrawlReader) -> None:
        self.snapshot, self.captures, self._crawl = snapshot, captures, crawl

    def describe(self, id: str, version: VersionRef) -> Description:
        """A version has the title and the details of its first capture."""
        digest = self.snapshot.digest(version)
        rows = (row for row in self.captures.rows(id, version.begin, version.begin) if row.digest == digest)
        return self._describe_capture(id, next(rows, CaptureRow(version.begin, 0, digest, None)))

    def _describe_capture(self, id: str, row: CaptureRow) -> Description:
        """A capture from a crawl also says where its record is in a WARC or ARC file."""
        title, details = _stored_description(row)
        for response in self._crawl.responses(id, row.time, row.time):
            if response.found == row.digest:
                details = Details(url=response.address)
                path, member, offset, skip = response.location
                if path:
                    details["file"] = path
                    if member:
                        details["member"] = member
                    details["offset"] = offset
                    if skip:
                        details["skip"] = skip
        return Description(title, details)

    def history(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[Version]:
        """The versions that were valid in a range, oldest first."""
        rows = self.captures.between(id)
        by_version = [list(group) for digest, group in groupby(rows, lambda row: row.digest) if digest]
        versions = []
        for span, own in zip(fold(rows), by_version, strict=True):
            if span.begin <= stop and span.end > start:
                title, details = self._describe_capture(id, own[0])
                moments = to_datetime(span.begin), to_end(span.end), to_datetime(own[-1].time)
                versions.append(Version(id, *moments, len(own), title, span.digest.hex(), details))
        return versions

    def version_at(self, id: str, at: When | Version | None) -> VersionRef:
        """The last version that was valid in a period or ever, or the one that a `Version` stands for."""
        if not isinstance(at, Version):
            return self._last_version(id, *bounds(at, None, None))
        begin = from_datetime(at.begin)
        for version in self.snapshot.versions_of(id.encode(), begin, begin):
            if version.begin == begin and self.snapshot.digest(version).hex() == at.digest:
                return version
        raise NotFoundError(f"{id!r} has no such version")

    def _last_version(self, id: str, start: int, stop: int) -> VersionRef:
        versions = self.snapshot.versions_of(id.encode())
        if found := _during(versions, start, stop):
            return found[-1]
        if not versions:
            raise NotFoundError(f"{id!r} was only ever captured as gone")
        if earlier := [version for version in versions if version.begin <= stop]:
            raise NotFoundError(f"{id!r} did not exist then: it was gone from {iso(to_datetime(earlier[-1].end))}")
        first = iso(to_datetime(versions[0].begin))
        raise NotFoundError(f"{id!r} did not exist then: its first version is from {first}")

    def text(self, version: VersionRef) -> str:
        return self.snapshot.text(version).decode("utf-8", "surrogatepass")

    def as_version(self, id: str, version: VersionRef) -> Version:
        identity = to_datetime(version.begin), self.snapshot.digest(version).hex()
        for known in self.history(id, version.begin - 1, version.begin):
            if (known.begin, known.digest) == identity:
                return known
        raise NotFoundError(f"that version of {id!r} has been removed")

    def list_documents(self, start: int, stop: int) -> Iterator[Document]:
        for id, versions in self.snapshot.histories():
            if found := _during(versions, start, stop):
                yield Document(id.decode(), to_datetime(found[0].begin), to_end(found[-1].end), len(found))

    def latest_captures(self, start: int, stop: int) -> Iterator[Capture]:
        """The first capture of each document's last version in a range, by id."""
        for id, versions in self.snapshot.histories():
            for version in _during(versions, start, stop)[-1:]:
                yield _as_capture(id.decode(), version.begin, self.text(version), self.describe(id.decode(), version))

    def all_captures(self, keep: str) -> Iterator[Capture]:
        """By id and time. `keep` is the index's setting."""
        for id, rows, holders in self.captures.histories(keep):
            for digest, group in groupby(rows, lambda row: row.digest):
                text = self.text(holders[digest]) if digest else None
                yield from (_as_capture(id, row.time, text, _stored_description(row)) for row in group)
