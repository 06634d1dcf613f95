"""Sends a server what an index has and it lacks."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, compress, groupby
from operator import attrgetter
from typing import Any, NamedTuple

from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import CaptureRow
from fragidx.indexing.batch import Batch
from fragidx.segments.snapshot import VersionRef
from fragidx.sync import protocol
from fragidx.sync.client import SyncClient
from fragidx.sync.pieces import keys_of, piece_of, runs_of
from fragidx.values import WAITING, Progress, Pushed

CAPTURES_AT_ONCE = 10_000
TEXT_AT_ONCE = 64 << 20
_NAMES_AT_ONCE = 4 << 20  # characters of ids and details
_WORDS_AT_ONCE = protocol.MOST_KEYS // 4  # times the window


class _Capture(NamedTuple):
    id: str
    seen: CaptureRow
    holder: VersionRef | None


def in_parts(items: Iterable[Any], size_of: Callable[[Any], int]) -> Iterator[list[Any]]:
    part, size = [], 0
    for item in items:
        part.append(item)
        size += size_of(item)
        if len(part) >= CAPTURES_AT_ONCE or size >= _NAMES_AT_ONCE:
            yield part
            part, size = [], 0
    yield from [part] * bool(part)


class Sender:
    def __init__(self, client: SyncClient, settings: Settings, view: IndexCommit, tally: Pushed) -> None:
        self._client, self._settings, self._view, self._tally = client, settings, view, tally

    def send(self, progress: Progress) -> None:
        every = (
            _Capture(id, seen, holders.get(seen.digest))
            for id, capture_rows, holders in self._view.captures.histories(self._view.manifest.settings.keep)
            for seen in capture_rows
        )
        done = 0
        for part in in_parts(every, lambda capture: len(capture.id) + len(capture.seen.details or "")):
            wanted = self._offer(part)
            self._tally.report.unchanged += len(part) - len(wanted)
            remaining = iter(wanted)
            while self._send_some(remaining):
                pass
            progress(done := done + len(part), self._view.manifest.captures, "capture")
        web, waiting = self._view.catalog.crawl, None
        rows = chain(map(protocol.crawl_row, web.all_responses()), map(protocol.crawl_row, web.waiting_revisits()))
        for part in in_parts(rows, lambda row: len(str(row))):
            revisits, waiting = self._client.ask("records", [part, []])[0]
            self._tally.report.added += revisits
        if waiting:
            self._tally.report.notes[WAITING] = waiting
        elif waiting == 0:  # this part may have brought the originals for another
            self._tally.report.notes.pop(WAITING, None)

    def _offer(self, captures: list[_Capture]) -> list[_Capture]:
        by_id = ((id, [capture.seen.time for capture in group]) for id, group in groupby(captures, attrgetter("id")))
        documents = [[id, len(times), times[0], times[-1]] for id, times in by_id]
        _, bits = self._client.ask("offer", documents, b"".join(protocol.mark_of(capture.seen) for capture in captures))
        return list(compress(captures, protocol.unpack_bits(bits, len(captures))))

    def _send_some(self, captures: Iterator[_Capture]) -> bool:
        """One batch, if any captures are left."""
        rows: list[Any] = []
        numbers: dict[bytes, int] = {}
        sizes: dict[bytes, int] = {}
        size = 0
        room = min(TEXT_AT_ONCE, _WORDS_AT_ONCE * self._settings.window)
        with closing(Batch(self._settings, 1 << 30)) as batch:
            for id, seen, holder in captures:
                if holder and seen.digest not in numbers:
                    text = self._view.snapshot.text(holder)
                    like = len(numbers) - 1 if rows and rows[-1][0] == id and rows[-1][4] == len(numbers) - 1 else -1
                    numbers[seen.digest] = batch.lay_out(text, batch.scope_of(id.encode()), like)
                    self._tally.text_bytes += len(text)
                    sizes[seen.digest] = len(text)
                size += sizes.get(seen.digest, 0)
                rows.append([id, seen.time, seen.rank, json.loads(seen.details or "null"), numbers.get(seen.digest)])
                if size >= room:
                    break
            batch.finish()
        if rows:
            added, unchanged, forgotten = self._deliver(batch, numbers, rows)
            report = self._tally.report
            report.added, report.unchanged = report.added + added, report.unchanged + unchanged
            if forgotten:
                report.skipped["forgotten"] = report.skipped.get("forgotten", 0) + forgotten
        return bool(rows)

    def _deliver(self, batch: Batch, numbers: dict[bytes, int], rows: list[Any]) -> Any:
        """If the server restarts in between, it asks again. If a key misleads the server, it sends all the pieces."""
        keys = keys_of(batch.draft)
        count = len(keys) // 8
        texts = [[digest.hex(), runs_of(batch.draft, layout)] for digest, layout in numbers.items()]

        def finish(ticket: str | None, held: list[bool]) -> Any:
            pieces = [piece_of(batch.draft, number) for number in range(count) if not held[number]]
            return self._client.ask("batch", [ticket, list(map(len, pieces)), texts, rows], b"".join(pieces))[0]

        for _ in range(2 if 0 < count <= protocol.MOST_KEYS else 0):
            with suppress(protocol.StaleError):
                ticket, bits = self._client.ask("keys", None, keys)
                return finish(ticket, protocol.unpack_bits(bits, count))
        return finish(None, [False] * count)
