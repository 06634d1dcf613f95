"""Joins a WARC record that was written in segments: a first record, and continuation records that name it.

The segments may be in different files, and come in any order. So the index has a note of where each one is, and when
the last arrives, those that are not at hand are read back from their files.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import count
from typing import NamedTuple

from fragidx.analysis.urls import bare
from fragidx.catalog.crawl import FileLocation
from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.items import Skipped
from fragidx.sources.notes import are_counts, malformed_note
from fragidx.sources.source_file import SourceFile
from fragidx.sources.web.records import ArchiveRecord, address_of

MISSING_SEGMENT = "segmented record that lacks a segment; it is joined if a later file has the rest"
JOINED = "segmented record that is now whole, and is joined from several files"

ReadBack = Callable[[FileLocation], ArchiveRecord | None]


class _Part(NamedTuple):
    """Where a segment is."""

    location: FileLocation
    size: int
    is_last: bool


@dataclass
class _OpenRecord:
    """A record of which this file has had some segments."""

    url: str
    parts: dict[int, _Part]  # by number, from any file
    at_hand: dict[int, ArchiveRecord] = field(default_factory=dict)
    missing: int = 1  # the number of the first segment that it lacks


def is_segment(record: ArchiveRecord) -> bool:
    return record.kind == "continuation" or "warc-segment-number" in record.fields


def _origin(record: ArchiveRecord) -> str:
    return bare(record.fields.get("warc-segment-origin-id" if record.kind == "continuation" else "warc-record-id", ""))


def _number(record: ArchiveRecord, name: str) -> int | None:
    value = record.fields.get(name, "")
    return int(value) if value.isascii() and value.isdigit() and len(value) <= 18 else None


class SegmentJoiner:
    """Takes the segments of one file."""

    def __init__(self, source: SourceFile, read_back: ReadBack) -> None:
        self._source, self._read_back = source, read_back
        self._open: dict[str, _OpenRecord] = {}
        self._held = 0  # bytes
        self.spans_files = False  # whether the last record that it has joined does

    def is_settled(self) -> bool:
        return not self._open

    def add(self, record: ArchiveRecord) -> ArchiveRecord | None:
        """The whole record, if this was its last missing segment. Raises UsageError if the segments do not fit."""
        number, origin = _number(record, "warc-segment-number"), _origin(record)
        if not number or (number == 1) == (record.kind == "continuation"):
            raise UsageError(f"its WARC-Segment-Number is {record.fields.get('warc-segment-number', '')!r:.40}")
        if not origin:
            raise UsageError("it is a segment, and has no id that ties it to the others")
        source, key = self._source, f"segments {sha256(origin.encode('utf-8', 'replace')).hexdigest()[:32]}"
        location = FileLocation(source.path, source.member, *record.location)
        if origin not in self._open:
            self._open[origin] = _OpenRecord(record.url, self._recall(key, location))
        whole = self._open[origin]
        whole.parts[number] = _Part(location, record.size, "warc-segment-total-length" in record.fields)
        if self._held < LARGEST_TEXT and number not in whole.at_hand:
            whole.at_hand[number] = record._replace(file=location)
            self._held += len(record.block)
        if source.path:
            parts = whole.parts.items()
            source.context.source_state.remember(key, [[n, *p.location, p.size, p.is_last] for n, p in parts])
        return self._join(origin, whole)

    def _recall(self, key: str, here: FileLocation) -> dict[int, _Part]:
        note, parts = self._source.context.source_state.recall(key) or [], {}
        for part in note if isinstance(note, list) else [None]:
            match part:
                case [int(number), str(path), str(member), int(offset), int(skip), int(size), bool(is_last)] if (
                    are_counts(number, offset, skip, size)
                ):
                    # The rest of this very file is still to come, and so would give the record a second time.
                    if (path, member) != (here.path, here.member) or (offset, skip) < (here.offset, here.skip):
                        parts[number] = _Part(FileLocation(path, member, offset, skip), size, is_last)
                case _:
                    raise malformed_note(key)
        return parts

    def _join(self, origin: str, whole: _OpenRecord) -> ArchiveRecord | None:
        whole.missing = next(number for number in count(1) if number not in whole.parts)
        last = next((number for number, part in whole.parts.items() if part.is_last), whole.missing)
        if last >= whole.missing:
            return None
        size = sum(whole.parts[number].size for number in range(1, last + 1))
        segments = []
        for number in range(1, last + 1) if size <= LARGEST_TEXT else [1]:
            segment = whole.at_hand.get(number) or self._read_back(whole.parts[number].location)
            if not segment or (_origin(segment), _number(segment, "warc-segment-number")) != (origin, number):
                whole.missing = number  # its file has gone or changed
                return None
            segments.append(segment)
        self._close(origin)
        self.spans_files = len({(part.location.path, part.location.member) for part in whole.parts.values()}) > 1
        first, stated = segments[0], _number(segments[-1], "warc-segment-total-length")
        if size > LARGEST_TEXT or any(len(segment.block) < segment.size for segment in segments):
            return first._replace(size=size)  # too large, or no document
        fields = dict(first.fields)
        if "warc-truncated" in segments[-1].fields or (stated or 0) > size:
            fields["warc-truncated"] = "unspecified"
        block = b"".join(segment.block for segment in segments)
        return first._replace(fields=fields, block=block, size=size, first_segment=first.size)

    def _close(self, origin: str) -> _OpenRecord:
        whole = self._open.pop(origin)
        self._held -= sum(len(segment.block) for segment in whole.at_hand.values())
        return whole

    def unfinished(self) -> Iterator[ArchiveRecord | Skipped]:
        """Names the records that lack a segment at the end of the file, and gives their starts as cut records."""
        for origin in list(self._open):
            whole = self._close(origin)
            yield Skipped(MISSING_SEGMENT, f"{address_of(whole.url) or origin} (segment {whole.missing})")
            if first := whole.at_hand.get(1):
                block = first.block
                for number in range(2, whole.missing):
                    if number not in whole.at_hand or len(first.block) < first.size:
                        break
                    block += whole.at_hand[number].block
                fields, size = first.fields | {"warc-truncated": "unspecified"}, max(first.size, len(block))
                yield first._replace(fields=fields, block=block, size=size, first_segment=first.size)
