"""The captures that are not yet in a segment."""

from hashlib import sha256

import cython
from cython.cimports.fragidx.native.bits import FOREVER, NONE, cint, i64, u8, u8p, u32, u64, usize
from cython.cimports.fragidx.native.interner import Interner, hash_bytes, string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U32s, push32, zeroed8
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.ids import find_id
from cython.cimports.fragidx.segments.terms import sort_strings
from cython.cimports.fragidx.segments.versions import DIGEST_BYTES, VersionRows, VersionTable
from cython.cimports.fragidx.sources.tiebreaker import Tiebreaker
from cython.cimports.libc.string import memcpy, memset

from fragidx.analysis.times import LATEST
from fragidx.catalog.captures import Captures, capture_key
from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.indexing.batch import Batch
from fragidx.indexing.version_changes import plan_changes
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import EntryRow, EntryText
from fragidx.sources.renames import without_renames

# `newest` is the document's capture that was added last. `since` and `latest` are the least and the greatest time
# among its changes. `known` is set if the index has the document already.
PendingDocument = cython.struct(number=u32, newest=u32, layout=u32, known=cython.bint, scope=u64, since=i64, latest=i64)
PendingCapture = cython.struct(document=u32, is_gone=u32, time=i64, rank=i64, digest=u8[16])


def _is_same_revision(known: CaptureRow, digest: bytes, details: str | None) -> bool:
    """A revision or a commit is one capture, even where another source, such as an export, ranks it otherwise."""
    if known.digest != digest or not (known.details and details):
        return False
    given = without_renames(details)  # not every source knows of them
    return given == without_renames(known.details) and not {"revision", "commit"}.isdisjoint(given)


