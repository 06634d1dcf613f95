"""Reads a response back from its WARC or ARC file, if that is still where it was."""

from typing import NamedTuple

from fragidx.analysis.urls import is_id_of
from fragidx.catalog.crawl import CrawlResponse
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.streams.stream import Location
from fragidx.sources.web import arc, warc
from fragidx.sources.web.http import decoded_body, parse_response_head
from fragidx.sources.web.reopening import UNREADABLE, reopened
from fragidx.sources.web.segments import is_segment

LARGEST_REPLAYED = LARGEST_TEXT // 4


class ArchivedResponse(NamedTuple):
    """An HTTP response as the crawler got it."""

    status: int
    headers: dict[str, str]
    body: bytes  # with no transfer or content encoding


def replay(response: CrawlResponse) -> ArchivedResponse | None:
    """The response for a crawl record, or None if its file has gone or changed, or it is too large."""
    try:
        with reopened(response.location) as stream:
            format = arc if stream.head.startswith(b"filedesc:") else warc
            stream.jump(location := Location(response.location.offset, response.location.skip))
            record = format.read_header(stream, location)
            if not is_id_of(response.id, record.url) or record.size > LARGEST_REPLAYED:
                return None
            if format is warc and (warc.time_of(record) != response.time or is_segment(record)):
                return None
            block = stream.read(record.size)
        head = parse_response_head(block) if record.kind in ("response", "revisit") else None
        if head and head.is_too_long:
            return None
        if head is None:
            return ArchivedResponse(200, {"content-type": record.fields.get("content-type", "")}, block)
        return ArchivedResponse(head.status, head.headers, decoded_body(block[head.size :], head.headers, True))
    except UNREADABLE:
        return None
