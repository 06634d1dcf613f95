"""Lays a segment out as volumes. docs/format.md says what each holds."""

from array import array
from collections.abc import Callable
from itertools import accumulate

from fragidx.backends.published.fetcher import VolumeRange
from fragidx.backends.published.lists import TimePartitionedLists
from fragidx.backends.published.manifest import SectionLocation, SegmentEntry, packed
from fragidx.backends.published.volumes import PAGE, Volume, VolumeData
from fragidx.segments.columns import pack_column
from fragidx.segments.container import SegmentMetadata
from fragidx.segments.segment import Segment

# The volume "front" starts with the sections that opening a segment reads, and goes on with those that ranking does.
_OPENING = ("amendments", "shard_starts", "text_firsts", "text_offsets", "version_chunks", "document_id_starts")
_ROWS = ("version_rows", "document_slots", "document_numbers", "document_ids", "document_filter")
# The volume "tables" has the sections whose names start so. Only phrases and texts need them.
_TABLE_PREFIXES = ("weave_", "borrowed_", "impacts")
# These are published empty: each query fetches its own terms, and only writers look for keys.
_EMPTY = dict.fromkeys(("term_heads", "terms", "runs", "postings"), b"")
_EMPTY |= dict.fromkeys(("key_buckets", "key_prints", "key_placements"), pack_column(array("I")))

PutVolume = Callable[[str, VolumeData, bool], Volume]  # takes the arguments of `Uploader.put`


def publish_segment(segment: Segment, origin: str, strategy: str, blowup: float, put: PutVolume) -> SegmentEntry:
    """Gives each of the segment's volumes to `put`, and returns its entry for the manifest."""
    container, lists = segment.container, TimePartitionedLists(segment, strategy, blowup)
    chunk_offsets = list(accumulate((len(chunk.data) for chunk in lists.chunks), initial=0))
    directory = packed([[chunk.first_term.hex() for chunk in lists.chunks], chunk_offsets])
    front = (*_OPENING, *_ROWS, "version_digests")
    tables = [name for name in container.sections if name.startswith(_TABLE_PREFIXES)]
    contents: dict[str, VolumeData] = {"chunks": directory, **_EMPTY}
    contents |= {name: container.read(name) for name in (*front, *tables)}
    _, text_size = container.sections["text"]
    sections, volumes = {"text": SectionLocation("text", 0, text_size)}, {}
    for kind, names in (("front", ("chunks", *_EMPTY, *front)), ("tables", tables)):
        data = bytearray()
        for name in names:
            sections[name] = SectionLocation(kind, len(data), len(contents[name]))
            data += contents[name]
            data += bytes(-len(data) % 8)
        volumes[kind] = put(kind, data, kind == "front")
    volumes["vocabulary"] = put("vocabulary", b"".join(chunk.data for chunk in lists.chunks), True)
    volumes |= {kind: put(kind, container.read(kind), False) for kind in ("text", "postings")}
    volumes |= {f"lists {at}": put(f"lists {at}", lane.tobytes(), False) for at, lane in enumerate(lists.lanes)}
    container.release_pages()
    metadata = _published_metadata(container.metadata, lists)
    openings = {name: bytes(contents[name][:8]).hex() for name in (*_ROWS, *tables)}
    return SegmentEntry(segment.number, origin, metadata, sections, openings, volumes)


def _published_metadata(original: SegmentMetadata, lists: TimePartitionedLists) -> SegmentMetadata:
    """Without what describes the segment's file, and with the counts of its lists' entries."""
    metadata = original.copy()
    metadata.pop("sections", None)
    metadata.pop("checksums", None)
    metadata.pop("weight", None)
    metadata["entries"] = [lists.entries, lists.stored, lists.replicated]
    return metadata


def front_of(entry: SegmentEntry, with_rows: bool) -> VolumeRange:
    """What to fetch before a segment is opened. `with_rows` adds its tables of versions and documents."""
    volume = entry.volumes["front"]
    end = entry.sections["version_digests" if with_rows else _ROWS[0]].offset
    return VolumeRange(volume, 0, min(-(-end // PAGE) * PAGE, volume.size))
