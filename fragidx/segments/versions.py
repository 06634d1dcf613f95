"""A segment's documents, sorted by id, and their versions, each in a numbered *slot*, oldest first.

Files never change, so when a later capture ends, moves or replaces a version, a newer segment says
so in an *amendment*: (segment:i64 slot:i64 begin:i64 end:i64). An end before the begin kills the slot.
"""

from array import array
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import cython
from cython.cimports.fragidx.native.bits import FOREVER, i64, i64p, u8, u32, u32p, usize
from cython.cimports.fragidx.native.vectors import Bytes, append, memory_of
from cython.cimports.fragidx.segments.regions import open_region, whole_section
from cython.cimports.fragidx.segments.runs import Run
from cython.cimports.fragidx.segments.terms import compare_bytes
from cython.cimports.fragidx.segments.versions import Versions, document_at, id_at

from fragidx.segments.container import Container, ContainerWriter

DIGEST_SIZE = 16
KILLED = (1, 0)


class VersionRows:
    """The table while it is being written. Documents come in order of id, and their versions in order of time."""

    def __init__(self) -> None:
        self.ids: list[bytes] = []
        self.numbers, self.first_slots = array("I"), array("I")
        self.document_of = array("I")
        self.lengths = array("I")  # filled last, once the texts are cut
        self.begins, self.ends = array("q"), array("q")
        self.digests = bytearray()
        self.amendments = array("q")

    def add(self, id: bytes, number: int, begin: int, end: int, digest: bytes) -> None:
        if not self.ids or self.ids[len(self.ids) - 1] != id:
            self.ids.append(id)
            self.numbers.append(number)
            self.first_slots.append(len(self.begins))
        self.document_of.append(len(self.ids) - 1)
        self.begins.append(begin)
        self.ends.append(end)
        self.digests += digest

    def amend(self, segment: int, slot: int, begin: int, end: int) -> None:
        self.amendments.extend((segment, slot, begin, end))

    def write(self, out: ContainerWriter) -> None:
        out.add("version_begins", self.begins)
        out.add("version_ends", self.ends)
        out.add("version_lengths", self.lengths)
        out.add("version_documents", self.document_of)
        out.add("document_slots", self.first_slots + array("I", [len(self.begins)]))
        out.add("document_numbers", self.numbers)
        out.add("document_id_starts", array("I", accumulate(map(len, self.ids), initial=0)))
        out.add("document_ids", b"".join(self.ids))
        out.add("version_digests", self.digests)
        out.add("amendments", self.amendments)


def read_amendments(container: Container) -> Iterable[tuple[int, int, int, int]]:
    numbers = iter(container.read("amendments").cast("q"))
    return zip(numbers, numbers, numbers, numbers, strict=True)


def first_id_from(versions: cython.pointer[Versions], id: cython.pointer[cython.const[u8]], length: usize) -> i64:
    """The first document whose id is not less than this one."""
    low: u32 = 0
    high: u32 = versions.documents
    size: usize = 0
    while low < high:
        middle: u32 = low + (high - low) // 2
        found = id_at(versions, middle, cython.address(size))
        if compare_bytes(found, size, id, length) < 0:
            low = middle + 1
        else:
            high = middle
    return low


