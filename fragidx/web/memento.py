"""Memento (RFC 7089): a TimeGate, a TimeMap and the mementos themselves, raw or with their links rewritten."""

import re
from collections.abc import Iterable
from email.utils import format_datetime, parsedate_to_datetime
from urllib.parse import urljoin

from fastapi import APIRouter, HTTPException, Request, Response

from fragidx.analysis import times
from fragidx.backends.reader import AnyReader
from fragidx.catalog.crawl import CrawlResponse
from fragidx.extract.documents import media_type
from fragidx.web.captures import captures_of, closest, content_of, quote_url, timestamp, trailing_url
from fragidx.web.dependencies import CurrentHandle
from fragidx.web.rewriter import rewritten_page, rewritten_style

router = APIRouter(tags=["memento"])


def _http_date(time: int) -> str:
    return format_datetime(times.to_datetime(time), usegmt=True)


def _mementos(reader: AnyReader, url: str) -> list[CrawlResponse]:
    """The captures of a URL, of which there is at least one."""
    found = captures_of(reader, url)
    if not found:
        raise HTTPException(404, f"{url} is not in the archive")
    return found


def _memento_url(request: Request, memento: CrawlResponse, flag: str = "id_") -> str:
    return f"{request.base_url}web/{timestamp(memento.time)}{flag}/{quote_url(memento.address)}"


def _links(
    request: Request, url: str, mementos: Iterable[tuple[str, CrawlResponse]], timemap: str = "timemap"
) -> list[str]:
    """The links to a URL, its TimeGate and its TimeMap, and then to each memento under the relation given with it."""
    url = quote_url(url)
    return [
        f'<{url}>; rel="original"',
        f'<{request.base_url}timegate/{url}>; rel="timegate"',
        f'<{request.base_url}timemap/link/{url}>; rel="{timemap}"; type="application/link-format"',
        *(f'<{_memento_url(request, m)}>; rel="{rel}"; datetime="{_http_date(m.time)}"' for rel, m in mementos),
    ]


@router.head("/timegate/{url:path}", include_in_schema=False)
@router.get("/timegate/{url:path}", status_code=302)
def timegate(request: Request, handle: CurrentHandle, url: str) -> Response:
    """Redirects to the memento that is closest to the Accept-Datetime header, or to the last."""
    mementos = _mementos(handle.reader(), trailing_url(request, 1))
    try:
        wanted = request.headers.get("accept-datetime")
        chosen = closest(mementos, times.from_datetime(parsedate_to_datetime(wanted)) if wanted else mementos[-1].time)
    except (ValueError, OverflowError):
        raise HTTPException(400, "Accept-Datetime must be like Mon, 14 Mar 2005 09:00:00 GMT") from None
    links = ", ".join(_links(request, chosen.address, [("memento", chosen)]))
    return Response(None, 302, {"Location": _memento_url(request, chosen), "Vary": "accept-datetime", "Link": links})


@router.head("/timemap/link/{url:path}", include_in_schema=False)
@router.get("/timemap/link/{url:path}")
def timemap(request: Request, handle: CurrentHandle, url: str) -> Response:
    """Every memento of a URL, in link format."""
    mementos = _mementos(handle.reader(), trailing_url(request, 2))
    relations = ["memento"] * len(mementos)
    relations[-1] = f"last {relations[-1]}"
    relations[0] = f"first {relations[0]}"
    links = _links(request, mementos[-1].address, zip(relations, mementos, strict=True), "self")
    links[2] += f'; from="{_http_date(mementos[0].time)}"; until="{_http_date(mementos[-1].time)}"'
    return Response(",\n".join(links) + "\n", media_type="application/link-format")


def _sandbox(request: Request) -> str:
    """The Content-Security-Policy of a memento: no script, origin or form, and only the archive to load from."""
    archive = f"{request.base_url}web/"
    sources = "; ".join(f"{kind}-src {archive} data:" for kind in ("img", "font", "media"))
    sources += f"; style-src {archive} 'unsafe-inline'; frame-src {archive}"
    return f"sandbox; default-src 'none'; {sources}; form-action 'none'"


@router.head("/web/{when}/{url:path}", include_in_schema=False)
@router.get("/web/{when}/{url:path}")
def web(request: Request, handle: CurrentHandle, when: str, url: str) -> Response:
    """The capture closest to a time of up to 14 digits. With `id_` after them, its body is untouched."""
    found = re.fullmatch(r"([0-9]{4,14})(id_)?", when)
    if not found:
        raise HTTPException(400, "the time must be up to 14 digits, as in /web/20050314090000/http://example.org/")
    reader, is_raw = handle.reader(), bool(found[2])
    memento = closest(_mementos(reader, trailing_url(request, 2)), times.instant(found[1]))
    if timestamp(memento.time) != found[1]:
        return Response(None, 302, {"Location": _memento_url(request, memento, found[2] or "")})
    content = content_of(reader, memento)
    if content is None:
        raise HTTPException(404, f"the file that held {memento.address} is no longer at hand")
    status, original, body = content
    headers = {"Memento-Datetime": _http_date(memento.time), "Content-Security-Policy": _sandbox(request)}
    headers["Link"] = ", ".join(_links(request, memento.address, [("memento", memento)]))
    media, charset = media_type(original.get("content-type", ""))
    media = media if re.fullmatch(r"[a-z0-9.+-]+/[a-z0-9.+-]+", media) else "application/octet-stream"
    prefix = f"/web/{when}/"
    if 300 <= status < 400 and "location" in original:
        try:
            headers["Location"] = prefix + quote_url(urljoin(memento.address, original["location"]))
        except ValueError:
            raise HTTPException(404, "the capture is a redirect to nowhere") from None
    if not is_raw and "html" in media:
        body, media, charset = rewritten_page(body, charset, memento.address, prefix), "text/html", "utf-8"
    elif not is_raw and media == "text/css":
        body = rewritten_style(body.decode("latin-1"), memento.address, prefix).encode("latin-1")
    elif "font" in media:
        headers["Access-Control-Allow-Origin"] = "null"  # a sandboxed page has no origin, and fonts need one
    headers["Content-Type"] = media + (f"; charset={charset}" if charset and charset.isascii() else "")
    return Response(body, status if 200 <= status < 600 and status not in (204, 205, 304) else 200, headers)
