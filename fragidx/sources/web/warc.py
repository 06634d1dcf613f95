"""WARC files, from version 0.17 to 1.1, and WET files."""

import re
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from fragidx.analysis import times
from fragidx.analysis.urls import bare
from fragidx.catalog.crawl import FileLocation
from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.items import Items, Note, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web.frames import framed_records
from fragidx.sources.web.http import LONGEST_HEADER, header_size, parse_fields
from fragidx.sources.web.records import NOT_A_GET, ArchiveRecord, address_of, record_items
from fragidx.sources.web.reopening import UNREADABLE, reopened
from fragidx.sources.web.segments import JOINED, SegmentJoiner, is_segment
from fragidx.values import Problem

_START = rb"WARC/[01]\.\d{1,2}\r*\n"
_CAPTURES = ("response", "revisit", "resource", "conversion")
_MOST_TIMES = 50_000  # of the responses that a conversion record may refer to
_MOST_HELD, _MOST_HELD_BYTES = 16, 32 << 20  # of the records whose requests may yet come


def recognises(source: SourceFile) -> bool:
    """A file counts if it starts as a WARC, or is named as one and has a record after a damaged start."""
    head = source.stream.head
    named = re.search(r"\.(warc|wet|wat)\b", source.stream.name.lower())
    return bool(re.match(rb"\s*" + _START, head) or (named and re.search(_START + rb"[\w-]+:", head)))


def read_header(stream: Stream, location: Location) -> ArchiveRecord:
    """Reads a record's header, and gives the record without its time and block. Raises UsageError if it is bad."""
    length = header_size(stream.peek(1 << 11)) or header_size(stream.peek(LONGEST_HEADER))
    if length is None:
        is_cut = len(stream.peek(LONGEST_HEADER)) < LONGEST_HEADER
        stream.read(len(stream.peek(LONGEST_HEADER)) if is_cut else 1)
        raise UsageError(
            "its header is cut short" if is_cut else f"its header has more than {LONGEST_HEADER >> 10} KiB"
        )
    fields = parse_fields(stream.read(length))
    size = fields.get("content-length", "")
    if not (size.isascii() and size.isdigit() and len(size) <= 18):
        raise UsageError(f"its Content-Length is {size!r:.40}")
    kind, url = fields.get("warc-type", "").lower(), bare(fields.get("warc-target-uri", ""))
    return ArchiveRecord(kind, url, 0, fields, b"", int(size), location)


def time_of(record: ArchiveRecord) -> int:
    """A record's WARC-Date. Raises UsageError if it is no time."""
    value = record.fields.get("warc-date", "")
    # ClueWeb09 has the day of the year in place of the day of the month.
    if found := re.fullmatch(r"(\d{4})-\d\d-(\d{3}|3[2-9]|[4-9]\d)(T.*)", value):
        first = datetime(max(int(found[1]), 2), 1, 1, tzinfo=UTC)
        value = f"{(first + timedelta(min(int(found[2]), 365) - 1)).date()}{found[3]}"
    return times.instant(value)


def _refers_to(record: ArchiveRecord, other: ArchiveRecord) -> bool:
    """Whether a record names the other in its WARC-Concurrent-To."""
    id = bare(other.fields.get("warc-record-id", ""))
    return bool(id) and id in map(bare, record.fields.get("warc-concurrent-to", "").split(","))


@dataclass(slots=True)
class _HeldCapture:
    record: ArchiveRecord
    method: str | None  # of its request, once that is known


