"""The CDX endpoint, in the Wayback Machine's dialect: seven fields to a line, or with output=json one array."""

import base64
from itertools import islice
from typing import Annotated, Literal
from urllib.parse import urlsplit

from fastapi import APIRouter, Query, Response

from fragidx.analysis import times
from fragidx.analysis.urls import canonical_prefix
from fragidx.catalog.crawl import CrawlResponse
from fragidx.errors import UsageError
from fragidx.web.captures import captures_of, quote_url, timestamp
from fragidx.web.dependencies import CurrentHandle
from fragidx.web.json_routes import json_response
from fragidx.web.parameters import FromParam, ToParam

router = APIRouter(tags=["cdx"])
FIELDS = ("urlkey", "timestamp", "original", "mimetype", "statuscode", "digest", "length")
MOST_LINES = 10_000


def _url_key(url: str, rules: int) -> str:
    """The sort key of a URL (its SURT form), such as org,example)/page."""
    parts = urlsplit(canonical_prefix(url, rules) or "")
    host, _, port = parts.netloc.partition(":") if "[" not in parts.netloc else (parts.netloc, "", "")
    key = ",".join(reversed(host.split(".")))
    if port:
        key += f":{port}"
    key += f"){parts.path}"
    if parts.query:
        key += f"?{parts.query}"
    return key.lower()


def _line(capture: CrawlResponse, rules: int) -> dict[str, str]:
    digest = base64.b32encode(capture.payload).decode().rstrip("=")
    values = (
        _url_key(capture.id, rules),
        timestamp(capture.time),
        quote_url(capture.address),
        quote_url(capture.media),
        capture.status,
        digest,
        "",
    )
    return {name: str(value or "-") for name, value in zip(FIELDS, values, strict=True)}


@router.get("/cdx")
def cdx(
    handle: CurrentHandle,
    url: Annotated[str, Query(min_length=1, description="A star at the end asks for all URLs that start so.")],
    start: FromParam = "",
    to: ToParam = "",
    match: Annotated[Literal["exact", "prefix", "host"], Query(alias="matchType")] = "exact",
    closest: Annotated[str, Query(description="Sort by distance from this time.")] = "",
    sort: Literal["", "closest", "reverse"] = "",
    limit: Annotated[int, Query(ge=0, description=f"At most {MOST_LINES} lines are given.")] = MOST_LINES,
    fl: Annotated[str, Query(description="The fields to give, with commas between.")] = "",
    output: Literal["text", "json"] = "text",
) -> Response:
    """The captures of a URL."""
    reader = handle.reader()
    rules = reader.settings.rules
    first, last = times.bounds(None, start or None, to or None)
    fields = fl.split(",") if fl else list(FIELDS)
    if unknown := set(fields) - set(FIELDS):
        raise UsageError(f"there is no field {unknown.pop()!r}; there are {', '.join(FIELDS)}")
    urls = [url]
    if match != "exact" or url.endswith("*"):
        prefix = canonical_prefix(url.rstrip("*") if "://" in url else f"https://{url.rstrip('*')}", rules)
        if not prefix:
            raise UsageError("that is not a URL")
        urls = reader.urls_from("/".join([*prefix.split("/")[:3], ""]) if match == "host" else prefix, MOST_LINES)
    found = (capture for each in urls for capture in captures_of(reader, each) if first <= capture.time <= last)
    captures = list(islice(found, 10 * MOST_LINES))
    if sort == "reverse":
        captures.reverse()
    if closest:
        wanted = times.instant(closest)
        captures.sort(key=lambda capture: abs(capture.time - wanted))
    lines = (_line(capture, rules) for capture in captures[: min(limit, MOST_LINES)])
    rows = [[line[name] for name in fields] for line in lines]
    if output == "json":
        return json_response([fields, *rows] if rows else [])
    return Response("".join(" ".join(row) + "\n" for row in rows), media_type="text/plain")
