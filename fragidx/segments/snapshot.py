"""The segments of one commit, opened together. A snapshot never changes, and any thread may read it."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from itertools import count, dropwhile, groupby, pairwise, repeat
from operator import itemgetter
from typing import NamedTuple

from fragidx.analysis.times import EARLIEST, LATEST, TimeRange
from fragidx.errors import DamagedError, damage
from fragidx.segments.container import PAGE, Container, FileContainer, segment_path
from fragidx.segments.segment import Segment
from fragidx.segments.texts import BlockCache
from fragidx.segments.versions import DIGEST_SIZE, VersionTable, apply_amendments

_CACHED_TEXT = 48 << 20
_WARMED_AT_ONCE = 4 << 20
_WARMED = 256 << 20


def digest_of(text: bytes) -> bytes:
    """The digest by which a version is identified and checked."""
    return sha256(text).digest()[:DIGEST_SIZE]


class ListedSegment(NamedTuple):
    """A segment as a manifest lists it."""

    number: int  # names its file
    checksum: str


class VersionRef(NamedTuple):
    """A version, and where it is kept."""

    begin: int
    end: int
    segment_ord: int
    slot: int


class Snapshot:
    """The versions and texts of one commit. A segment's *ordinal* is its index in `segments`, oldest first."""

    def __init__(
        self,
        folder: str,
        listed: Sequence[ListedSegment],
        previous: "Snapshot | None" = None,
        containers: Mapping[int, Container] | None = None,
    ) -> None:
        """Opens the `listed` segments, oldest first, and reuses those that `previous` has open.

        `containers` stand in for the files, by number.
        """
        self.folder = folder
        self.listed = list(listed)
        self._extent: TimeRange | None = None
        self.segments: list[Segment] = []
        self._cache: BlockCache = previous._cache if previous else BlockCache(_CACHED_TEXT)
        opened = dict(zip(previous.listed, previous.segments, strict=True)) if previous else {}
        tables: dict[int, VersionTable] = {}
        for number, checksum in listed:
            known = opened.get(ListedSegment(number, checksum))
            container = known.container if known else (containers or {}).get(number)
            container = container or FileContainer(segment_path(folder, number), checksum)
            self.segments.append(Segment(number, container, self.segments, self._cache))
            apply_amendments(container, tables)
            tables[number] = self.segments[-1].versions
        for table in tables.values():
            table.settle()
        self.versions: int = sum(table.live_versions for table in tables.values())
        self.words: int = sum(table.live_words for table in tables.values())

    def warming(self) -> Iterator[None]:
        """Checks the pages that queries read, a few megabytes at each step, so that queries need not stop for it."""
        allowance = _WARMED
        for segment in self.segments:
            if segment.container.is_remote:
                continue
            end = min(segment.container.sections["text"][0], allowance)
            allowance -= end
            for start in range(0, end, _WARMED_AT_ONCE):
                if not all(segment.container.checked[start // PAGE : end // PAGE + 1]):
                    with suppress(DamagedError):  # a bad page fails only the reads that need it
                        segment.container.check(start, min(end - start, _WARMED_AT_ONCE))
                    yield
            segment.recheck()

    def splits_documents(self) -> bool:
        """Whether a document may have versions in more than one segment."""
        numbers = sorted(segment.container.metadata["numbers"] for segment in self.segments if len(segment.versions))
        return any(earlier[1] >= later[0] for earlier, later in pairwise(numbers))

    def moved_to(self, listed: Sequence[ListedSegment]) -> "Snapshot":
        """A snapshot of other segments in the same folder, which shares the open files of this one."""
        return self if list(listed) == self.listed else Snapshot(self.folder, listed, self)

    def has(self, id: bytes) -> bool:
        """Whether a document has any version."""
        return bool(self.versions_of(id, LATEST) or self.versions_of(id))

    def versions_of(self, id: bytes, since: int = EARLIEST, until: int = LATEST) -> list[VersionRef]:
        """A document's versions that end at `since` or later and begin by `until`, oldest first."""
        found = [(segment_ord, segment.versions.find(id)) for segment_ord, segment in enumerate(self.segments)]
        return self._live_versions(
            [(segment_ord, document) for segment_ord, document in found if document >= 0], since, until
        )

    def _live_versions(
        self, documents: list[tuple[int, int]], since: int = EARLIEST, until: int = LATEST
    ) -> list[VersionRef]:
        return sorted(
            VersionRef(begin, end, segment_ord, slot)
            for segment_ord, document in documents
            for begin, end, slot in self.segments[segment_ord].versions.live(document, since, until)
        )

    def entries(self, segment_ord: int) -> Iterator[tuple[bytes, int, int]]:
        """For each document in a segment: its id, the segment's ordinal, and its position in the segment."""
        return zip(self.segments[segment_ord].versions.ids(), repeat(segment_ord), count())

    def _by_id(
        self, first_ord: int, first_id: bytes = b""
    ) -> Iterator[tuple[bytes, tuple[int, int], list[VersionRef]]]:
        entries = heapq.merge(*map(self.entries, range(first_ord, len(self.segments))))
        for id, group in groupby(dropwhile(lambda entry: entry[0] < first_id, entries), itemgetter(0)):
            documents = [(segment_ord, document) for _, segment_ord, document in group]
            if versions := self._live_versions(documents):
                yield id, documents[0], versions

    def histories(self, first_id: bytes = b"") -> Iterator[tuple[bytes, list[VersionRef]]]:
        """The id and the versions of each document, by id."""
        return ((id, versions) for id, _, versions in self._by_id(0, first_id))

    def documents(self, first_ord: int) -> Iterator[tuple[bytes, int, list[VersionRef]]]:
        """The id, number and versions of each document in the segments from `first_ord` on, by id."""
        for id, (segment_ord, document), versions in self._by_id(first_ord):
            yield id, self.segments[segment_ord].versions.number(document), versions

    def id_of(self, segment_ord: int, slot: int) -> bytes:
        versions = self.segments[segment_ord].versions
        return versions.id(versions.document(slot))

    def prefetch_ids(self, documents: Iterable[tuple[int, int]]) -> None:
        """A hint that some ids are about to be read. Each is given by its `segment_ord` and its document there."""

    def digest(self, version: VersionRef) -> bytes:
        return self.segments[version.segment_ord].versions.digest(version.slot)

    def text_with(self, id: str, digest: bytes, time: int) -> bytes:
        """The text of the capture of a document that has this digest and time."""
        for version in self.versions_of(id.encode(), time, time):
            if self.digest(version) == digest:
                return self.text(version)
        raise damage(self.folder, f"a version of {id} has no text")

    def document_count(self) -> int:
        written = sum(segment.container.metadata["versions"] for segment in self.segments)
        if not self.splits_documents() and self.versions == written:
            return sum(len(segment.versions) for segment in self.segments)
        seen = bytearray()
        return sum(segment.versions.count_unseen(seen) for segment in self.segments)

    def text(self, version: VersionRef) -> bytes:
        """A version's text, checked against its digest."""
        return self._checked(version, self.segments[version.segment_ord].text(version.slot))

    def layout(self, version: VersionRef) -> tuple[list[int], list[bytes]]:
        """A version's fragments, and its text in their pieces."""
        text, fragments, ends = self.segments[version.segment_ord].layout(version.slot)
        self._checked(version, text)
        return fragments, [text[start:end] for start, end in pairwise([0, *ends])]

    def extent(self) -> TimeRange:
        """The first and the last time at which a version began or ended. With none, the first is the later."""
        if self._extent is None:
            extents = [(LATEST, EARLIEST), *(segment.versions.extent() for segment in self.segments)]
            self._extent = TimeRange(min(first for first, _ in extents), max(last for _, last in extents))
        return self._extent

    def _checked(self, version: VersionRef, text: bytes) -> bytes:
        segment = self.segments[version.segment_ord]
        if digest_of(text) != self.digest(version):
            id = self.id_of(version.segment_ord, version.slot).decode(errors="replace")
            raise segment.container.damage(f"a version of {id} does not match its digest")
        return text
