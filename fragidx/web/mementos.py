"""The captures of a URL, in the terms of the archive protocols."""

import re
from urllib.parse import quote

from fastapi import Request

import fragidx
from fragidx.analysis.times import to_datetime
from fragidx.analysis.urls import canonical_url, spellings
from fragidx.backends.reader import AnyReader
from fragidx.catalog.crawl import NOWHERE, CrawlResponse
from fragidx.sources.web.replay import ArchivedResponse, replay


def stamp(time: int) -> str:
    return re.sub(r"\D", "", to_datetime(time).isoformat())[:14]


def escaped(url: str) -> str:
    """A URL that is safe in a header, a link and a line of CDX."""
    return quote(url, "%/:?#[]@!$&'()*+,;=~", errors="replace")


def trailing_url(request: Request, segments: int) -> str:
    """The URL that follows so many segments of the path, exactly as it was sent."""
    url = request.scope["raw_path"].decode("utf-8", "replace").split("/", segments + 1)[-1]
    query = request.scope["query_string"].decode("utf-8", "replace")
    if re.match(r"(?i)https?%3A", url):  # some clients escape it whole
        url = request.path_params["url"]
    return url + (f"?{query}" if query else "")


def mementos_of(view: AnyReader, url: str) -> list[CrawlResponse]:
    """Oldest first. A document that came from no crawl has one for each capture, which gives its text."""
    if len(url) > 8000 or "\0" in url:
        raise fragidx.UsageError("that is not a URL")
    for id in filter(canonical_url, spellings(url)):
        if found := view.owner(id).catalog.crawl.responses(id):
            return found
        if capture_rows := view.owner(id).captures.between(id):
            return [
                CrawlResponse(
                    id,
                    seen.time,
                    seen.digest,
                    id,
                    200 if seen.digest else 404,
                    "text/plain",
                    NOWHERE,
                    found=seen.digest,
                )
                for seen in capture_rows
            ]
    return []


def closest(mementos: list[CrawlResponse], time: int) -> CrawlResponse:
    """Dates in these protocols have no fractions. Within a second, content comes before a redirect."""
    return min(reversed(mementos), key=lambda m: (abs(m.time // 10**6 - time // 10**6), m.status >= 300, -m.time))


def content_of(view: AnyReader, memento: CrawlResponse) -> tuple[ArchivedResponse, bool] | None:
    """What was captured, and whether that is the whole of it and not just its text."""
    holder = view.with_payload(memento.payload) if memento.is_revisit and memento.status < 300 else memento
    if holder and holder.place.path and (found := replay(holder)):
        return found, True
    if memento.found or (memento.place == NOWHERE and memento.status != 200):
        text = (
            view.owner(memento.id).snapshot.text_with(memento.id, memento.found, memento.time) if memento.found else b""
        )
        return ArchivedResponse(memento.status, {"content-type": "text/plain; charset=utf-8"}, text), False
    return None
