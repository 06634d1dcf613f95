"""Finds the captures of a URL and their content, for Memento, CDX and replay."""

import re
from urllib.parse import quote

from fastapi import Request

from fragidx.analysis.times import to_datetime
from fragidx.analysis.urls import canonical_url, spellings
from fragidx.backends.reader import AnyReader
from fragidx.catalog.crawl import NOWHERE, CrawlResponse
from fragidx.errors import UsageError
from fragidx.sources.web.replay import ArchivedResponse, replay


def timestamp(time: int) -> str:
    """A time as the 14 digits that web archives use, such as 20050314090000."""
    return re.sub(r"\D", "", to_datetime(time).isoformat())[:14]


def quote_url(url: str) -> str:
    """A URL that is safe in a header, a link and a line of CDX."""
    return quote(url, "%/:?#[]@!$&'()*+,;=~", errors="replace")


def trailing_url(request: Request, segments: int) -> str:
    """The URL that follows so many segments of the path, exactly as it was sent."""
    url = request.scope["raw_path"].decode("utf-8", "replace").split("/", segments + 1)[-1]
    query = request.scope["query_string"].decode("utf-8", "replace")
    if re.match(r"(?i)https?%3A", url):  # some clients escape it whole
        url = request.path_params["url"]
    return url + (f"?{query}" if query else "")


def captures_of(reader: AnyReader, url: str) -> list[CrawlResponse]:
    """The crawled responses for a URL, oldest first. For a document from another source, one for each capture."""
    if len(url) > 8000 or "\0" in url:
        raise UsageError("that is not a URL")
    rules = reader.settings.rules
    for id in spellings(url, rules):
        if not canonical_url(id, rules):
            continue
        if found := reader.owner(id).catalog.crawl.responses(id):
            return found
        if capture_rows := reader.owner(id).captures.between(id):
            return [_as_response(id, row.time, row.digest) for row in capture_rows]
    return []


def _as_response(id: str, time: int, digest: bytes) -> CrawlResponse:
    """A capture that no crawl made, as a plain-text response. It has no digest if the document was gone."""
    return CrawlResponse(id, time, digest, id, 200 if digest else 404, "text/plain", NOWHERE, found=digest)


def closest(captures: list[CrawlResponse], time: int) -> CrawlResponse:
    """The capture nearest to a time, in the whole seconds of HTTP dates. Within one, content beats a redirect."""
    return min(reversed(captures), key=lambda c: (abs(c.time // 10**6 - time // 10**6), c.status >= 300, -c.time))


def content_of(reader: AnyReader, capture: CrawlResponse) -> ArchivedResponse | None:
    """The response from its WARC or ARC file; failing that, the text that the index has; failing that, None."""
    holder = reader.with_payload(capture.payload) if capture.is_revisit and capture.status < 300 else capture
    if holder and holder.location.path and (response := replay(holder)):
        return response
    if capture.found:
        text = reader.owner(capture.id).snapshot.text_with(capture.id, capture.found, capture.time)
    elif capture.location == NOWHERE and capture.status != 200:
        text = b""
    else:
        return None
    return ArchivedResponse(capture.status, {"content-type": "text/plain; charset=utf-8"}, text)
