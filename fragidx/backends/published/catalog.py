"""The catalog's captures and responses, by id, in chunks. They say nothing of where the publisher's files are.

A chunk ends where an id's hash says so. A change to one document therefore changes one chunk.
"""

import heapq
import json
import threading
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import groupby
from typing import Any

from xxhash import xxh32_intdigest

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.backends.partition import PartitionReader
from fragidx.backends.published.fetcher import VolumeReader
from fragidx.backends.published.manifest import as_corruption, decompressed, packed
from fragidx.backends.published.volumes import Volume
from fragidx.catalog.crawl import NOWHERE, CrawlResponse
from fragidx.catalog.spans import CaptureRow
from fragidx.sources.entries import DETAILS

CHUNK = 256 << 10  # characters of JSON, on average
_KEPT = 32  # chunks

Record = tuple[list[CaptureRow], list[CrawlResponse]]


def _response_row(response: CrawlResponse) -> tuple[Any, ...]:
    found = None if response.found is None else response.found.hex()
    return response.time, response.payload.hex(), *response[3:6], response.is_revisit, found


def publish_catalog(part: PartitionReader, put: Callable[[str, Any, bool], Volume]) -> Volume:
    """Returns the directory: each chunk's first id and volume."""
    directory: list[tuple[str, Volume]] = []
    chunk: list[Any] = []

    def finish() -> None:
        if chunk:
            directory.append((chunk[0][0], put("catalog", packed(chunk), False)))
            chunk.clear()

    for id, _ in groupby(heapq.merge(part.catalog.ids(), part.catalog.crawl.ids())):
        rows = [(*seen[:2], seen.digest.hex(), seen.details) for seen in part.captures.rows(id)]
        responses = list(map(_response_row, part.catalog.crawl.responses(id)))
        if rows or responses:
            chunk.append(record := (id, rows, responses))
            if xxh32_intdigest(id.encode()) * CHUNK < len(str(record)) << 32:
                finish()
    finish()
    return put("catalog", packed([[first, volume.to_json()] for first, volume in directory]), True)


def read_directory(data: bytes, url: str) -> list[tuple[str, Volume]]:
    with as_corruption(url):
        return [(str(first), Volume.from_json(volume)) for first, volume in json.loads(decompressed(data))]


def _capture_row(time: Any, rank: Any, digest: Any, details: Any) -> CaptureRow:
    known = {name: str(value) for name, value in json.loads(details or "{}").items() if name in DETAILS}
    return CaptureRow(int(time), int(rank), bytes.fromhex(digest), json.dumps(known) if known else None)


def _response(id: str, row: list[Any]) -> CrawlResponse:
    time, payload, address, status, media, is_revisit, found = row
    described = int(time), bytes.fromhex(payload), str(address), int(status), str(media)
    return CrawlResponse(id, *described, NOWHERE, bool(is_revisit), None if found is None else bytes.fromhex(found))


def _record(id: str, rows: list[Any], responses: list[Any]) -> Record:
    return [_capture_row(*row) for row in rows], [_response(id, row) for row in responses]


class RemoteCatalog:
    """It stands in for a `Catalog` that is only read, and for its `web`."""

    def __init__(self, directory: Volume, reader: VolumeReader) -> None:
        self._volume, self._reader = directory, reader
        self._directory: list[tuple[str, Volume]] | None = None
        self._locks: dict[int, threading.Lock] = defaultdict(threading.Lock)
        self._read = lru_cache(_KEPT)(self._read_chunk)

    @property
    def crawl(self) -> "_Responses":
        return _Responses(self)

    def _place(self, id: str) -> int:
        with self._locks[-1]:
            if self._directory is None:
                self._directory = read_directory(self._reader.one(self._volume), self._reader.fetcher.url)
        return bisect_right(self._directory, id, key=lambda entry: entry[0]) - 1

    def _read_chunk(self, place: int) -> dict[str, Record]:
        assert self._directory
        data = self._reader.one(self._directory[place][1])
        with as_corruption(self._reader.fetcher.url):
            return {str(id): _record(id, *rest) for id, *rest in json.loads(decompressed(data))}

    def _chunk(self, place: int) -> dict[str, Record]:
        with self._locks[place % _KEPT]:
            return self._read(place)

    def of(self, id: str) -> Record:
        place = self._place(id)
        return (self._chunk(place) if place >= 0 else {}).get(id, ([], []))

    def starting_at(self, first: str) -> Iterator[tuple[str, Record]]:
        for place in range(max(self._place(first), 0), len(self._directory or ())):
            yield from (entry for entry in self._chunk(place).items() if entry[0] >= first)

    def ids(self, first: str = "") -> Iterator[str]:
        return (id for id, (rows, _) in self.starting_at(first) if rows)

    def capture_rows(self, id: str, generation: int, start: int = EARLIEST, stop: int = LATEST) -> list[CaptureRow]:
        return [seen for seen in self.of(id)[0] if start <= seen.time <= stop]

    def last_capture(self, id: str, generation: int, time: int) -> CaptureRow | None:
        return next(reversed(self.capture_rows(id, generation, EARLIEST, time)), None)


class _Responses:
    def __init__(self, records: RemoteCatalog) -> None:
        self._records = records

    def responses(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[CrawlResponse]:
        return [response for response in self._records.of(id)[1] if start <= response.time <= stop]

    def ids(self, first: str = "") -> Iterator[str]:
        return (id for id, (_, responses) in self._records.starting_at(first) if responses)

    def with_payload(self, key: bytes) -> None:
        """Payloads stay in the publisher's WARC files."""
