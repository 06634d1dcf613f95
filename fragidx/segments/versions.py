"""A segment's documents, sorted by id, and their versions, each in a numbered *slot*, oldest first.

    version_rows = chunk*                               of 512 slots, unpacked when first needed
    chunk        = document:varint row*
    row          = (length << 5 | flags):varint [begin:varint] [duration:varint]

The flags are below. A begin is a zigzag difference from the begin before it in the chunk.
Newer segments change these rows by amendments: see amendments.py.
"""

import mmap
from array import array
from collections.abc import Iterator
from contextlib import suppress

import cython
from cython.cimports.fragidx.native.bits import (
    FOREVER,
    cint,
    flag_is_set,
    get_varint,
    i64,
    i64p,
    set_flag,
    u8,
    u8p,
    u32,
    u32p,
    u64,
    usize,
)
from cython.cimports.fragidx.native.interner import Interner, hash_bytes
from cython.cimports.fragidx.native.vectors import (
    Bytes,
    U32s,
    U64s,
    append,
    memory_of,
    push32,
    push64,
    put_varint,
    zeroed8,
)
from cython.cimports.fragidx.segments.columns import open_column, value_at
from cython.cimports.fragidx.segments.ids import IdWalk, find_id, open_ids, walk_on, walk_to, write_ids
from cython.cimports.fragidx.segments.regions import damaged, open_region, span
from cython.cimports.fragidx.segments.runs import Run
from cython.cimports.fragidx.segments.versions import CHUNK_BITS, DIGEST_BYTES, Amendment, Versions, load_slots

from fragidx.native.arrays import IntArray
from fragidx.segments.amendments import AmendmentRow
from fragidx.segments.columns import pack_column
from fragidx.segments.container import Container, ContainerWriter

DIGEST_SIZE = DIGEST_BYTES
_HUGE_PAGE = 2 << 20

NEW_DOCUMENT = cython.declare(u64, 1)
FOLLOWS = cython.declare(u64, 2)  # it begins where the row before ends
HAS_BEGIN = cython.declare(u64, 4)  # with neither, it begins as the row before does
HAS_END = cython.declare(u64, 8)
IN_SECONDS = cython.declare(u64, 16)


class VersionRows:
    """The table while it is being written. Documents come in order of id, and their versions in order of time."""

    def __init__(self) -> None:
        self.ids = Interner()
        self.numbers, self.first_slots, self.document_of, self.layout_of = U32s(), U32s(), U32s(), U32s()
        self.lengths = U32s()  # filled last, once the texts are cut
        self.begins, self.ends = U64s(), U64s()
        self.digests = Bytes()
        self.amendments = array("q")

    def append(
        self,
        id: cython.pointer[cython.const[u8]],
        size: usize,
        number: u32,
        begin: i64,
        end: i64,
        digest: cython.pointer[cython.const[u8]],
        layout: u32,
    ) -> cint:
        document: usize = self.ids.add(hash_bytes(0, id, size), id, size)
        if document == self.numbers.size:
            push32(self.numbers, number)
            push32(self.first_slots, self.begins.size)
        push32(self.document_of, document)
        push32(self.layout_of, layout)
        push64(self.begins, begin)
        push64(self.ends, end)
        return append(self.digests, digest, DIGEST_BYTES)

    def add(self, id: bytes, number: u32, begin: i64, end: i64, digest: bytes, layout: u32) -> None:
        assert len(digest) == DIGEST_BYTES
        self.append(id, len(id), number, begin, end, digest, layout)

    def amend(self, amendment: AmendmentRow) -> None:
        self.amendments.extend(amendment.stored())

    def __len__(self) -> int:
        return self.begins.size

    def set_lengths(self, by_layout: IntArray) -> None:
        """Fills in each version's length in words, from that of its layout."""
        lengths: u32p = cython.cast(u32p, memory_of(by_layout, 4))
        slot: usize
        for slot in range(self.layout_of.size):
            push32(self.lengths, lengths[self.layout_of.at[slot]])

    def write(self, out: ContainerWriter) -> None:
        rows = Bytes()
        starts = array("I")
        last_begin: i64 = 0
        last_end: i64 = 0
        slot: usize
        for slot in range(self.begins.size):
            flags: u64 = 0
            if slot % (1 << CHUNK_BITS) == 0:
                starts.append(rows.size)
                put_varint(rows, self.document_of.at[slot])
                last_begin = last_end = 0
            elif self.document_of.at[slot] != self.document_of.at[slot - 1]:
                flags = NEW_DOCUMENT
            begin: i64 = self.begins.at[slot]
            end: i64 = self.ends.at[slot]
            flags |= 0 if begin == last_begin else FOLLOWS if begin == last_end else HAS_BEGIN
            flags |= HAS_END if end != FOREVER else 0
            step: i64 = begin - last_begin if flags & HAS_BEGIN else 0
            duration: i64 = end - begin if flags & HAS_END else 0
            if step % 1_000_000 == 0 and duration % 1_000_000 == 0:
                flags, step, duration = flags | IN_SECONDS, step // 1_000_000, duration // 1_000_000
            put_varint(rows, cython.cast(u64, self.lengths.at[slot]) << 5 | flags)
            if flags & HAS_BEGIN:
                put_varint(rows, cython.cast(u64, step) << 1 ^ cython.cast(u64, step >> 63))
            if flags & HAS_END:
                put_varint(rows, duration)
            last_begin, last_end = begin, end
        starts.append(rows.size)
        out.add("version_rows", rows.tobytes())
        out.add("version_chunks", pack_column(starts))
        out.add("document_slots", pack_column(array("I", self.first_slots.tobytes()) + array("I", [len(self)])))
        out.add("document_numbers", pack_column(array("I", self.numbers.tobytes())))
        write_ids(out, self.ids)
        out.add("amendments", self.amendments)

    def write_digests(self, out: ContainerWriter) -> None:
        out.add("version_digests", self.digests.tobytes())