class _RequestMatcher:
    """Finds the request method of each capture, since only a reply to GET is a version of its URL.

    A request may come before or after its capture, so captures are held back for a while.
    """

    def __init__(self) -> None:
        self._held: deque[_HeldCapture] = deque()
        self._requests: deque[tuple[ArchiveRecord, str]] = deque(maxlen=_MOST_HELD)  # unmatched, with their methods
        self._expects_requests = True  # until a capture has waited in vain; some files have none
        self._has_requests = False

    def _are_a_pair(self, request: ArchiveRecord, capture: ArchiveRecord) -> bool:
        if "warc-concurrent-to" in request.fields or "warc-concurrent-to" in capture.fields:
            return _refers_to(capture, request) or _refers_to(request, capture)
        return request.url == capture.url

    def add_request(self, request: ArchiveRecord) -> None:
        self._expects_requests = self._has_requests = True
        method = (request.block[:20].split() or [b"GET"])[0].decode("ascii", "replace").upper()
        for held in reversed(self._held):
            if held.method is None and self._are_a_pair(request, held.record):
                held.method = method
                return
        self._requests.append((request._replace(block=b""), method))

    def add_capture(self, capture: ArchiveRecord) -> None:
        for request, method in reversed(self._requests):
            if self._are_a_pair(request, capture):
                self._requests.remove((request, method))
                self._held.append(_HeldCapture(capture, method))
                return
        self._held.append(_HeldCapture(capture, None if capture.kind in ("response", "revisit") else "GET"))

    def _is_full(self) -> bool:
        return len(self._held) > _MOST_HELD or sum(len(held.record.block) for held in self._held) > _MOST_HELD_BYTES

    def release(self, source: SourceFile, all: bool) -> Items:
        """The items of the captures that need wait no longer, or of `all`. One with no request counts as a GET."""
        while self._held:
            if not (all or self._held[0].method or not self._expects_requests or self._is_full()):
                return
            held = self._held.popleft()
            if held.method is None and not self._has_requests:
                self._expects_requests = False
            if held.method in (None, "GET"):
                yield from record_items(held.record, source)
            else:
                yield Skipped(NOT_A_GET, address_of(held.record.url))

    def is_settled(self) -> bool:
        """Whether reading could resume from here: no capture is held, and no request would change a later one."""
        return not self._held and all(method == "GET" for _, method in self._requests)


def _read_back(location: FileLocation) -> ArchiveRecord | None:
    """The record at a location, or None if its file has gone or changed."""
    try:
        with reopened(location) as stream:
            stream.jump(start := Location(location.offset, location.skip))
            record = read_header(stream, start)
            block = stream.read(min(record.size, LARGEST_TEXT))
    except UNREADABLE:
        return None
    return record._replace(block=block, file=location) if len(block) == min(record.size, LARGEST_TEXT) else None


class _CaptureReader:
    """Gives the items of one file's records."""

    def __init__(self, source: SourceFile) -> None:
        self._source = source
        self._matcher, self._joiner = _RequestMatcher(), SegmentJoiner(source, _read_back)
        self._times: dict[str, int] = {}  # by record id

    def take(self, record: ArchiveRecord) -> Items:
        source = self._source
        try:
            whole = self._joiner.add(record) if is_segment(record) else record
        except UsageError as error:
            yield Problem(source.stream.name, record.place, str(error))
            return
        if whole and whole is not record and self._joiner.spans_files:
            yield Note(JOINED, address_of(whole.url))
        if whole:
            yield from self._take_whole(whole)
        yield from self._matcher.release(source, all=False)
        if self._matcher.is_settled() and self._joiner.is_settled():
            yield from source.checkpoint()

    def _take_whole(self, record: ArchiveRecord) -> Items:
        name = self._source.stream.name
        if record.kind == "request":
            self._matcher.add_request(record)
        elif record.kind not in _CAPTURES:
            yield Skipped("about the crawl (warcinfo, metadata)", address_of(record.url) or name)
        else:
            try:
                self._matcher.add_capture(self._timed(record))
            except UsageError as error:
                yield Problem(name, record.place, f"its WARC-Date is wrong: {error}")

    def _timed(self, record: ArchiveRecord) -> ArchiveRecord:
        """A record with its time. A conversion may have been made long after the response that it refers to."""
        time = time_of(record)
        if record.kind == "conversion":
            return record._replace(time=time, visit=self._times.get(record.fields.get("warc-refers-to", "")))
        if len(self._times) >= _MOST_TIMES:
            self._times.clear()
        if id := record.fields.get("warc-record-id"):
            self._times[id] = time
        return record._replace(time=time)

    def finish(self) -> Items:
        for item in self._joiner.unfinished():
            if isinstance(item, Skipped):
                yield item
            else:
                yield from self._take_whole(item)
        yield from self._matcher.release(self._source, all=True)
        yield from self._source.checkpoint()


def read(source: SourceFile) -> Items:
    reader = _CaptureReader(source)
    for record in framed_records(source, _START, read_header):
        if isinstance(record, Problem):
            yield record
        else:
            yield from reader.take(record)
    if not source.growing:
        yield from reader.finish()
