"""WARC files, from version 0.17 to 1.1, and WET files."""

import re
from collections import deque
from datetime import UTC, datetime, timedelta

from fragidx.analysis import times
from fragidx.analysis.urls import bare
from fragidx.errors import UsageError
from fragidx.sources.context import Input
from fragidx.sources.items import Items, Skipped
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web.frames import framed_records
from fragidx.sources.web.http import LONGEST_HEADER, header_size, parse_fields
from fragidx.sources.web.records import Record, interpret
from fragidx.values import Problem

SHARING = "site"
_START = rb"WARC/[01]\.\d{1,2}\r*\n"
_CAPTURES = ("response", "revisit", "resource", "conversion")
_HELD = (16, 32 << 20)  # records and bytes, while their requests may yet come


def recognises(source: Input) -> bool:
    """A file whose first record is damaged counts too, if its name agrees."""
    head = source.stream.head
    named = re.search(r"\.(warc|wet|wat)\b", source.stream.name.lower())
    return bool(re.match(rb"\s*" + _START, head) or (named and re.search(_START + rb"[\w-]+:", head)))


def read_header(stream: Stream, location: Location) -> Record:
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
    return Record(kind, url, 0, fields, b"", int(size), location)


def time_of(record: Record) -> int:
    value = record.fields.get("warc-date", "")
    # ClueWeb09 has the day of the year in place of the day of the month.
    if found := re.fullmatch(r"(\d{4})-\d\d-(\d{3}|3[2-9]|[4-9]\d)(T.*)", value):
        first = datetime(max(int(found[1]), 2), 1, 1, tzinfo=UTC)
        value = f"{(first + timedelta(min(int(found[2]), 365) - 1)).date()}{found[3]}"
    return times.instant(value)


def _names(record: Record, other: Record) -> bool:
    id = bare(other.fields.get("warc-record-id", ""))
    return bool(id) and id in map(bare, record.fields.get("warc-concurrent-to", "").split(","))


class _Exchanges:
    """Pairs captures with their requests, which may come before or after them."""

    def __init__(self) -> None:
        self.held: deque[tuple[Record, list[str]]] = deque()  # with the method, once it is known
        self._requests: deque[tuple[Record, str]] = deque(maxlen=_HELD[0])
        self._expects_requests = True  # until a capture has waited in vain; some files have none
        self._has_requests = False

    def _belong(self, request: Record, capture: Record) -> bool:
        if "warc-concurrent-to" in request.fields or "warc-concurrent-to" in capture.fields:
            return _names(capture, request) or _names(request, capture)
        return request.url == capture.url

    def add_request(self, request: Record) -> None:
        self._expects_requests = self._has_requests = True
        method = (request.block[:20].split() or [b"GET"])[0].decode("ascii", "replace").upper()
        for capture, known in reversed(self.held):
            if not known and self._belong(request, capture):
                known.append(method)
                return
        self._requests.append((request._replace(block=b""), method))

    def add_capture(self, capture: Record) -> None:
        found = next((pair for pair in reversed(self._requests) if self._belong(pair[0], capture)), None)
        if found:
            self._requests.remove(found)
        self.held.append((capture, [found[1]] if found else [] if capture.kind in _CAPTURES[:2] else ["GET"]))

    def _is_full(self) -> bool:
        return len(self.held) > _HELD[0] or sum(len(capture.block) for capture, _ in self.held) > _HELD[1]

    def release(self, source: Input, all: bool) -> Items:
        while self.held:
            if not (all or self.held[0][1] or not self._expects_requests or self._is_full()):
                return
            capture, method = self.held.popleft()
            self._expects_requests &= bool(method) or self._has_requests
            if method in ([], ["GET"]):
                yield from interpret(capture, source)
            else:
                yield Skipped("reply to POST or the like")

    def is_settled(self) -> bool:
        return not self.held and all(method == "GET" for _, method in self._requests)


def read(source: Input) -> Items:
    exchanges = _Exchanges()
    for record in framed_records(source, _START, read_header):
        if isinstance(record, Problem):
            yield record
            continue
        if record.kind == "request":
            exchanges.add_request(record)
        elif record.kind not in _CAPTURES:
            yield Skipped("about the crawl (warcinfo, metadata)" if record.kind != "continuation" else "continuation")
        else:
            try:
                exchanges.add_capture(record._replace(time=time_of(record)))
            except UsageError as error:
                yield Problem(source.stream.name, record.place, f"its WARC-Date is wrong: {error}")
        yield from exchanges.release(source, all=False)
        if exchanges.is_settled():
            yield from source.checkpoint()
    if not source.growing:
        yield from exchanges.release(source, all=True)
        yield from source.checkpoint()
