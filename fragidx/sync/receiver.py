"""The server's side of each step of the sync protocol.

It trusts nothing that a client says: it puts each text together, checks its digest, and cuts it into fragments itself.
"""

import logging
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

from fragidx.analysis.times import now
from fragidx.backends.handle import IndexHandle, open_handle
from fragidx.backends.writable import WritableReader, writable
from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.errors import UsageError
from fragidx.indexing.protocol import IndexWriter
from fragidx.indexing.revisits import is_kept
from fragidx.json_types import Json
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import LARGEST_TEXT, Entry, EntryRow, pack_details
from fragidx.sources.renames import rename_correction, renames_in
from fragidx.sync import protocol
from fragidx.sync.messages import (
    BatchCapture,
    BatchCounts,
    BatchRequest,
    BatchText,
    BookmarkRequest,
    FilesRequest,
    KnownFile,
    RecordsRequest,
    RevisitCounts,
    offer_from_json,
)
from fragidx.sync.old_ids import adopt_records, is_forgotten_page, moved_captures
from fragidx.sync.pieces import find_pieces
from fragidx.sync.protocol import CAPTURE_HASH_SIZE, KEY_SIZE, StaleError, SyncMessage, TooLargeError

_log = logging.getLogger(__name__)
_MOST_TICKETS = 1000
_BYTES_FOR_ALL_TICKETS = 256 << 20
_BYTES_FOR_ONE_TICKET = 64 << 20
_OVERHEAD_PER_PIECE = 48  # bytes of memory
_FILES_AT_ONCE = 20_000


class _Ticket(NamedTuple):
    size: int  # in memory
    pieces: list[bytes | None]  # for each key, the piece if the index has it


class _Tickets:
    """Pieces that are held from `keys` to `batch`, so that no compaction can take them away. The oldest go first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held: dict[str, _Ticket] = {}

    def issue(self, pieces: list[bytes | None]) -> str:
        name, held = secrets.token_hex(8), self._held
        with self._lock:
            held[name] = _Ticket(sum(len(piece or b"") + _OVERHEAD_PER_PIECE for piece in pieces), pieces)
            while len(held) > _MOST_TICKETS or sum(ticket.size for ticket in held.values()) > _BYTES_FOR_ALL_TICKETS:
                del held[next(iter(held))]
        return name

    def redeem(self, name: str, sent: list[bytes]) -> list[bytes]:
        """All the pieces of a batch: the held ones, with those that were sent in the gaps."""
        with self._lock:
            ticket = self._held.pop(name, None)
        if ticket is None:
            raise StaleError("the ticket is not known")
        if ticket.pieces.count(None) != len(sent):
            raise UsageError("the pieces are not those that were missing")
        missing = iter(sent)
        return [next(missing) if piece is None else piece for piece in ticket.pieces]


class Receiver:
    """Takes pushes into an index. Any number of threads may call its `steps`, with a message's head and tail."""

    def __init__(self, handle: IndexHandle) -> None:
        self._handle = handle
        self._write_lock = threading.Lock()
        self._tickets = _Tickets()
        self.steps: dict[str, Callable[[Json, bytes], SyncMessage]] = {
            "settings": self._settings,
            "files": self._files,
            "bookmark": self._bookmark,
            "offer": self._offer,
            "keys": self._keys,
            "batch": self._batch,
            "records": self._records,
        }

    def _latest_reader(self) -> WritableReader:
        self._handle.refresh()
        return writable(self._handle.committed())

    @contextmanager
    def _transaction(self) -> Iterator[IndexWriter]:
        """Writes through a second handle, so that the threads that share the first never see half of a batch."""
        with self._write_lock, open_handle(self._handle.name) as handle, handle.writing() as writer:
            yield writer
        self._handle.refresh()

    def _settings(self, head: Json, tail: bytes) -> SyncMessage:
        return SyncMessage(self._latest_reader().settings._asdict())

    def _files(self, head: Json, tail: bytes) -> SyncMessage:
        request, reader = FilesRequest.from_json(head), self._latest_reader()
        label, page = f"ids of {request.prefix}", []
        for path in reader.sources().source_state.members_by_label(label, request.after, _FILES_AT_ONCE):
            id = request.prefix + path
            page.append(KnownFile(path, reader.owner(id).captures.last(id, request.time)).to_json())
        return SyncMessage(page)

    def _bookmark(self, head: Json, tail: bytes) -> SyncMessage:
        request = BookmarkRequest.from_json(head)
        if request.state:
            with self._transaction() as writer:
                writer.source_state.remember(request.key, request.state)
        return SyncMessage(self._latest_reader().sources().source_state.recall(request.key))

    def _offer(self, head: Json, tail: bytes) -> SyncMessage:
        """Answers with a bit for each capture, which is set if the index lacks it."""
        reader, wanted = self._latest_reader(), list[bool]()
        for document in offer_from_json(head):
            if not 0 < document.captures <= len(tail) // CAPTURE_HASH_SIZE - len(wanted):
                raise UsageError("the offer has too few marks")
            rows = reader.owner(document.id).captures.between(document.id, document.first_time, document.last_time)
            rows += moved_captures(reader, document.id, document.first_time, document.last_time)
            known, first = set(map(protocol.capture_hash, rows)), len(wanted) * CAPTURE_HASH_SIZE
            starts = range(first, first + document.captures * CAPTURE_HASH_SIZE, CAPTURE_HASH_SIZE)
            wanted += [tail[start : start + CAPTURE_HASH_SIZE] not in known for start in starts]
        return SyncMessage(None, protocol.pack_bits(wanted))

    def _keys(self, head: Json, tail: bytes) -> SyncMessage:
        """Answers with a ticket, and a bit for each key, which is set if the index has that piece."""
        if len(tail) % KEY_SIZE or len(tail) > KEY_SIZE * protocol.MOST_KEYS:
            raise UsageError(f"keys have {KEY_SIZE} bytes, and there can be {protocol.MOST_KEYS:,}")
        partitions = self._latest_reader().partitions()
        segments = [segment for partition in partitions for segment in partition.snapshot.segments]
        pieces = find_pieces(segments, tail, _BYTES_FOR_ONE_TICKET)
        return SyncMessage(self._tickets.issue(pieces), protocol.pack_bits(piece is not None for piece in pieces))

    def _batch(self, head: Json, tail: bytes) -> SyncMessage:
        """Commits all of a batch, or refuses all of it."""
        request = BatchRequest.from_json(head, len(tail))
        pieces = [tail[start:end] for start, end in pairwise(accumulate(request.piece_sizes, initial=0))]
        if request.ticket is not None:
            pieces = self._tickets.redeem(request.ticket, pieces)
        texts = _checked_texts(request.texts, pieces, has_held_pieces=request.ticket is not None)
        entries: list[EntryRow] = [_entry(capture, texts) for capture in request.captures]
        numbers = (capture.text_number for capture in request.captures)
        if sum(texts[number].size for number in numbers if number is not None) > 2 * protocol.MOST_TEXT:
            raise TooLargeError("the batch has too much text")
        with self._transaction() as writer:
            allowed = writer.without_forgotten(entries)
            if writer.takedowns:
                allowed = [entry for entry in allowed if not is_forgotten_page(writer, *entry[:2])]
            new = [entry for entry in allowed if not _add_rename(writer, Entry._make(entry))]
            added = writer.add(new, is_filtered=True)
        counts = BatchCounts(added=added, unchanged=len(allowed) - added, forgotten=len(entries) - len(allowed))
        _log.info("took a batch of %d captures, of which %d are new", len(entries), added)
        return SyncMessage(counts.to_json())

    def _records(self, head: Json, tail: bytes) -> SyncMessage:
        request = RecordsRequest.from_json(head)
        with self._transaction() as writer:
            source_state = writer.source_state
            records = adopt_records(writer, request.crawl_records)
            new_revisits = sum(_add_crawl_record(writer, record) for record in records)
            for member in request.members:
                if not writer.takedowns.covers(member.prefix + member.path, now()):
                    source_state.set_member(source_state.collection(f"ids of {member.prefix}"), member.path)
        _log.info("took %d crawl records and %d paths of files", len(request.crawl_records), len(request.members))
        return SyncMessage(RevisitCounts(new_revisits, self._latest_reader().waiting_revisits()).to_json())


