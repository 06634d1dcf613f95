"""Reads a response back from its WARC or ARC file, if that is still where it was."""

import zipfile
from contextlib import ExitStack
from typing import IO, NamedTuple

from fragidx.analysis.urls import is_id_of
from fragidx.catalog.crawl import CrawlResponse
from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web import arc, warc
from fragidx.sources.web.http import decoded_body, parse_response_head

LARGEST_REPLAYED = LARGEST_TEXT // 4


class ArchivedResponse(NamedTuple):
    """An HTTP response as the crawler got it."""

    status: int
    headers: dict[str, str]
    body: bytes  # with no transfer or content encoding


def replay(response: CrawlResponse) -> ArchivedResponse | None:
    """The response for a crawl record, or None if its file has gone or changed, or it is too large."""
    path, member, offset, skip = response.location
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
            for name in member.split("\n") if member else ():
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(name))
            stream = Stream(path, file)
            format = arc if stream.head.startswith(b"filedesc:") else warc
            stream.jump(location := Location(offset, skip))
            record = format.read_header(stream, location)
            if not is_id_of(response.id, record.url) or record.size > LARGEST_REPLAYED:
                return None
            if format is warc and warc.time_of(record) != response.time:
                return None
            block = stream.read(record.size)
        head = parse_response_head(block) if record.kind in ("response", "revisit") else None
        if head is None:
            return ArchivedResponse(200, {"content-type": record.fields.get("content-type", "")}, block)
        return ArchivedResponse(head.status, head.headers, decoded_body(block[head.size :], head.headers, True))
    except (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, StreamError, UsageError):
        return None
