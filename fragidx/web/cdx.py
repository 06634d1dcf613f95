"""The CDX endpoint, in the Wayback Machine's dialect: seven fields to a line, or with output=json one array."""

import base64
from itertools import islice
from typing import Annotated, Literal
from urllib.parse import urlsplit

from fastapi import APIRouter, Query, Response

import fragidx
from fragidx.analysis import times
from fragidx.analysis.urls import canonical_url
from fragidx.catalog.crawl import CrawlResponse as Memento
from fragidx.web.common import From, Index, To, json_response
from fragidx.web.mementos import escaped, mementos_of, stamp

router = APIRouter(tags=["cdx"])
FIELDS = ("urlkey", "timestamp", "original", "mimetype", "statuscode", "digest", "length")
MOST = 10_000


def _line(memento: Memento) -> dict[str, str]:
    parts = urlsplit(canonical_url(memento.id) or "")
    host, _, port = parts.netloc.partition(":") if "[" not in parts.netloc else (parts.netloc, "", "")
    key = (
        ",".join(reversed(host.split(".")))
        + f":{port}" * bool(port)
        + f"){parts.path}"
        + f"?{parts.query}" * bool(parts.query)
    )
    digest = base64.b32encode(memento.payload).decode().rstrip("=")
    values = (
        key.lower(),
        stamp(memento.time),
        escaped(memento.address),
        escaped(memento.media),
        memento.status,
        digest,
        "",
    )
    return {name: str(value or "-") for name, value in zip(FIELDS, values, strict=True)}


@router.get("/cdx")
def cdx(
    index: Index,
    url: Annotated[str, Query(min_length=1, description="A star at the end asks for all URLs that start so.")],
    start: From = "",
    to: To = "",
    match: Annotated[Literal["exact", "prefix", "host"], Query(alias="matchType")] = "exact",
    closest: Annotated[str, Query(description="Sort by distance from this time.")] = "",
    sort: Literal["", "closest", "reverse"] = "",
    limit: Annotated[int, Query(ge=0, description=f"At most {MOST} lines are given.")] = MOST,
    fl: Annotated[str, Query(description="The fields to give, with commas between.")] = "",
    output: Literal["text", "json"] = "text",
) -> Response:
    """The captures of a URL."""
    view, (first, last) = index._handle.reader(), times.bounds(None, start or None, to or None)
    fields = fl.split(",") if fl else list(FIELDS)
    if unknown := set(fields) - set(FIELDS):
        raise fragidx.UsageError(f"there is no field {unknown.pop()!r}; there are {', '.join(FIELDS)}")
    urls = [url]
    if match != "exact" or url.endswith("*"):
        prefix = canonical_url(url.rstrip("*") if "://" in url else f"https://{url.rstrip('*')}")
        if not prefix:
            raise fragidx.UsageError("that is not a URL")
        urls = view.urls_from("/".join([*prefix.split("/")[:3], ""]) if match == "host" else prefix, MOST)
    found = (memento for each in urls for memento in mementos_of(view, each) if first <= memento.time <= last)
    mementos = list(islice(found, 10 * MOST))[:: -1 if sort == "reverse" else 1]
    if closest:
        wanted = times.instant(closest)
        mementos.sort(key=lambda memento: abs(memento.time - wanted))
    rows = [[line[name] for name in fields] for line in map(_line, mementos[: min(limit, MOST)])]
    if output == "json":
        return json_response([fields, *rows] if rows else [])
    return Response("".join(" ".join(row) + "\n" for row in rows), media_type="text/plain")