def _add_rename(writer: IndexWriter, entry: Entry) -> bool:
    """Gives a capture that the index has already the rename that the client has found since. Returns whether it did."""
    if not renames_in(entry.details):
        return False
    owner = writer.owner(entry.id)
    correction = rename_correction(entry, owner.captures_of(entry.id))
    if not (correction and correction.entry):
        return False
    owner.remove_capture(entry.id, *correction.withdrawn)
    writer.add([correction.entry], is_filtered=True)
    return True


def _add_crawl_record(writer: IndexWriter, record: CrawlResponse | Revisit) -> bool:
    """Returns whether the record is a new revisit."""
    response = record.response if isinstance(record, Revisit) else record
    if writer.takedowns.covers(response.id, response.time, response.address):
        return False
    owner = writer.owner(response.id)
    crawl = owner.catalog.crawl
    if isinstance(record, Revisit):
        return crawl.add_revisit(record)
    if (not response.found or is_kept(owner, response)) and not crawl.has(response):
        crawl.add(response)
    return False


class _CheckedText(NamedTuple):
    assemble: Callable[[], bytes]  # the text is not kept, since those of a batch may be far larger than its pieces
    digest: bytes
    size: int


def _assemble(pieces: list[bytes], ranges: list[range]) -> bytes:
    return b"".join([piece for each in ranges for piece in pieces[each.start : each.stop]])


def _decode_ranges(text: BatchText, piece_count: int) -> list[range]:
    ranges, end = [], 0
    for gap, length in zip(text.ranges[::2], text.ranges[1::2], strict=True):
        start, end = end + gap, end + gap + length
        if not 0 <= start < end <= piece_count:
            raise UsageError("a layout names a piece that is not there")
        ranges.append(range(start, end))
    return ranges


def _checked_texts(texts: list[BatchText], pieces: list[bytes], has_held_pieces: bool) -> list[_CheckedText]:
    """Checks the size, the digest and the encoding of each text."""
    offsets = list(accumulate((len(piece) or 1 for piece in pieces), initial=0))  # empty pieces cost time too
    checked, total = [], 0
    for text in texts:
        ranges = _decode_ranges(text, len(pieces))
        size = sum(offsets[each.stop] - offsets[each.start] for each in ranges)
        total += size
        if size > LARGEST_TEXT or total > protocol.MOST_TEXT:
            raise TooLargeError("the batch has too much text")
        data = _assemble(pieces, ranges)
        if digest_of(data) != text.digest:
            # With held pieces, a key may have matched the wrong one, which is no fault of the client.
            raise (StaleError if has_held_pieces else UsageError)("a text does not match its digest")
        try:
            data.decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise UsageError("a text is not UTF-8") from None
        checked.append(_CheckedText(partial(_assemble, pieces, ranges), text.digest, size))
    return checked


def _entry(capture: BatchCapture, texts: list[_CheckedText]) -> Entry:
    details = pack_details(capture.details or {})
    if capture.text_number is None:
        return Entry(capture.id, capture.time, None, details, capture.rank, b"")
    text = texts[capture.text_number]
    return Entry(capture.id, capture.time, text.assemble, details, capture.rank, text.digest)
