"""Reads a response back from its WARC or ARC file, if that is still where it was."""

import zipfile
from contextlib import ExitStack
from typing import IO, NamedTuple

from fragidx.analysis.urls import canonical_url
from fragidx.catalog.crawl import CrawlResponse
from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.streams.decompression import Gap
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web import arc, warc
from fragidx.sources.web.http import decoded_body, parse_reply

LARGEST = LARGEST_TEXT // 4


class ArchivedResponse(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes  # with no transfer or content encoding


def replay(response: CrawlResponse) -> ArchivedResponse | None:
    path, member, offset, skip = response.place
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
            for name in member.split("\n") if member else ():
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(name))
            stream = Stream(path, file)
            reader = arc if stream.head.startswith(b"filedesc:") else warc
            stream.jump(location := Location(offset, skip))
            record = reader.read_header(stream, location)
            if canonical_url(record.url) != response.id or record.size > LARGEST:
                return None
            if reader is warc and warc.time_of(record) != response.time:
                return None
            block = stream.read(record.size)
        reply = parse_reply(block) if record.kind in ("response", "revisit") else None
        if reply is None:
            return ArchivedResponse(200, {"content-type": record.fields.get("content-type", "")}, block)
        return ArchivedResponse(reply.status, reply.headers, decoded_body(block[reply.size :], reply.headers, True))
    except (OSError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, Gap, UsageError):
        return None
