"""The manifest of a published copy: the one object that changes. It lists the others, and so is written last.

manifest = "fragidx\\x1b" format:u64 zstd(JSON)

The JSON holds values by position. Each position is spelled out here, so that the library's own values
can gain fields, or change their order, with no effect on the format. Anyone can publish, so all of it is checked
when it is read: each `from_json` raises ValueError if its value is malformed.
"""

import json
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Self, TypeGuard

from fragidx.analysis.times import TimeRange
from fragidx.backends.published.store import Store
from fragidx.backends.published.volumes import Volume
from fragidx.catalog.addresses import MANIFEST
from fragidx.catalog.settings import FORMAT_1_SETTINGS, NEWEST_RULES, Settings, choose_settings
from fragidx.compression import zstd
from fragidx.errors import Error, FormatError, NotFoundError, UsageError, damage
from fragidx.json_types import Json
from fragidx.segments.container import SegmentMetadata
from fragidx.values import Stats
from fragidx.version import FORMAT, READABLE_FORMATS

NAME = MANIFEST
LANES = 4  # the volumes over which a segment's lists are spread
_HEADER = struct.Struct("<8sQ")
_MAGIC = b"fragidx\x1b"
_STORED_COUNTS = (
    *("documents", "captures", "versions", "waiting_revisits", "segments", "shards", "fragments"),
    *("words", "indexed_words", "text_bytes", "stored_text_bytes", "index_bytes"),
)
_VOLUME_KINDS = ("front", "tables", "text", "vocabulary", "postings", *(f"lists {lane}" for lane in range(LANES)))
_METADATA_INTEGERS = (
    *("documents", "versions", "terms", "fragments", "pieces", "words", "positions"),
    *("text_bytes", "stored_bytes", "window", "eta"),
)
LARGEST_JSON = 1 << 30  # bytes, packed or unpacked
_PACKING: dict[int, int] = {zstd.CompressionParameter.compression_level: 9, zstd.CompressionParameter.checksum_flag: 1}


def packed(value: object) -> bytes:
    """A value as compressed JSON. Equal values give equal bytes."""
    return zstd.compress(json.dumps(value, separators=(",", ":"), sort_keys=True).encode(), options=_PACKING)


def decompressed(data: bytes) -> bytes:
    decompressor = zstd.ZstdDecompressor()
    plain = decompressor.decompress(data, LARGEST_JSON)
    if not decompressor.eof:
        raise ValueError("it is cut short, or too large")
    return plain


def unpacked(data: bytes) -> Json:
    """The inverse of `packed`. Call it within `as_corruption`."""
    return json.loads(decompressed(data))


@contextmanager
def as_corruption(source: str) -> Iterator[None]:
    """Reports whatever goes wrong in decoding as damage to `source`. Data can pass its checksums and be nonsense."""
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
        raise damage(source, f"it makes no sense ({error})") from None


def _mapping(value: Json, what: str) -> Mapping[str, Json]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} are not a JSON object")
    return value


def _integer(value: Json) -> int:
    if not isinstance(value, int):
        raise ValueError(f"{value!r:.40} is not a whole number")
    return value


def _string(value: Json) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{value!r:.40} is not a string")
    return value


def _are_integers(value: object, count: int) -> bool:
    return isinstance(value, list) and len(value) == count and all(isinstance(item, int) for item in value)


def _are_lenders(value: object) -> bool:
    return isinstance(value, list) and all(_are_integers(lender, 2) for lender in value)


def _is_metadata(value: object) -> TypeGuard[SegmentMetadata]:
    """Keys that are not checked here are allowed and kept, since a later release may add some."""
    return (
        isinstance(value, dict)
        and all(isinstance(value.get(key), int) for key in _METADATA_INTEGERS)
        and all(isinstance(value.get(key), str) for key in ("sharing", "keep"))
        and all(_are_integers(value.get(key), count) for key, count in (("numbers", 2), ("times", 4), ("entries", 3)))
        and all(_are_lenders(value.get(key)) for key in ("fragments_lenders", "pieces_lenders"))
    )


def _settings_to_json(settings: Settings | Stats) -> list[Json]:
    return [settings.sharing, settings.window, settings.eta, settings.keep]


def _settings_from_json(value: Json) -> Settings:
    match value:
        case [str(sharing), int(window), int(eta), str(keep)]:
            return choose_settings(sharing, window, eta, FORMAT_1_SETTINGS, keep)
        case [str(sharing), int(window), int(eta), str(keep), int(rules)] if 1 <= rules <= NEWEST_RULES:
            return choose_settings(sharing, window, eta, Settings(rules=rules), keep)
    raise ValueError("the settings are malformed")


class SectionLocation(NamedTuple):
    """Where a section of a published segment is."""

    volume: str  # its kind
    offset: int
    size: int

    def to_json(self) -> Json:
        return [self.volume, self.offset, self.size]

    @classmethod
    def from_json(cls, value: Json, volumes: Mapping[str, Volume]) -> Self:
        match value:
            case [str(kind), int(offset), int(size)] if kind in volumes:
                if not 0 <= offset <= offset + size <= volumes[kind].size:
                    raise ValueError("a section lies outside its volume")
                return cls(volume=kind, offset=offset, size=size)
        raise ValueError("a section is malformed")


