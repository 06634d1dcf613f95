"""Lays a segment out as volumes."""

from array import array
from collections.abc import Callable
from itertools import accumulate
from typing import Any

from fragidx.backends.published.fetcher import VolumeRange
from fragidx.backends.published.lists import Lists
from fragidx.backends.published.manifest import SegmentEntry, packed
from fragidx.backends.published.volumes import PAGE, Volume
from fragidx.segments.columns import pack_column
from fragidx.segments.segment import Segment

# The front starts with what opening a segment reads, and goes on with what ranking does.
_HEAD = ("amendments", "shard_starts", "text_firsts", "text_offsets", "version_chunks", "document_id_starts")
_ROWS = ("version_rows", "document_slots", "document_numbers", "document_ids", "document_filter")
_OF_PHRASES_AND_TEXTS = ("weave_", "borrowed_", "impacts")
# Each query brings its own terms, and only writers look for keys.
_EMPTY = dict.fromkeys(("term_heads", "terms", "runs", "postings"), b"")
_EMPTY |= dict.fromkeys(("key_buckets", "key_prints", "key_placements"), pack_column(array("I")))
_UNPUBLISHED_FACTS = ("sections", "checksums", "weight")


def publish_segment(
    segment: Segment, origin: str, strategy: str, blowup: float, put: Callable[[str, Any, bool], Volume]
) -> SegmentEntry:
    """`put` takes a kind, the bytes, and whether to keep them twice."""
    container, lists = segment.container, Lists(segment, strategy, blowup)
    sizes = (len(chunk) for _, chunk in lists.chunks)
    directory = packed([[first.hex() for first, _ in lists.chunks], list(accumulate(sizes, initial=0))])
    tables = [name for name in container.sections if name.startswith(_OF_PHRASES_AND_TEXTS)]
    parts: dict[str, Any] = {name: container.read(name) for name in (*_HEAD, *_ROWS, "version_digests", *tables)}
    parts |= _EMPTY | {"chunks": directory}
    sections, volumes = {"text": ("text", 0, container.sections["text"][1])}, {}
    for kind, names in (("front", ("chunks", *_EMPTY, *_HEAD, *_ROWS, "version_digests")), ("tables", tables)):
        data = bytearray()
        for name in names:
            sections[name] = kind, len(data), len(parts[name])
            data += parts[name]
            data += bytes(-len(data) % 8)
        volumes[kind] = put(kind, data, kind == "front")
    volumes["vocabulary"] = put("vocabulary", b"".join(chunk for _, chunk in lists.chunks), True)
    volumes |= {kind: put(kind, container.read(kind), False) for kind in ("text", "postings")}
    volumes |= {f"lists {at}": put(f"lists {at}", lane.tobytes(), False) for at, lane in enumerate(lists.lanes)}
    container.release_pages()
    metadata = {name: value for name, value in container.metadata.items() if name not in _UNPUBLISHED_FACTS}
    metadata["entries"] = [lists.entries, lists.stored, lists.replicated]
    openings = {name: bytes(parts[name][:8]).hex() for name in (*_ROWS, *tables)}
    return SegmentEntry(segment.number, origin, metadata, sections, openings, volumes)


def front_of(entry: SegmentEntry, with_rows: bool) -> VolumeRange:
    """What to fetch before the segment is opened."""
    volume = entry.volumes["front"]
    end = entry.sections["version_digests" if with_rows else _ROWS[0]][1]
    return VolumeRange(volume, 0, min(-(-end // PAGE) * PAGE, volume.size))
