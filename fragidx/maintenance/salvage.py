"""Reads as much as can be trusted from an index that is damaged.

Text is trusted by its digest, whatever the checksums of its pages say. Ids and times have no digest,
so they are read only where a checksum holds.
"""

import mmap
import os
import re
from collections.abc import Iterator
from contextlib import suppress

from xxhash import xxh3_64_intdigest

from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.errors import DamagedError, StorageError
from fragidx.maintenance.problems import problem_in
from fragidx.segments.container import PAGE, SEGMENT_NAME, TRAILER, FileContainer, segment_path
from fragidx.segments.segment import Segment
from fragidx.segments.snapshot import Snapshot, VersionRef
from fragidx.segments.texts import BlockCache
from fragidx.segments.versions import VersionTable, apply_amendments
from fragidx.values import Problem

_CORRECTED_PAGES = 16  # in a file; trying every bit of a page takes about half a second
_TIMES_AND_IDS = ("version_rows", "version_chunks", "document_ids", "document_id_starts", "document_slots")
# The prefixes of the sections that are not needed to read a version back.
_DERIVED = (
    *("key", "shard", "impacts", "term", "runs", "postings", "weave_use", "weave_words", "weave_fragment"),
    *("borrowed_fragments", "document_filter", "document_numbers"),
)


def segment_numbers(folder: str) -> list[int]:
    """The numbers of the segment files in a folder, whether or not a catalog lists them."""
    return sorted(int(name.removesuffix(".seg")) for name in os.listdir(folder) if re.fullmatch(SEGMENT_NAME, name))


def _correct_bit(page: memoryview, checksum: int) -> bool:
    """Looks for the one flipped bit that would explain a bad page. Returns whether it found and corrected one."""
    for at in range(len(page)):
        for bit in range(8):
            page[at] ^= 1 << bit
            if xxh3_64_intdigest(page) == checksum:
                return True
            page[at] ^= 1 << bit
    return False


def _private_copy(path: str, tail: bytes | None) -> mmap.mmap:
    """The file's bytes. With the catalog's copy of its directory, what is missing or unreadable is zeros."""
    size = TRAILER.unpack(tail[-TRAILER.size :])[0] + len(tail) if tail else os.path.getsize(path)
    copy = mmap.mmap(-1, max(size, 1))
    with suppress(FileNotFoundError), open(path, "rb", buffering=0) as file:
        for start in range(0, size, 32 * PAGE):
            with suppress(OSError):
                data = os.pread(file.fileno(), min(32 * PAGE, size - start), start)
                copy[start : start + len(data)] = data
    if tail:
        copy[size - len(tail) :] = tail
    return copy


def _salvaged(path: str, checksum: str | None, tail: bytes | None) -> FileContainer:
    """A damaged segment in memory, with flipped bits corrected, and the sections that cannot be trusted disabled."""
    container = FileContainer(path, checksum, _private_copy(path, tail))
    bad = container.bad_pages()
    if len(bad) <= _CORRECTED_PAGES:
        bad = [page for page in bad if not _correct_bit(*container.page(page))]
    broken = [name for name in container.sections if not container.is_intact(name)]
    container.checked[:] = b"\1" * len(container.checked)
    for name in broken:
        start, size = container.sections[name]
        if name == "amendments":
            container.sections[name] = (start, 0)
        elif name.startswith(_DERIVED):
            container.data[start : start + min(size, 8)] = bytes(min(size, 8))
        for page in bad if name in _TIMES_AND_IDS else ():
            container.checked[page] &= not start - PAGE < page * PAGE < start + size
    return container


def _placeholder(path: str, checksum: str | None, tail: bytes) -> tuple[FileContainer, int]:
    """An empty stand-in for a lost segment, so that those which borrow from it open; and its number of versions."""
    body = TRAILER.unpack(tail[-TRAILER.size :])[0]
    copy = mmap.mmap(-1, body + len(tail))
    copy[body:] = tail
    container = FileContainer(path, checksum, copy)
    container.checked[:] = b"\1" * len(container.checked)
    container.sections |= {"version_digests": (0, 0), "amendments": (0, 0)}
    versions = container.metadata["versions"]
    container.metadata |= {"versions": 0, "documents": 0, "fragments_lenders": [], "pieces_lenders": []}
    return container, versions


class DamagedIndex(Snapshot):
    """A snapshot of whatever can be opened in an index. `problems` has what is wrong with the files."""

    def __init__(self, folder: str, catalog: Catalog | None, manifest: Manifest | None) -> None:
        super().__init__(folder, ())
        self.problems: list[Problem] = []
        self.unread_versions = 0  # whose ids or times are lost
        self.unopened_versions = 0  # in segments that cannot be opened at all
        cache, tables = BlockCache(48 << 20), dict[int, VersionTable]()
        listed = manifest.segments if manifest else [(number, None) for number in segment_numbers(folder)]
        for number, checksum in listed:
            path = segment_path(folder, number)
            try:
                container = self._open(path, checksum, catalog, number)
                segment = Segment(number, container, self.segments, cache)
            except (DamagedError, OSError) as error:
                self.problems.append(Problem(path, "", f"nothing in it can be read ({error})"))
                if not (tail := catalog.directory(number) if catalog else None):
                    continue
                container, versions = _placeholder(path, checksum, tail)
                segment = Segment(number, container, self.segments, cache)
                self.unopened_versions += versions
            self.segments.append(segment)
            with suppress(DamagedError):
                apply_amendments(container, tables)
            tables[number] = segment.versions
        for table in tables.values():
            with suppress(DamagedError):
                table.settle()

    def _open(self, path: str, checksum: str | None, catalog: Catalog | None, number: int) -> FileContainer:
        try:
            container = FileContainer(path, checksum)
            container.check_all()
            return container
        except (DamagedError, StorageError) as error:
            self.problems.append(problem_in(path, error))
        return _salvaged(path, checksum, catalog.directory(number) if catalog else None)

    def entries(self, segment_ord: int) -> Iterator[tuple[bytes, int, int]]:
        """Passes over the documents that cannot be read, and counts their versions in `unread_versions`."""
        table = self.segments[segment_ord].versions
        unread = table.live_versions
        for document in range(len(table)):
            try:
                id = table.id(document)
                unread -= len(table.live(document, -(2**63), 2**63 - 1))
            except DamagedError:
                continue
            yield id, segment_ord, document
        self.unread_versions += max(unread, 0)

    def readable_text(self, version: VersionRef) -> bytes | None:
        try:
            return self.text(version)
        except DamagedError:
            return None