def load_chunks(versions: cython.pointer[Versions], first: u32, end: u32) -> cint:
    """Unpacks the chunks that have these slots. Two threads may do the same at once: they write the same values."""
    begins, ends = cython.declare(i64[512]), cython.declare(i64[512])
    chunk: usize
    slot: usize
    for chunk in range(first >> CHUNK_BITS, ((end - 1) >> CHUNK_BITS) + 1 if first < end <= versions.slots else 0):
        if flag_is_set(versions.loaded + chunk):
            continue
        start: usize = value_at(cython.address(versions.chunk_starts), chunk)
        size: usize = value_at(cython.address(versions.chunk_starts), chunk + 1) - start
        data = span(cython.address(versions.rows), start, size)
        at: usize = 0
        document: u64 = get_varint(data, cython.address(at), size)
        begin: u64 = 0
        stop: u64 = 0
        for slot in range(chunk << CHUNK_BITS, min((chunk + 1) << CHUNK_BITS, cython.cast(usize, versions.slots))):
            flags: u64 = get_varint(data, cython.address(at), size)
            unit: u64 = 1_000_000 if flags & IN_SECONDS else 1
            document += flags & NEW_DOCUMENT
            if flags & HAS_BEGIN:
                step: u64 = get_varint(data, cython.address(at), size)
                begin += (step >> 1 ^ (0 - (step & 1))) * unit
            elif flags & FOLLOWS:
                begin = stop
            stop = begin + get_varint(data, cython.address(at), size) * unit if flags & HAS_END else FOREVER
            begins[slot & 511], ends[slot & 511] = begin, stop
            versions.lengths[slot], versions.document_of[slot] = flags >> 5, document
        if at != size or document >= versions.ids.count:
            return damaged(cython.address(versions.rows))
        change: u32 = versions.first_changes[chunk]
        while change:
            slot = versions.changes[change - 1].slot
            begins[slot & 511], ends[slot & 511] = versions.changes[change - 1].begin, versions.changes[change - 1].end
            change = versions.changes[change - 1].following
        for slot in range(chunk << CHUNK_BITS, min((chunk + 1) << CHUNK_BITS, cython.cast(usize, versions.slots))):
            versions.begins[slot], versions.ends[slot] = begins[slot & 511], ends[slot & 511]
        set_flag(versions.loaded + chunk)
    return 0


