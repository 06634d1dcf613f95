"""Memento (RFC 7089): a TimeGate, a TimeMap and the mementos themselves, raw or with their links rewritten."""

import re
from email.utils import format_datetime, parsedate_to_datetime
from urllib.parse import urljoin

from fastapi import APIRouter, HTTPException, Request, Response

from fragidx.analysis import times
from fragidx.backends.reader import AnyReader
from fragidx.catalog.crawl import CrawlResponse as Memento
from fragidx.extract.documents import media_type
from fragidx.web.common import Index
from fragidx.web.mementos import closest, content_of, escaped, mementos_of, stamp, trailing_url
from fragidx.web.rewriter import rewritten_page, rewritten_style

router = APIRouter(tags=["memento"])


def _date(time: int) -> str:
    return format_datetime(times.to_datetime(time), usegmt=True)


def _known(view: AnyReader, url: str) -> list[Memento]:
    found = mementos_of(view, url)
    if not found:
        raise HTTPException(404, f"{url} is not in the archive")
    return found


def _address(request: Request, memento: Memento, flag: str = "id_") -> str:
    return f"{request.base_url}web/{stamp(memento.time)}{flag}/{escaped(memento.address)}"


def _links(request: Request, url: str, mementos: list[tuple[str, Memento]], timemap: str = "timemap") -> list[str]:
    url = escaped(url)
    return [
        f'<{url}>; rel="original"',
        f'<{request.base_url}timegate/{url}>; rel="timegate"',
        f'<{request.base_url}timemap/link/{url}>; rel="{timemap}"; type="application/link-format"',
        *(f'<{_address(request, m)}>; rel="{rel}memento"; datetime="{_date(m.time)}"' for rel, m in mementos),
    ]


@router.head("/timegate/{url:path}", include_in_schema=False)
@router.get("/timegate/{url:path}", status_code=302)
def timegate(request: Request, index: Index, url: str) -> Response:
    """Redirects to the memento that is closest to the Accept-Datetime header, or to the last."""
    mementos = _known(index._handle.reader(), trailing_url(request, 1))
    try:
        wanted = request.headers.get("accept-datetime")
        chosen = closest(mementos, times.from_datetime(parsedate_to_datetime(wanted)) if wanted else mementos[-1].time)
    except (ValueError, OverflowError):
        raise HTTPException(400, "Accept-Datetime must be like Mon, 14 Mar 2005 09:00:00 GMT") from None
    links = ", ".join(_links(request, chosen.address, [("", chosen)]))
    return Response(None, 302, {"Location": _address(request, chosen), "Vary": "accept-datetime", "Link": links})


@router.head("/timemap/link/{url:path}", include_in_schema=False)
@router.get("/timemap/link/{url:path}")
def timemap(request: Request, index: Index, url: str) -> Response:
    """Every memento of a URL, in link format."""
    mementos = _known(index._handle.reader(), trailing_url(request, 2))
    related = [("first " * (m is mementos[0]) + "last " * (m is mementos[-1]), m) for m in mementos]
    links = _links(request, mementos[-1].address, related, "self")
    links[2] += f'; from="{_date(mementos[0].time)}"; until="{_date(mementos[-1].time)}"'
    return Response(",\n".join(links) + "\n", media_type="application/link-format")


def _sandbox(request: Request) -> str:
    """No script, no origin, no form, and nothing loaded but from the archive."""
    archive = f"{request.base_url}web/"
    sources = "; ".join(f"{kind}-src {archive} data:" for kind in ("img", "font", "media"))
    sources += f"; style-src {archive} 'unsafe-inline'; frame-src {archive}"
    return f"sandbox; default-src 'none'; {sources}; form-action 'none'"


@router.head("/web/{when}/{url:path}", include_in_schema=False)
@router.get("/web/{when}/{url:path}")
def web(request: Request, index: Index, when: str, url: str) -> Response:
    """The capture closest to a time of up to 14 digits. With `id_` after them, its body is untouched."""
    found = re.fullmatch(r"([0-9]{4,14})(id_)?", when)
    if not found:
        raise HTTPException(400, "the time must be up to 14 digits, as in /web/20050314090000/http://example.org/")
    view, is_raw = index._handle.reader(), bool(found[2])
    memento = closest(_known(view, trailing_url(request, 2)), times.instant(found[1]))
    if stamp(memento.time) != found[1]:
        return Response(None, 302, {"Location": _address(request, memento, found[2] or "")})
    content = content_of(view, memento)
    if content is None:
        raise HTTPException(404, f"the file that held {memento.address} is no longer at hand")
    (status, original, body), _ = content
    headers = {"Memento-Datetime": _date(memento.time), "Content-Security-Policy": _sandbox(request)}
    headers["Link"] = ", ".join(_links(request, memento.address, [("", memento)]))
    media, charset = media_type(original.get("content-type", ""))
    media = media if re.fullmatch(r"[a-z0-9.+-]+/[a-z0-9.+-]+", media) else "application/octet-stream"
    prefix = f"/web/{when}/"
    if 300 <= status < 400 and "location" in original:
        try:
            headers["Location"] = prefix + escaped(urljoin(memento.address, original["location"]))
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
