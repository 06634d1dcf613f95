"""The server's side. It believes nothing: it puts each text together, checks its digest, and cuts it itself."""

import json
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from fragidx.analysis.times import now
from fragidx.backends.handle import IndexHandle, open_handle
from fragidx.backends.writable import WritableReader, writable
from fragidx.catalog.crawl import CrawlResponse
from fragidx.errors import UsageError
from fragidx.indexing.protocol import IndexWriter
from fragidx.indexing.revisits import is_kept
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import LARGEST_TEXT, check_id, pack_details
from fragidx.sync import protocol
from fragidx.sync.pieces import find_pieces
from fragidx.sync.protocol import MARK_SIZE, StaleError, TooLargeError, typed

Answer = tuple[Any, bytes]
_HELD = 256 << 20  # bytes of pieces, for all clients that are between the two phases
_HELD_FOR_ONE = 64 << 20
_FILES_AT_ONCE = 20_000


class Receiver:
    def __init__(self, handle: IndexHandle) -> None:
        self._handle = handle
        self._writing = threading.Lock()
        self._holding = threading.Lock()
        self._held: dict[str, tuple[int, list[bytes | None]]] = {}
        self.steps: dict[str, Callable[[Any, bytes], Answer]] = {
            step.__name__: step
            for step in (self.settings, self.files, self.bookmark, self.offer, self.keys, self.batch, self.records)
        }

    def _view(self) -> WritableReader:
        self._handle.refresh()
        return writable(self._handle.committed())

    @contextmanager
    def _committing(self) -> Iterator[IndexWriter]:
        """An index of its own, so that readers never see half of a batch."""
        with self._writing, open_handle(self._handle.name) as handle, handle.writing() as writer:
            yield writer
        self._handle.refresh()

    def settings(self, head: Any, tail: bytes) -> Answer:
        return self._view().settings._asdict(), b""

    def files(self, head: Any, tail: bytes) -> Answer:
        """A page of the files that a folder has had, each with its last capture up to a time."""
        prefix, time, after = typed(head, str, int, str)
        for text in (prefix, after):
            check_id(text or "none")
        view, rows = self._view(), list[Any]()
        for path in view.sources().source_state.members_by_label(f"ids of {prefix}", after, _FILES_AT_ONCE):
            seen = view.owner(prefix + path).captures.last(prefix + path, time)
            rows.append([path, seen and [seen.time, seen.rank, seen.digest.hex()]])
        return rows, b""

    def bookmark(self, head: Any, tail: bytes) -> Answer:
        """How far a repository has been pushed. With a state, it sets that first."""
        key, state = typed(head, str, dict | None)
        check_id(key)
        if not key.startswith("commits of "):
            raise UsageError("that is no repository's bookmark")
        if state:
            with self._committing() as writer:
                writer.source_state.remember(key, protocol.checked_bookmark(state))
        return self._view().sources().source_state.recall(key), b""

    def offer(self, head: Any, tail: bytes) -> Answer:
        """Which captures are wanted."""
        view, wanted = self._view(), list[bool]()
        for document in _listed(head):
            id, count, first, last = typed(document, str, int, int, int)
            check_id(id)
            if not 0 < count <= len(tail) // MARK_SIZE - len(wanted):
                raise UsageError("the offer has too few marks")
            known = set(map(protocol.mark_of, view.owner(id).captures.between(id, first, last)))
            starts = range(len(wanted) * MARK_SIZE, (len(wanted) + count) * MARK_SIZE, MARK_SIZE)
            wanted += [tail[start : start + MARK_SIZE] not in known for start in starts]
        return None, protocol.pack_bits(wanted)

    def keys(self, head: Any, tail: bytes) -> Answer:
        """Which pieces are here. They are held under a ticket, so that no compaction can take them away."""
        if len(tail) % 8 or len(tail) > 8 * protocol.MOST_KEYS:
            raise UsageError(f"keys have 8 bytes, and there can be {protocol.MOST_KEYS:,}")
        segments = [segment for part in self._view().partitions() for segment in part.snapshot.segments]
        pieces = find_pieces(segments, tail, _HELD_FOR_ONE)
        with self._holding:
            ticket = secrets.token_hex(8)
            self._held[ticket] = sum(len(piece or b"") + 48 for piece in pieces), pieces
            while len(self._held) > 1000 or sum(size for size, _ in self._held.values()) > _HELD:
                del self._held[next(iter(self._held))]
        return ticket, protocol.pack_bits(piece is not None for piece in pieces)

    def batch(self, head: Any, tail: bytes) -> Answer:
        ticket, sizes, texts, captures = typed(head, str | None, list, list, list)
        pieces = self._completed(ticket, sizes, tail)
        layouts = _checked_layouts(_listed(texts), pieces, ticket is not None)
        entries = [_entry(capture, layouts) for capture in _listed(captures)]
        if sum(layouts[number][2] for *_, number in captures if number is not None) > 2 * protocol.MOST_TEXT:
            raise TooLargeError("the batch has too much text")
        with self._committing() as writer:
            allowed = writer.without_forgotten(entries)
            added = writer.add(allowed, is_filtered=True)
        return [added, len(allowed) - added, len(entries) - len(allowed)], b""

    def _completed(self, ticket: str | None, sizes: list[Any], data: bytes) -> list[bytes]:
        if (
            len(sizes) > protocol.MOST_KEYS
            or any(type(n) is not int or n < 0 for n in sizes)
            or sum(sizes) != len(data)
        ):
            raise UsageError("the sizes of the pieces do not add up")
        sent = [data[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
        if ticket is None:
            return sent
        with self._holding:
            _, held = self._held.pop(ticket, (0, None))
        if held is None:
            raise StaleError("the ticket is not known")
        if held.count(None) != len(sent):
            raise UsageError("the pieces are not those that were missing")
        missing = iter(sent)
        return [next(missing) if piece is None else piece for piece in held]

    def records(self, head: Any, tail: bytes) -> Answer:
        """What is no capture: a crawl's responses and waiting revisits, and which files a folder has."""
        rows, members = typed(head, list, list)
        items = list(map(protocol.crawl_item, _listed(rows)))
        for member in _listed(members):
            check_id("".join(typed(member, str, str)))
        with self._committing() as writer:
            source_state, revisits = writer.source_state, 0
            for item in items:
                response = item if isinstance(item, CrawlResponse) else item.response
                if writer.takedowns.covers(response.id, response.time):
                    continue
                web = (owner := writer.owner(response.id)).catalog.crawl
                if not isinstance(item, CrawlResponse):
                    revisits += web.add_revisit(item)
                elif (not item.found or is_kept(owner, item)) and not web.has(item):
                    web.add(item)
            for prefix, path in members:
                if not writer.takedowns.covers(prefix + path, now()):
                    source_state.set_member(source_state.collection(f"ids of {prefix}"), path)
        return [revisits, self._view().waiting_revisits()], b""


def _listed(items: Any) -> list[Any]:
    if not isinstance(items, list) or len(items) > protocol.MOST_CAPTURES:
        raise UsageError(f"expected a list of up to {protocol.MOST_CAPTURES:,} items")
    return items


def _joined(pieces: list[bytes], ranges: list[tuple[int, int]]) -> bytes:
    return b"".join([piece for start, end in ranges for piece in pieces[start:end]])


def _checked_layouts(texts: list[Any], pieces: list[bytes], has_borrowed: bool) -> list[tuple[Any, bytes, int]]:
    """For each text: a function that gives it, its digest and its size."""
    starts = list(accumulate((len(piece) or 1 for piece in pieces), initial=0))  # empty ones cost time too
    layouts, total = [], 0
    for text in texts:
        digits, runs = typed(text, str, list)
        ranges, end = [], 0
        for at in range(0, len(runs), 2):
            step, count = typed(runs[at : at + 2], int, int)
            start, end = end + step, end + step + count
            if not 0 <= start < end <= len(pieces):
                raise UsageError("a layout names a piece that is not there")
            ranges.append((start, end))
        total += (size := sum(starts[end] - starts[start] for start, end in ranges))
        if size > LARGEST_TEXT or total > protocol.MOST_TEXT:
            raise TooLargeError("the batch has too much text")
        whole = _joined(pieces, ranges)
        digest = digest_of(whole)
        if digest != protocol.digest_from(digits):
            raise (StaleError if has_borrowed else UsageError)("a text does not match its digest")
        try:
            whole.decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise UsageError("a text is not UTF-8") from None
        layouts.append((partial(_joined, pieces, ranges), digest, size))
    return layouts


def _entry(capture: Any, layouts: list[tuple[Any, bytes, int]]) -> tuple[Any, ...]:
    id, time, rank, details, number = typed(capture, str, int, int, dict | None, int | None)
    check_id(id)
    if not (0 <= rank < 2**31 and (number is None or 0 <= number < len(layouts))):
        raise UsageError(f"a capture of {json.dumps(id):.100} has a wrong rank or text")
    text, digest, _ = (None, b"", 0) if number is None else layouts[number]
    return id, time, text, pack_details(details or {}), rank, digest