class VersionTable:
    """The table as one snapshot sees it. Apply the amendments of newer segments, then call `settle`."""

    table: Any
    amended: Bytes

    def __init__(self, container: Container) -> None:
        self.container = container
        self.amended = None
        self.dead: set = set()
        self.dead_runs = Bytes()
        self.live_versions = container.facts["versions"]
        self.live_words = container.facts["words"]
        table = cython.address(self.table)
        table.slots = container.facts["versions"]
        table.documents = container.facts["documents"]
        slots: usize = table.slots
        documents: usize = table.documents
        table.begins = cython.cast(i64p, whole_section(container, "version_begins", 8 * slots))
        table.ends = cython.cast(i64p, whole_section(container, "version_ends", 8 * slots))
        table.lengths = cython.cast(u32p, whole_section(container, "version_lengths", 4 * slots))
        table.document_of = cython.cast(u32p, whole_section(container, "version_documents", 4 * slots))
        table.first_slots = cython.cast(u32p, whole_section(container, "document_slots", 4 * documents + 4))
        table.numbers = cython.cast(u32p, whole_section(container, "document_numbers", 4 * documents))
        table.id_starts = cython.cast(u32p, whole_section(container, "document_id_starts", 4 * documents + 4))
        open_region(cython.address(table.ids), container, "document_ids")
        table.stored_begins, table.stored_ends = table.begins, table.ends
        table.widened_from = FOREVER
        table.widened_to = -FOREVER

    def settle(self) -> None:
        run = cython.declare(Run)
        run.frequency = 1
        for slot in sorted(self.dead):
            run.first, run.end = slot, slot + 1
            append(self.dead_runs, cython.address(run), cython.sizeof(Run))
            self.live_words -= self.table.lengths[run.first]
        self.live_versions -= len(self.dead)
        self.table.dead = cython.cast(cython.pointer[Run], self.dead_runs.at)
        self.table.dead_runs = len(self.dead)

    def __len__(self) -> int:
        """The number of documents."""
        return self.table.documents

    def id(self, document: u32) -> bytes:
        if document >= self.table.documents:
            raise IndexError(document)
        size: usize = 0
        start = id_at(cython.address(self.table), document, cython.address(size))
        return start[:size]

    def number(self, document: u32) -> int:
        """The document's number in the catalog."""
        if document >= self.table.documents:
            raise IndexError(document)
        return self.table.numbers[document]

    def find(self, id: bytes) -> int:
        """Which of the segment's documents has this id, or -1."""
        document: u32 = first_id_from(cython.address(self.table), id, len(id))
        return cython.cast(i64, document) if document < self.table.documents and self.id(document) == id else -1

    def document(self, slot: u32) -> int:
        if slot >= self.table.slots:
            raise IndexError(slot)
        return document_at(cython.address(self.table), slot)

    def live(self, document: u32, since: i64) -> list[tuple[int, int, int]]:
        """The (begin, end, slot) of a document's versions that end at `since` or later, oldest first."""
        if document >= self.table.documents:
            raise IndexError(document)
        found = []
        slot: u32 = min(self.table.first_slots[document + 1], self.table.slots)
        while slot > self.table.first_slots[document]:
            slot -= 1
            if self.dead and slot in self.dead:
                continue
            if self.table.ends[slot] < since:
                break
            found.append((self.table.begins[slot], self.table.ends[slot], slot))
        found.reverse()
        return found

    def count_unseen(self, seen: bytearray) -> int:
        """How many documents with a live version have no mark yet at their number in `seen`. Marks them."""
        count: usize = 0
        document: u32
        for document in range(self.table.documents):
            number: usize = self.table.numbers[document]
            if number >= cython.cast(usize, len(seen)):
                seen.extend(bytes(number + 4096 - len(seen)))
            if not seen[number] and (not self.dead or self.live(document, -FOREVER)):
                seen[number] = 1
                count += 1
        return count

    def digest(self, slot: int) -> bytes:
        return bytes(self.container.read("version_digests", DIGEST_SIZE * slot, DIGEST_SIZE))


def apply_amendments(container: Container, older: dict[int, VersionTable]) -> None:
    """Apply a segment's amendments to the tables of the segments before it, given by number."""
    section = container.read("amendments")
    rows: i64p = cython.cast(i64p, memory_of(section, 1))
    target: VersionTable | None = None
    i: usize
    for i in range(len(section) // 32):
        row: i64p = rows + 4 * i
        if i == 0 or row[0] != rows[4 * i - 4]:
            target = older.get(row[0])
        if target is None or not 0 <= row[1] < target.table.slots:
            raise container.damage("it amends a version that does not exist")
        table = cython.address(target.table)
        if row[3] < row[2]:
            target.dead.add(row[1])
            continue
        if target.amended is None:
            target.amended = Bytes()
            append(target.amended, table.begins, 8 * cython.cast(usize, table.slots))
            append(target.amended, table.ends, 8 * cython.cast(usize, table.slots))
            table.begins = cython.cast(i64p, target.amended.at)
            table.ends = table.begins + table.slots
        if row[2] < table.stored_begins[row[1]]:
            table.widened_from = min(table.widened_from, row[2])
            table.widened_to = max(table.widened_to, table.stored_begins[row[1]])
        if row[3] > table.stored_ends[row[1]]:
            table.widened_from = min(table.widened_from, table.stored_ends[row[1]])
            table.widened_to = max(table.widened_to, row[3])
        cython.cast(i64p, table.begins)[row[1]] = row[2]
        cython.cast(i64p, table.ends)[row[1]] = row[3]
