"""Sends a server the captures and crawl records of one commit that it lacks."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple, TypeVar

from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.settings import Settings
from fragidx.indexing.batch import Batch
from fragidx.sources.renames import renames_in
from fragidx.sources.web_ids import RenamedCapture, captures_under, crawl_records_under
from fragidx.sync import protocol
from fragidx.sync.client import SyncClient
from fragidx.sync.messages import (
    BatchCapture,
    BatchCounts,
    BatchRequest,
    BatchText,
    OfferedDocument,
    RecordsRequest,
    crawl_record_to_json,
)
from fragidx.sync.pieces import piece_keys, piece_ranges, piece_text
from fragidx.values import WAITING, Progress, Pushed

T = TypeVar("T")
_log = logging.getLogger(__name__)
CAPTURES_AT_ONCE = 10_000
TEXT_AT_ONCE = 64 << 20
_CHARACTERS_AT_ONCE = 4 << 20  # of ids and details
_PIECES_AT_ONCE = protocol.MOST_KEYS // 4  # if a piece has as many bytes as the window has words
_TICKET_ATTEMPTS = 2


class _CutText(NamedTuple):
    layout: int  # its number in the batch
    size: int


def in_chunks(items: Iterable[T], characters_in: Callable[[T], int]) -> Iterator[list[T]]:
    """Divides items into lists that each fit into the JSON of one message."""
    chunk: list[T] = []
    characters = 0
    for item in items:
        chunk.append(item)
        characters += characters_in(item)
        if len(chunk) >= CAPTURES_AT_ONCE or characters >= _CHARACTERS_AT_ONCE:
            yield chunk
            chunk, characters = [], 0
    if chunk:
        yield chunk


class Sender:
    """Sends one commit. `settings` are the server's, and what is sent is counted in `totals`.

    An offer does not cover details. With `resends_renames`, a capture that has a rename is sent even if it is known.
    `format_1_digests` has, by an id and a digest, that of the text which format 1 took from the same bytes.
    """

    def __init__(
        self,
        client: SyncClient,
        settings: Settings,
        commit: IndexCommit,
        totals: Pushed,
        resends_renames: bool = False,
        format_1_digests: Mapping[tuple[str, bytes], bytes] | None = None,
    ) -> None:
        self._format_1_digests = format_1_digests or {}
        self._resends_renames = resends_renames
        self._client, self._settings, self._commit, self._totals = client, settings, commit, totals

    def send(self, progress: Progress) -> None:
        self._send_captures(progress)
        self._send_crawl_records()

    def _send_captures(self, progress: Progress) -> None:
        manifest = self._commit.manifest
        captures = captures_under(self._settings.rules, self._commit)
        done = 0
        for offered in in_chunks(captures, lambda capture: len(capture.id) + len(capture.row.details or "")):
            wanted = self._without_rereads(self._offer(offered))
            _log.info("the server wants %d of %d captures", len(wanted), len(offered))
            self._totals.report.unchanged += len(offered) - len(wanted)
            remaining = iter(wanted)
            while self._send_batch(remaining):
                pass
            done += len(offered)
            progress(done, manifest.captures, "capture")

    def _send_crawl_records(self) -> None:
        records, report = crawl_records_under(self._settings.rules, self._commit), self._totals.report
        for chunk in in_chunks(records, lambda record: len(str(crawl_record_to_json(record)))):
            revisits = self._client.records(RecordsRequest(crawl_records=chunk))
            report.added += revisits.added
            if revisits.waiting:
                report.notes[WAITING] = revisits.waiting
            else:  # these records may have brought the originals for earlier ones
                report.notes.pop(WAITING, None)

    def _offer(self, captures: list[RenamedCapture]) -> list[RenamedCapture]:
        """Those of the captures that the server wants."""
        documents = []
        for id, group in groupby(captures, attrgetter("id")):
            times = [capture.row.time for capture in group]
            documents.append(OfferedDocument(id, len(times), min(times), max(times)))
        answers = zip(captures, self._client.offer(documents, [capture.row for capture in captures]), strict=True)
        return [each for each, wanted in answers if wanted or (self._resends_renames and renames_in(each.row.details))]

    def _without_rereads(self, captures: list[RenamedCapture]) -> list[RenamedCapture]:
        """The captures, but for those that the server has with the text of format 1."""
        former = {
            capture._replace(row=capture.row._replace(digest=digest)): capture
            for capture in captures
            if (digest := self._format_1_digests.get((capture.id, capture.row.digest)))
        }
        if not former:
            return captures
        wanted = set(self._offer(list(former)))
        held = {capture for old, capture in former.items() if old not in wanted}
        return [capture for capture in captures if capture not in held]

    def _send_batch(self, remaining: Iterator[RenamedCapture]) -> bool:
        """Takes as many captures as fit into one batch, and sends them. Returns False if there were none left."""
        captures: list[BatchCapture] = []
        texts: dict[bytes, _CutText] = {}  # by digest
        size, room = 0, min(TEXT_AT_ONCE, _PIECES_AT_ONCE * self._settings.window)
        with closing(Batch(self._settings, 1 << 30)) as batch:
            for id, row, holder in remaining:
                if holder and row.digest not in texts:
                    text, latest = self._commit.snapshot.text(holder), len(texts) - 1
                    follows_latest = bool(captures) and captures[-1].id == id and captures[-1].text_number == latest
                    layout = batch.lay_out(text, batch.scope_of(id.encode()), latest if follows_latest else -1)
                    texts[row.digest] = _CutText(layout, len(text))
                    self._totals.text_bytes += len(text)
                cut, details = texts.get(row.digest), json.loads(row.details or "null")
                captures.append(BatchCapture(id, row.time, row.rank, details, cut.layout if cut else None))
                size += cut.size if cut else 0
                if size >= room:
                    break
            batch.finish()
        if captures:
            self._count(self._deliver(batch, texts, captures))
        return bool(captures)

    def _deliver(self, batch: Batch, cut_texts: dict[bytes, _CutText], captures: list[BatchCapture]) -> BatchCounts:
        """The two phases: ask which pieces the server has, and then send the others with the captures.

        A ticket is stale if the server has restarted between the phases, and then asking again helps. It is also
        stale if a key has matched the wrong piece, and then only sending all the pieces does.
        """
        keys = piece_keys(batch.draft)
        count = len(keys) // protocol.KEY_SIZE
        texts = [BatchText(digest, piece_ranges(batch.draft, cut.layout)) for digest, cut in cut_texts.items()]

        def send(ticket: str | None, is_held: list[bool]) -> BatchCounts:
            pieces = [piece_text(batch.draft, number) for number in range(count) if not is_held[number]]
            _log.info("sending %d captures, with %d of their %d pieces", len(captures), len(pieces), count)
            return self._client.batch(BatchRequest(ticket, list(map(len, pieces)), texts, captures), b"".join(pieces))

        if 0 < count <= protocol.MOST_KEYS:
            for _ in range(_TICKET_ATTEMPTS):
                try:
                    held = self._client.keys(keys)
                    return send(held.ticket, held.is_held)
                except protocol.StaleError as error:
                    _log.info("the batch has to be sent again: %r", error.cause)
        return send(None, [False] * count)

    def _count(self, counts: BatchCounts) -> None:
        report = self._totals.report
        report.added += counts.added
        report.unchanged += counts.unchanged
        if counts.forgotten:
            report.skipped["forgotten"] = report.skipped.get("forgotten", 0) + counts.forgotten
