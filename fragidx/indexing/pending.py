"""The captures that are not yet in a segment, and what they change in each document's timeline."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.timeline import Sighting, Span, fold, match
from fragidx.indexing.batch import Batch
from fragidx.segments.snapshot import Snapshot
from fragidx.segments.versions import KILLED
from fragidx.text.times import FOREVER

_BYTES_PER_DOCUMENT = 1000
_BYTES_PER_CAPTURE = 400


@dataclass(slots=True)
class _Document:
    number: int
    known: bool  # to the catalog
    scope: int
    sightings: dict[tuple[int, int, bytes], str | None] = field(default_factory=dict)
    layouts: dict[bytes, int] = field(default_factory=dict)  # by digest
    last_layout: int = -1
    since: int = FOREVER  # the time of the earliest change


def _is_same_revision(known: Sighting, new: Sighting) -> bool:
    """A revision or a commit is one capture, even where another source, such as an export, ranks it otherwise."""
    same = (known.digest, known.details) == (new.digest, new.details)
    return same and not {"revision", "commit"}.isdisjoint(json.loads(new.details or "{}"))


class Pending:
    def __init__(self, catalog: Catalog, manifest: Manifest, snapshot: Snapshot, budget: int) -> None:
        self.batch = Batch(manifest.settings, budget)
        self.manifest = manifest
        self.new_documents: list[tuple[str, int]] = []
        self.capture_count = 0
        self._catalog = catalog
        self._snapshot = snapshot
        self._documents: dict[str, _Document] = {}
        self._memory = 0

    def add(self, id: str, sighting: Sighting, text: bytes | Callable[[], bytes] | None) -> bool:
        """Take a capture, whose text is fetched only if need be. Returns False if the index had it already."""
        document = self._documents.get(id) or self._open(id)
        key = time, _, digest = sighting[:3]
        if key in document.sightings:
            return False
        before = None
        if document.known:
            before = self._catalog.last_sighting(id, document.number, self.manifest.generation, time)
            if before and before.time == time:
                at_once = self._catalog.sightings(id, document.number, self.manifest.generation, time, time)
                if any(known[:3] == key or _is_same_revision(known, sighting) for known in at_once):
                    return False
        if text is not None and not (before and before.digest == digest):
            self._lay_out(document, digest, text)
        document.sightings[key] = sighting.details
        document.since = min(document.since, time)
        self.capture_count += 1
        self._memory += _BYTES_PER_CAPTURE + len(sighting.details or "")
        return True

    def retract(self, id: str, sighting: Sighting) -> None:
        document = self._documents.get(id) or self._open(id)
        if sighting[:3] in document.sightings:
            del document.sightings[sighting[:3]]
            self.capture_count -= 1
        else:
            self.capture_count -= self._catalog.remove(document.number, sighting)
        document.since = min(document.since, sighting.time)

    def sightings(self, id: str) -> list[Sighting]:
        """A document's new captures, in no order."""
        document = self._documents.get(id)
        return [Sighting(*key, details) for key, details in document.sightings.items()] if document else []

    def is_full(self) -> bool:
        return self.batch.is_full(self._memory)

    def _open(self, id: str) -> _Document:
        number = self._catalog.number_of(id) if self.manifest.documents else None
        known = number is not None
        if number is None:
            number = self.manifest.documents + len(self.new_documents)
            self.new_documents.append((id, number))
        self._memory += _BYTES_PER_DOCUMENT + 2 * len(id)
        document = self._documents[id] = _Document(number, known, self.batch.scope_of(id.encode()))
        return document

    def _lay_out(self, document: _Document, digest: bytes, text: bytes | Callable[[], bytes]) -> None:
        if digest not in document.layouts:
            text = text if isinstance(text, bytes) else text()
            document.layouts[digest] = self.batch.lay_out(text, document.scope, document.last_layout)
        document.last_layout = document.layouts[digest]

    def captures(self) -> Iterator[tuple[str, int, Sighting]]:
        for id, document in self._documents.items():
            for key, details in document.sightings.items():
                yield id, document.number, Sighting(*key, details)

    def settle(self) -> None:
        """Put the new versions, and the amendments to old ones, into the batch."""
        for id in sorted(self._documents):  # the order of code points is that of UTF-8
            document = self._documents[id]
            fresh = [Sighting(*key, None) for key in sorted(document.sightings)]
            spans = self._revise(id, document, fresh) if document.known and document.since < FOREVER else fold(fresh)
            encoded = id.encode()
            for span in spans:
                self.batch.add_version(encoded, document.number, span, document.layouts[span.digest])

    def _revise(self, id: str, document: _Document, fresh: list[Sighting]) -> list[Span]:
        """Work out the timeline from the earliest change on. Returns the versions that need a slot."""
        since = document.since
        stored = self._snapshot.versions_of(id.encode(), since)
        old = [Span(version.begin, version.end, self._snapshot.digest(version)) for version in stored]
        sightings = fresh + self._catalog.sightings(id, document.number, self.manifest.generation, since)
        if old and old[0].begin < since:
            sightings.append(Sighting(old[0].begin, 0, old[0].digest, None))
        new = fold(sorted(sightings, key=lambda sighting: sighting[:3]))
        heirs = match(old, new)
        for version, span, heir in zip(stored, old, heirs, strict=True):
            if heir is None or new[heir] != span:
                times = KILLED if heir is None else new[heir][:2]
                self.batch.rows.amend(self._snapshot.segments[version.place].number, version.slot, *times)
        taken = set(heirs)
        spans = [span for index, span in enumerate(new) if index not in taken]
        holders = {span.digest: version for span, version in zip(old, stored, strict=True)}
        for span in spans:
            if span.digest not in document.layouts:  # the later part of a version that was split
                self._lay_out(document, span.digest, self._snapshot.text(holders[span.digest]))
        return spans