class SegmentEntry(NamedTuple):
    """A published segment."""

    number: int
    origin: str  # the checksum of the segment that it was made from, with the strategy and the blowup
    metadata: SegmentMetadata
    sections: dict[str, SectionLocation]
    openings: dict[str, str]  # the first bytes of each column, in hex, which saves a fetch to open it
    volumes: dict[str, Volume]  # by kind

    def to_json(self) -> Sequence[object]:
        sections = {name: location.to_json() for name, location in self.sections.items()}
        volumes = {kind: volume.to_json() for kind, volume in self.volumes.items()}
        return [self.number, self.origin, self.metadata, sections, self.openings, volumes]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match value:
            case [int(number), str(origin), metadata, sections, openings, stored_volumes] if _is_metadata(metadata):
                volumes = {kind: Volume.from_json(v) for kind, v in _mapping(stored_volumes, "the volumes").items()}
                if lacking := [kind for kind in _VOLUME_KINDS if kind not in volumes]:
                    raise ValueError(f"a segment lacks its volume {lacking[0]!r}")
                return cls(
                    number=number,
                    origin=origin,
                    metadata=metadata,
                    sections={
                        name: SectionLocation.from_json(location, volumes)
                        for name, location in _mapping(sections, "the sections").items()
                    },
                    openings={name: _string(digits) for name, digits in _mapping(openings, "the openings").items()},
                    volumes={kind: volumes[kind] for kind in _VOLUME_KINDS},
                )
        raise ValueError("a segment is malformed")


def _stats_to_json(stats: Stats) -> Json:
    """The two empty lists at the end are never read. They keep the format of the first release."""
    counts = [getattr(stats, name) for name in _STORED_COUNTS]
    return [*counts, stats.parts, *_settings_to_json(stats), [], []]


def _stats_from_json(value: Json, settings: Settings) -> Stats:
    if not isinstance(value, list) or len(value) <= len(_STORED_COUNTS):
        raise ValueError("the counts are malformed")
    counts = {name: _integer(value[at]) for at, name in enumerate(_STORED_COUNTS)}
    sizes = _mapping(value[len(_STORED_COUNTS)], "the sizes")
    return Stats(
        documents=counts["documents"],
        captures=counts["captures"],
        versions=counts["versions"],
        waiting_revisits=counts["waiting_revisits"],
        segments=counts["segments"],
        shards=counts["shards"],
        fragments=counts["fragments"],
        words=counts["words"],
        indexed_words=counts["indexed_words"],
        text_bytes=counts["text_bytes"],
        stored_text_bytes=counts["stored_text_bytes"],
        index_bytes=counts["index_bytes"],
        parts={name: _integer(size) for name, size in sizes.items()},
        sharing=settings.sharing,
        window=settings.window,
        eta=settings.eta,
        keep=settings.keep,
        rules=settings.rules,
    )


class PublishedPartitionEntry(NamedTuple):
    """A published partition. A copy of an ordinary index has one."""

    segments: list[SegmentEntry]
    catalog: Volume  # the directory of the catalog's chunks
    extent: TimeRange  # as `PartitionReader.extent` gives it
    stats: Stats

    def to_json(self) -> Sequence[object]:
        segments = [segment.to_json() for segment in self.segments]
        return [segments, self.catalog.to_json(), self.extent, _stats_to_json(self.stats)]

    @classmethod
    def from_json(cls, value: Json, settings: Settings) -> Self:
        match value:
            case [list(segments), catalog, [int(first), int(last)], stats]:
                return cls(
                    segments=list(map(SegmentEntry.from_json, segments)),
                    catalog=Volume.from_json(catalog),
                    extent=TimeRange(first, last),
                    stats=_stats_from_json(stats, settings),
                )
        raise ValueError("a partition is malformed")


class PublishedManifest(NamedTuple):
    """One commit of a published copy."""

    settings: Settings
    is_partitioned: bool
    partitions: list[PublishedPartitionEntry]

    def to_bytes(self) -> bytes:
        body = [
            [*_settings_to_json(self.settings), self.settings.rules],
            self.is_partitioned,
            [entry.to_json() for entry in self.partitions],
        ]
        return _HEADER.pack(_MAGIC, FORMAT) + packed(body)

    @classmethod
    def from_bytes(cls, data: bytes, address: str) -> Self:
        """Raises DamagedError or FormatError, with `address` as the source."""
        if len(data) < _HEADER.size or not data.startswith(_MAGIC):
            raise damage(address, "it is not a fragidx manifest")
        _, format = _HEADER.unpack_from(data)
        if FORMAT < format < 1000:  # any other number is more likely damage than a later format
            cause = f"has format {format}, and this fragidx reads up to format {FORMAT}; upgrade fragidx"
            raise FormatError(f"{address} {cause}", source=address, cause=f"it {cause}")
        with as_corruption(address):
            match unpacked(data[_HEADER.size :]):
                case [stored_settings, bool(is_partitioned), list(entries)] if format in READABLE_FORMATS and entries:
                    settings = _settings_from_json(stored_settings)
                    return cls(
                        settings,
                        is_partitioned,
                        [PublishedPartitionEntry.from_json(entry, settings) for entry in entries],
                    )
            raise ValueError("it has no valid format number, or no parts")


def read_bytes(store: Store) -> bytes:
    """The bytes of a store's manifest. Raises NotFoundError if it has none."""
    try:
        data = store.read(NAME, LARGEST_JSON)
    except NotFoundError as error:
        raise _no_published_index(store, f"{NAME}: {error.cause}") from None
    if not store.is_local and data.lstrip().startswith(b"<"):
        raise _no_published_index(store, f"the host sends a web page for {NAME}")
    return data


def _no_published_index(store: Store, cause: str) -> NotFoundError:
    return NotFoundError(f"there is no published index at {store.url}: {cause}", source=store.url, cause=cause)
