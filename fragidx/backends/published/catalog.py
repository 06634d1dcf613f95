"""The catalog of a published copy: each document's captures and responses, in chunks that are sorted by id.

A chunk ends where the hash of an id says so, and a change to one document therefore changes one chunk. Where the
publisher's WARC files are is not published.
"""

import heapq
import json
import threading
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from xxhash import xxh32_intdigest

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.backends.partition import PartitionReader
from fragidx.backends.published.fetcher import VolumeReader
from fragidx.backends.published.manifest import as_corruption, decompressed, packed
from fragidx.backends.published.segments import PutVolume
from fragidx.backends.published.volumes import Volume
from fragidx.catalog.crawl import NOWHERE, CrawlResponse
from fragidx.catalog.spans import CaptureRow
from fragidx.json_types import Json
from fragidx.sources.entries import DETAILS

CHUNK = 256 << 10  # characters of JSON, on average
_KEPT = 32  # chunks


class _DocumentRecords(NamedTuple):
    captures: list[CaptureRow]
    responses: list[CrawlResponse]


class ChunkEntry(NamedTuple):
    """A row of the catalog's directory."""

    first_id: str
    volume: Volume


def _response_to_json(response: CrawlResponse) -> Json:
    found = None if response.found is None else response.found.hex()
    payload = response.payload.hex()
    return response.time, payload, response.address, response.status, response.media, response.is_revisit, found


def publish_catalog(partition: PartitionReader, put: PutVolume) -> Volume:
    """Returns the volume of the directory."""
    directory: list[Json] = []
    chunk: list[tuple[str, Json, Json]] = []

    def finish_chunk() -> None:
        if chunk:
            directory.append((chunk[0][0], put("catalog", packed(chunk), False).to_json()))
            chunk.clear()

    for id, _ in groupby(heapq.merge(partition.catalog.ids(), partition.catalog.crawl.ids())):
        rows = [(row.time, row.rank, row.digest.hex(), row.details) for row in partition.captures.rows(id)]
        responses = list(map(_response_to_json, partition.catalog.crawl.responses(id)))
        if rows or responses:
            chunk.append(record := (id, rows, responses))
            if xxh32_intdigest(id.encode()) * CHUNK < len(str(record)) << 32:
                finish_chunk()
    finish_chunk()
    return put("catalog", packed(directory), True)


def read_directory(data: bytes, url: str) -> list[ChunkEntry]:
    with as_corruption(url):
        return [ChunkEntry(str(first), Volume.from_json(volume)) for first, volume in json.loads(decompressed(data))]


def _capture_from_json(value: Json) -> CaptureRow:
    match value:
        case [int(time), int(rank), str(digest), str() | None as details]:
            known = {name: str(detail) for name, detail in json.loads(details or "{}").items() if name in DETAILS}
            return CaptureRow(time, rank, bytes.fromhex(digest), json.dumps(known) if known else None)
    raise ValueError("a capture is malformed")


def _response_from_json(id: str, value: Json) -> CrawlResponse:
    match value:
        case [int(time), str(payload), str(address), int(status), str(media), bool(is_revisit), str() | None as found]:
            digest = None if found is None else bytes.fromhex(found)
            return CrawlResponse(id, time, bytes.fromhex(payload), address, status, media, NOWHERE, is_revisit, digest)
    raise ValueError("a response is malformed")


class _Chunks:
    """Fetches the directory and the chunks when they are first needed, and keeps the chunks that were used last."""

    def __init__(self, directory: Volume, reader: VolumeReader) -> None:
        self._volume, self._reader = directory, reader
        self._directory: list[ChunkEntry] | None = None
        self._directory_lock = threading.Lock()
        self._chunk_locks = [threading.Lock() for _ in range(_KEPT)]  # so that two threads do not fetch one chunk
        self._cached_chunk = lru_cache(_KEPT)(self._fetch_chunk)

    def _entries(self) -> list[ChunkEntry]:
        with self._directory_lock:
            if self._directory is None:
                self._directory = read_directory(self._reader.read(self._volume), self._reader.fetcher.url)
            return self._directory

    def _number_for(self, id: str) -> int:
        """The chunk that would have an id; -1 if the id comes before the first."""
        return bisect_right(self._entries(), id, key=lambda entry: entry.first_id) - 1

    def _fetch_chunk(self, number: int) -> dict[str, _DocumentRecords]:
        data = self._reader.read(self._entries()[number].volume)
        with as_corruption(self._reader.fetcher.url):
            return {
                str(id): _DocumentRecords(
                    list(map(_capture_from_json, rows)), [_response_from_json(str(id), row) for row in responses]
                )
                for id, rows, responses in json.loads(decompressed(data))
            }

    def _chunk(self, number: int) -> dict[str, _DocumentRecords]:
        with self._chunk_locks[number % _KEPT]:
            return self._cached_chunk(number)

    def records_of(self, id: str) -> _DocumentRecords:
        number = self._number_for(id)
        return (self._chunk(number) if number >= 0 else {}).get(id, _DocumentRecords([], []))

    def starting_at(self, first: str) -> Iterator[tuple[str, _DocumentRecords]]:
        for number in range(max(self._number_for(first), 0), len(self._entries())):
            yield from ((id, records) for id, records in self._chunk(number).items() if id >= first)


class _RemoteCrawl:
    """A `CrawlReader`."""

    def __init__(self, chunks: _Chunks) -> None:
        self._chunks = chunks

    def responses(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[CrawlResponse]:
        return [response for response in self._chunks.records_of(id).responses if start <= response.time <= stop]

    def ids(self, first: str = "") -> Iterator[str]:
        return (id for id, records in self._chunks.starting_at(first) if records.responses)

    def with_payload(self, key: bytes) -> None:
        """Payloads stay in the publisher's WARC files."""


class RemoteCatalog:
    """A `CatalogReader`. It holds one commit, so generations mean nothing to it."""

    def __init__(self, directory: Volume, reader: VolumeReader) -> None:
        self._chunks = _Chunks(directory, reader)
        self.crawl = _RemoteCrawl(self._chunks)

    def ids(self, first: str = "") -> Iterator[str]:
        return (id for id, records in self._chunks.starting_at(first) if records.captures)

    def capture_rows(self, id: str, generation: int, start: int = EARLIEST, stop: int = LATEST) -> list[CaptureRow]:
        return [row for row in self._chunks.records_of(id).captures if start <= row.time <= stop]

    def last_capture(self, id: str, generation: int, time: int) -> CaptureRow | None:
        return next(reversed(self.capture_rows(id, generation, EARLIEST, time)), None)