def _zeroed(size: int) -> bytearray | mmap.mmap:
    """Zeroed memory for a table, in huge pages if it is large.

    A common word unpacks all of the table, and with small pages most of that time goes to page faults.
    """
    if size < 1 << 16:
        return bytearray(size)
    memory = mmap.mmap(-1, size if size < _HUGE_PAGE else -(-size // _HUGE_PAGE) * _HUGE_PAGE, mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):  # only Linux has them
        memory.madvise(mmap.MADV_HUGEPAGE)
    return memory


class VersionTable:
    """The table as one snapshot sees it. Apply the amendments of newer segments, then call `settle`."""

    table: Versions

    def __init__(self, container: Container) -> None:
        self.container = container
        self.dead: set[int] = set()
        self.dead_runs, self.changes = Bytes(), Bytes()
        self.live_versions = container.metadata["versions"]
        self.live_words = container.metadata["words"]
        table = cython.address(self.table)
        table.slots = container.metadata["versions"]
        slots: usize = table.slots
        chunks: usize = (slots >> CHUNK_BITS) + 1
        if container.sections["version_digests"][1] != DIGEST_BYTES * slots:
            raise container.damage("it has the wrong number of digests")
        self.memory = _zeroed(24 * slots + 9 * chunks)
        table.begins = cython.cast(i64p, memory_of(self.memory, 1))
        table.ends = table.begins + slots
        table.lengths = cython.cast(u32p, table.ends + slots)
        table.document_of = table.lengths + slots
        table.first_changes = table.document_of + slots
        table.last_changes = table.first_changes + chunks
        table.loaded = cython.cast(u8p, table.last_changes + chunks)
        open_region(cython.address(table.rows), container, "version_rows")
        open_column(cython.address(table.chunk_starts), container, "version_chunks")
        open_column(cython.address(table.first_slots), container, "document_slots")
        open_column(cython.address(table.numbers), container, "document_numbers")
        open_ids(cython.address(table.ids), container)
        table.first_begin, table.last_begin, table.first_end, table.last_end = container.metadata["times"]
        table.widened_from = FOREVER
        table.widened_to = -FOREVER

    def settle(self) -> None:
        """Takes the deleted versions out of the counts, and lists them as runs, once all amendments are applied."""
        run = cython.declare(Run)
        run.frequency = 1
        for slot in sorted(self.dead):
            run.first, run.end = slot, slot + 1
            append(self.dead_runs, cython.address(run), cython.sizeof(Run))
            load_slots(cython.address(self.table), run.first, run.end)
            self.live_words -= self.table.lengths[run.first]
        self.live_versions -= len(self.dead)
        self.table.dead = cython.cast(cython.pointer[Run], self.dead_runs.at)
        self.table.dead_runs = len(self.dead)

    def __len__(self) -> int:
        """The number of documents."""
        return self.table.ids.count

    def id(self, document: u32) -> bytes:
        walk = cython.declare(IdWalk)
        if not walk_to(cython.address(walk), cython.address(self.table.ids), document):
            raise IndexError(document)
        return walk.id[: walk.length]

    def _ids_from(self, document: u32) -> list[bytes]:
        walk = cython.declare(IdWalk)
        found: list[bytes] = []
        more: cint = walk_to(cython.address(walk), cython.address(self.table.ids), document)
        while more and len(found) < 256:
            found.append(walk.id[: walk.length])
            more = walk_on(cython.address(walk))
        return found

    def ids(self) -> Iterator[bytes]:
        for document in range(0, len(self), 256):
            yield from self._ids_from(document)

    def number(self, document: u32) -> int:
        """The document's number, which is the same in all segments."""
        return value_at(cython.address(self.table.numbers), document)

    def find(self, id: bytes) -> int:
        """Which of the segment's documents has this id, or -1."""
        return find_id(cython.address(self.table.ids), hash_bytes(0, id, len(id)), id, len(id))

    def document(self, slot: u32) -> int:
        """Which of the segment's documents has a slot."""
        if slot >= self.table.slots:
            raise IndexError(slot)
        load_slots(cython.address(self.table), slot, slot + 1)
        return self.table.document_of[slot]

    def live(self, document: u32, since: i64, until: i64) -> list[tuple[int, int, int]]:
        """The (begin, end, slot) of a document's versions that touch a range of time, oldest first."""
        found = []
        first: u32 = value_at(cython.address(self.table.first_slots), document)
        slot: u32 = value_at(cython.address(self.table.first_slots), cython.cast(usize, document) + 1)
        slot = min(slot, self.table.slots)
        while slot > first:
            slot -= 1
            load_slots(cython.address(self.table), slot, slot + 1)
            if self.table.begins[slot] > until or (self.dead and slot in self.dead):
                continue
            if self.table.ends[slot] < since:
                break
            found.append((self.table.begins[slot], self.table.ends[slot], slot))
        found.reverse()
        return found

    def as_written(self, start: i64, stop: i64) -> tuple[int, int] | None:
        """The range of times to look up in the shards, for the versions valid from `start` to `stop`.

        It is all of time if an amendment has widened a version into that range, and None if no version is valid.
        """
        if not (self.table.slots and start < self.table.last_end and stop >= self.table.first_begin):
            return None
        is_outdated = start <= self.table.widened_to and stop >= self.table.widened_from
        return (-FOREVER if is_outdated else start), (FOREVER if is_outdated else stop)

    def extent(self) -> tuple[int, int]:
        """The first and the last time at which a live version began or ended."""
        first: i64 = FOREVER
        last: i64 = -FOREVER
        slot: u32
        for slot in range(self.table.slots):
            load_slots(cython.address(self.table), slot, slot + 1)
            if not (self.dead and slot in self.dead):
                first = min(first, self.table.begins[slot])
                last = max(last, self.table.begins[slot] if self.table.ends[slot] == FOREVER else self.table.ends[slot])
        return first, last

    def count_unseen(self, seen: bytearray) -> int:
        """How many documents with a live version have no mark yet at their number in `seen`. Marks them."""
        count: usize = 0
        document: u32
        for document in range(self.table.ids.count):
            number: usize = value_at(cython.address(self.table.numbers), document)
            if number >= cython.cast(usize, len(seen)):
                seen.extend(bytes(number + 4096 - len(seen)))
            if not seen[number] and (not self.dead or self.live(document, -FOREVER, FOREVER)):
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
        slot: u32 = cython.cast(u32, row[1])
        if target is None or slot >= target.table.slots:
            raise container.damage("it amends a version that does not exist")
        table = cython.address(target.table)
        begin, end = row[2], row[3]
        if end < begin:
            target.dead.add(slot)
            continue
        table.first_begin, table.last_begin = min(table.first_begin, begin), max(table.last_begin, begin)
        table.first_end, table.last_end = min(table.first_end, end), max(table.last_end, end)
        if row[1] >> 32:
            load_slots(table, slot, slot + 1)
        chunk: u32 = slot >> CHUNK_BITS
        if table.loaded[chunk]:
            _change_loaded(table, slot, begin, end)
            continue
        change = cython.cast(cython.pointer[Amendment], zeroed8(target.changes, cython.sizeof(Amendment)))
        change.slot, change.begin, change.end = slot, begin, end
        table.changes = cython.cast(cython.pointer[Amendment], target.changes.at)
        number: u32 = target.changes.size // cython.sizeof(Amendment)
        if table.last_changes[chunk]:
            table.changes[table.last_changes[chunk] - 1].following = number
        else:
            table.first_changes[chunk] = number
        table.last_changes[chunk] = number


@cython.cfunc
def _change_loaded(table: cython.pointer[Versions], slot: u32, begin: i64, end: i64) -> cint:
    """Gives an unpacked slot new times, and notes any times that it did not cover before."""
    if begin < table.begins[slot]:
        table.widened_from = min(table.widened_from, begin)
        table.widened_to = max(table.widened_to, table.begins[slot])
    if end > table.ends[slot]:
        table.widened_from = min(table.widened_from, table.ends[slot])
        table.widened_to = max(table.widened_to, end)
    table.begins[slot], table.ends[slot] = begin, end
    return 0