@cython.final
@cython.cclass
class PendingCaptures:
    """The captures that a writer has taken since its last segment. `finish` turns them into versions in `batch`."""

    batch = cython.declare(object, visibility="readonly")
    capture_count = cython.declare(i64, visibility="readonly")
    next_number = cython.declare(u32, visibility="readonly")
    rows = cython.declare(list, visibility="readonly")  # (id, CaptureRow) for the catalog, after `finish`
    catalog: Catalog
    snapshot: Snapshot
    stored: Captures
    tables: list[VersionTable]
    has_rows: cython.bint
    only_latest: cython.bint
    ids: Interner
    documents: Bytes
    captures: Interner
    earlier: U32s  # per capture, the document's capture before it
    layouts: U32s  # per capture
    details: dict[int, str]  # by capture
    last_stored: dict[int, CaptureRow | None]  # by known document
    retracted: dict[int, set[CaptureRow]]  # by document
    dropped: set[int]  # the captures that were added and then retracted
    object_memory: usize

    def __init__(self, catalog: Catalog, manifest: Manifest, snapshot: Snapshot, budget: int) -> None:
        self.batch = Batch(manifest.settings, budget)
        self.capture_count = self.object_memory = 0
        self.next_number = manifest.next_document
        self.rows = []
        self.catalog, self.snapshot = catalog, snapshot
        self.stored = Captures(catalog, snapshot, manifest.generation)
        self.tables = [segment.versions for segment in snapshot.segments]
        self.only_latest = manifest.settings.keep == "latest"
        self.has_rows = catalog.has_captures()
        self.ids, self.documents, self.captures = Interner(), Bytes(), Interner()
        self.earlier, self.layouts = U32s(), U32s()
        self.details, self.last_stored, self.retracted, self.dropped = {}, {}, {}, set()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _document(self, index: u32) -> cython.pointer[PendingDocument]:
        return cython.cast(cython.pointer[PendingDocument], self.documents.at) + index

    @cython.cfunc
    def _document_index(self, id: str) -> i64:
        """A document's index in `documents`, where it is added if this is its first change."""
        encoded: bytes = id.encode()
        hashed: u64 = hash_bytes(0, encoded, len(encoded))
        index: usize = self.ids.add(hashed, encoded, len(encoded))
        if index * cython.sizeof(PendingDocument) < self.documents.size:
            return index
        document = cython.cast(cython.pointer[PendingDocument], zeroed8(self.documents, cython.sizeof(PendingDocument)))
        document.newest = document.layout = document.number = NONE
        document.since, document.latest = FOREVER, -FOREVER
        document.scope = self.batch.scope_of(encoded)
        table: VersionTable
        for table in self.tables:
            found: i64 = find_id(cython.address(table.table.ids), hashed, encoded, len(encoded))
            if found >= 0:
                document.number = value_at(cython.address(table.table.numbers), found)
                break
        document.known = document.number != NONE or (self.has_rows and self.catalog.number_of(id) is not None)
        if document.known:
            self.last_stored[index] = self.stored.last(id, LATEST)
            self.object_memory += 600
        return index

    @cython.cfunc
    def _capture_row(self, number: u32) -> CaptureRow:
        capture = cython.cast(cython.pointer[PendingCapture], string_at(self.captures, number))
        digest = GONE if capture.is_gone else capture.digest[:DIGEST_BYTES]
        return CaptureRow(capture.time, capture.rank, digest, self.details.get(number))

    @cython.cfunc
    def _numbers(self, index: u32) -> list[int]:
        """The numbers of a document's pending captures, the last added first."""
        found = []
        number: u32 = self._document(index).newest
        while number != NONE:
            if not (self.dropped and number in self.dropped):
                found.append(number)
            number = self.earlier.at[number]
        return found

    def capture_rows(self, id: str) -> list[CaptureRow]:
        """A document's new captures, in no order."""
        encoded: bytes = id.encode()
        index: i64 = self.ids.find(hash_bytes(0, encoded, len(encoded)), encoded, len(encoded))
        return [self._capture_row(number) for number in self._numbers(index)] if index >= 0 else []

    def take(self, entries: list[EntryRow], start: cython.Py_ssize_t, tiebreaker: Tiebreaker | None) -> tuple[int, int]:
        """Add entries from `start` on, until memory is full. Returns how far it came, and how many were new."""
        added: usize = 0
        while start < len(entries):
            id, time, text, details, rank, digest = entries[start]
            if digest is None:
                assert text is None or isinstance(text, bytes)  # a function comes with its digest
                digest = GONE if text is None else sha256(text).digest()[:DIGEST_BYTES]
            added += self._add(id, time, text, details, rank, digest, tiebreaker)
            start += 1
            if start % 16 == 0 and self.is_full():
                break
        return start, added

    @cython.cfunc
    def _add(
        self,
        id: str,
        time: i64,
        text: EntryText,
        details: str | None,
        rank: int | None,
        digest: bytes,
        tiebreaker: Tiebreaker | None,
    ) -> cint:
        """Adds a capture, and returns 1 if it was new. If the text is a function, it is called only if need be."""
        index: u32 = self._document_index(id)
        document = self._document(index)
        before = self.last_stored[index] if document.known else None
        simultaneous = None  # the stored captures at this very time
        if before is not None and before.time >= time:
            before = self.stored.last(id, time)
            simultaneous = self.stored.between(id, time, time) if before is not None and before.time == time else None
            if self.only_latest and (before is None or not before.digest):
                floor = self.stored.between(id)[0]
                texts_then = [row for row in simultaneous or () if row.digest]
                if not floor.digest and time <= floor.time and not texts_then:
                    return 0
        capture = cython.declare(PendingCapture)
        memset(cython.address(capture), 0, cython.sizeof(PendingCapture))
        capture.document, capture.time, capture.is_gone = index, time, not digest
        memcpy(capture.digest, cython.cast(u8p, digest), min(len(digest), DIGEST_BYTES))
        if rank is not None or tiebreaker is None:
            capture.rank = rank or 0
        elif tiebreaker.resumed and time <= document.latest:
            others = [capture_row for capture_row in self.capture_rows(id) if capture_row.time == time]
            capture.rank = tiebreaker.rank(self.ids.hashes.at[index], time, digest, others + (simultaneous or []))
        else:
            capture.rank = tiebreaker.rank(self.ids.hashes.at[index], time, digest, simultaneous)
        for known in simultaneous or ():
            is_same = known[1:3] == (capture.rank, digest) or _is_same_revision(known, digest, details)
            if is_same and known._replace(details=None) not in self.retracted.get(index, ()):
                return 0
        key: u8p = cython.cast(u8p, cython.address(capture))
        number: usize = self.captures.add(
            hash_bytes(0, key, cython.sizeof(PendingCapture)), key, cython.sizeof(PendingCapture)
        )
        if number < self.earlier.size:
            if number not in self.dropped:
                return 0
            self.dropped.remove(number)
        else:
            push32(self.layouts, self._layout_for(document, text, digest, before) if digest else NONE)
            push32(self.earlier, document.newest)
            document.newest = number
        if details is not None:
            self.details[number] = details
            self.object_memory += 400 + len(details)
        document.since, document.latest = min(document.since, time), max(document.latest, time)
        self.capture_count += 1
        return 1

    @cython.cfunc
    def _layout_for(
        self, document: cython.pointer[PendingDocument], text: EntryText, digest: bytes, before: CaptureRow | None
    ) -> i64:
        """The layout of a capture's text, or NONE if the stored capture before it has the same text."""
        if document.newest != NONE and self.layouts.at[document.newest] != NONE:
            newest = cython.cast(cython.pointer[PendingCapture], string_at(self.captures, document.newest))
            if newest.digest[:DIGEST_BYTES] == digest:
                self.object_memory += 300  # it will need a row
                return self.layouts.at[document.newest]
        if before is not None and before.digest == digest:
            return NONE
        assert text is not None
        return self._lay_out(document, text if isinstance(text, bytes) else text())

    @cython.cfunc
    def _lay_out(self, document: cython.pointer[PendingDocument], text: bytes) -> i64:
        document.layout = self.batch.lay_out(text, document.scope, -1 if document.layout == NONE else document.layout)
        return document.layout

    def retract(self, id: str, capture_row: CaptureRow) -> None:
        """Take a capture back, whether it is new or stored."""
        index: u32 = self._document_index(id)
        self._document(index).since = min(self._document(index).since, capture_row.time)
        new = [number for number in self._numbers(index) if self._capture_row(number)[:3] == capture_row[:3]]
        self.dropped.update(new)
        if new or capture_row[:3] in map(capture_key, self.stored.between(id, capture_row.time, capture_row.time)):
            self.capture_count -= 1
            self.catalog.remove(id, capture_row)
            self.retracted.setdefault(index, set()).add(capture_row._replace(details=None))

    @cython.cfunc
    def _own_memory(self) -> usize:
        held: usize = self.ids.memory() + self.documents.size + self.captures.memory() + 8 * self.earlier.size
        return held + self.object_memory

    def memory(self) -> int:
        return self.batch.memory + self._own_memory()

    def is_full(self) -> bool:
        return self.batch.is_full(self._own_memory())

    def finish(self) -> None:
        """Put the new versions, and the amendments to old ones, into the batch, and fill `rows`."""
        rows: VersionRows = self.batch.rows
        order: U32s = sort_strings(self.ids)
        i: usize
        for i in range(order.size):
            index: u32 = order.at[i]
            document = self._document(index)
            number: u32 = document.newest
            if document.since == FOREVER:
                continue
            if document.number == NONE:
                document.number = self.next_number
                self.next_number += 1
            is_simple: cython.bint = not document.known and number != NONE and self.earlier.at[number] == NONE
            if is_simple and self.layouts.at[number] != NONE and not self.dropped:  # the most usual case, quickly
                capture = cython.cast(cython.pointer[PendingCapture], string_at(self.captures, number))
                id = string_at(self.ids, index)
                size: usize = string_size(self.ids, index)
                rows.append(id, size, document.number, capture.time, FOREVER, capture.digest, self.layouts.at[number])
                if capture.rank or (self.details and number in self.details):
                    self.rows.append((id[:size].decode(), self._capture_row(number)))
            else:
                self._finish_document(index, string_at(self.ids, index)[: string_size(self.ids, index)], rows)

    @cython.cfunc
    def _finish_document(self, index: u32, encoded: bytes, rows: VersionRows) -> cint:
        document = self._document(index)
        id: str = encoded.decode()
        fresh, layouts = [], {}
        for number in self._numbers(index):
            fresh.append(capture_row := self._capture_row(number))
            if self.layouts.at[number] != NONE:
                layouts[capture_row.digest] = self.layouts.at[number]
        retracted = self.retracted.get(index, ())
        stored = self.stored if document.known else None
        changes = plan_changes(id, document.since, fresh, retracted, stored, self.snapshot, self.only_latest)
        self.capture_count += changes.count_change
        for capture_row in changes.dropped:
            self.catalog.remove(id, capture_row)
        for amendment in changes.amendments:
            rows.amend(amendment)
        for begin, end, digest in changes.spans:
            if digest not in layouts:
                layouts[digest] = self._lay_out(document, self.snapshot.text(changes.holders[digest]))
            rows.add(encoded, document.number, begin, end, digest, layouts[digest])
        self.rows += [(id, capture_row) for capture_row in changes.rows]
        return 0
