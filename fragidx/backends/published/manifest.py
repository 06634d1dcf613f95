"""The one object that changes. It lists all the others, and so is written last.

manifest = "fragidx\\x1b" format:u64 zstd(JSON)

The JSON holds values by position. Each position is spelled out here, so that the library's own values
can gain fields, or change their order, with no effect on the format.
"""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

from fragidx.backends.published.store import Store
from fragidx.backends.published.volumes import Volume
from fragidx.catalog.addresses import MANIFEST
from fragidx.catalog.settings import Settings, choose_settings
from fragidx.compression import zstd
from fragidx.errors import Error, FormatError, NotFoundError, UsageError, damage
from fragidx.values import Stats

NAME = MANIFEST
FORMAT = 1
LANES = 4
_HEADER = struct.Struct("<8sQ")
_MAGIC = b"fragidx\x1b"
_STORED_SETTINGS = ("sharing", "window", "eta", "keep")
_STORED_COUNTS = (
    *("documents", "captures", "versions", "waiting_revisits", "segments", "shards", "fragments"),
    *("words", "indexed_words", "text_bytes", "stored_text_bytes", "index_bytes"),
)
_LARGEST = 1 << 30  # of any JSON, unpacked
_PACKING: dict[int, int] = {zstd.CompressionParameter.compression_level: 9, zstd.CompressionParameter.checksum_flag: 1}


def packed(value: Any) -> bytes:
    return zstd.compress(json.dumps(value, separators=(",", ":"), sort_keys=True).encode(), options=_PACKING)


def decompressed(data: bytes) -> bytes:
    decompressor = zstd.ZstdDecompressor()
    plain = decompressor.decompress(data, _LARGEST)
    if not decompressor.eof:
        raise ValueError("it is cut short, or too large")
    return plain


@contextmanager
def as_corruption(what: str) -> Iterator[None]:
    """Checksums keep accidents out, but anyone can publish."""
    try:
        yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        OSError,
        RecursionError,
        TypeError,
        ValueError,
        zstd.ZstdError,
    ) as error:
        if isinstance(error, Error) and not isinstance(error, UsageError):
            raise
        raise damage(what, f"it makes no sense ({error})") from None


class SegmentEntry(NamedTuple):
    number: int
    origin: str  # the checksum of the segment that it was made from, and how
    metadata: dict[str, Any]
    sections: dict[str, tuple[str, int, int]]  # the volume, offset and size of each
    openings: dict[str, str]  # the first bytes of each column, in hex
    volumes: dict[str, Volume]

    @classmethod
    def from_json(cls, fields: list[Any]) -> Self:
        entry = cls(*fields)
        volumes = {kind: Volume.from_json(volume) for kind, volume in dict[str, Any](entry.volumes).items()}
        if not all(0 <= at <= at + size <= volumes[kind].size for kind, at, size in entry.sections.values()):
            raise ValueError("a section lies outside its volume")
        kinds = ("front", "tables", "text", "vocabulary", "postings", *(f"lists {lane}" for lane in range(LANES)))
        return entry._replace(volumes={kind: volumes[kind] for kind in kinds})


class PartEntry(NamedTuple):
    segments: list[SegmentEntry]
    catalog: Volume  # its directory
    extent: tuple[int, int]
    stats: Stats

    def to_json(self) -> list[Any]:
        counts = [getattr(self.stats, name) for name in (*_STORED_COUNTS, "parts", *_STORED_SETTINGS)]
        return [self.segments, self.catalog, self.extent, [*counts, [], []]]

    @classmethod
    def from_json(cls, fields: list[Any], settings: Settings) -> Self:
        segments, records, (first, last), stored = fields
        counts: dict[str, Any] = {name: int(stored[at]) for at, name in enumerate(_STORED_COUNTS)}
        sizes = {str(name): int(size) for name, size in stored[len(_STORED_COUNTS)].items()}
        stats = Stats(**counts, parts=sizes, **{name: getattr(settings, name) for name in _STORED_SETTINGS})
        return cls(
            list(map(SegmentEntry.from_json, segments)), Volume.from_json(records), (int(first), int(last)), stats
        )


class PublishedManifest(NamedTuple):
    settings: Settings
    is_partitioned: bool
    parts: list[PartEntry]

    def to_bytes(self) -> bytes:
        settings = [getattr(self.settings, name) for name in _STORED_SETTINGS]
        body = [settings, self.is_partitioned, [part.to_json() for part in self.parts]]
        return _HEADER.pack(_MAGIC, FORMAT) + packed(body)

    @classmethod
    def from_bytes(cls, data: bytes, address: str) -> Self:
        if len(data) < _HEADER.size or not data.startswith(_MAGIC):
            raise damage(address, "it is not a fragidx manifest")
        if 1 < (format := _HEADER.unpack_from(data)[1]) < 1000:
            raise FormatError(f"{address} has format {format}, and this fragidx reads format {FORMAT}; upgrade fragidx")
        with as_corruption(address):
            (sharing, window, eta, keep), is_partitioned, parts = json.loads(decompressed(data[_HEADER.size :]))
            if format != FORMAT or not parts:
                raise ValueError("it has no valid format number, or no parts")
            settings = choose_settings(sharing, window, eta, Settings(), keep)
            return cls(settings, bool(is_partitioned), [PartEntry.from_json(part, settings) for part in parts])


def read_bytes(store: Store) -> bytes:
    try:
        data = store.read(NAME, _LARGEST)
    except NotFoundError as error:
        raise NotFoundError(f"there is no published index at {store.url}: {NAME}: {error}") from None
    if not store.is_local and data.lstrip().startswith(b"<"):
        raise NotFoundError(f"there is no published index at {store.url}: the host sends a web page for {NAME}")
    return data
