"""The addresses that a page or a style sheet names, and which of them a crawl covers."""

import re
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, urljoin, urlsplit

from selectolax.lexbor import LexborHTMLParser

from fragidx.analysis.urls import ascii_host, canonical_url
from fragidx.catalog.settings import NEWEST_RULES
from fragidx.extract.html.page import as_utf8
from fragidx.text.charsets import codec_for

_LONGEST_URL = 2000
_SAFE = "%/:?[]@!$&'()*+,;=~|"
_MOST_LINKS = 10_000
_IN_STYLE = re.compile(r"""(?:url\(\s*["']?|@import\s*["'])([^"')\s]+)""", re.IGNORECASE)
_RESOURCES = 'img[src], script[src], link[rel~="stylesheet" i], link[rel~="icon" i]'


class PageLink(NamedTuple):
    url: str
    is_resource: bool  # an image, a script or a style sheet that the page embeds, as opposed to another page


def from_header(value: str) -> str:
    """An address from an HTTP header, with its bytes past ASCII escaped. Python reads those as Latin-1."""
    return re.sub(r"[\x80-\xff]", lambda found: f"%{ord(found[0]):02X}", value)


def fetchable(base: str, link: str, encoding: str = "utf-8") -> str | None:
    """The URL that a browser would request for a link, or None if there is none.

    It has no user and no fragment, and its query is in the page's encoding.
    """
    try:
        parts = urlsplit(urljoin(base, link.strip().replace("\\", "/")))
        if parts.scheme not in ("http", "https") or not parts.hostname:
            return None
        host = f"[{parts.hostname}]" if ":" in parts.hostname else ascii_host(parts.hostname).encode("idna").decode()
        port = f":{parts.port}" if parts.port else ""
        query = f"?{quote(parts.query, _SAFE, encoding, 'replace')}" if parts.query else ""
        url = f"{parts.scheme}://{host}{port}{quote(parts.path or '/', _SAFE)}{query}"
    except ValueError:
        return None
    return url if len(url) <= _LONGEST_URL and canonical_url(url, NEWEST_RULES) else None


def links_in(url: str, media: str, charset: str | None, body: bytes) -> list[PageLink]:
    """The distinct links of a page or a style sheet, with the resources first."""
    found: list[tuple[str | None, bool]] = []
    if media == "text/css":
        found = [(link, True) for link in _IN_STYLE.findall(body.decode("utf-8", "replace"))]
    elif "html" in media:
        tree = LexborHTMLParser(as_utf8(body, charset))
        if base := tree.css_first("base[href]"):
            url = fetchable(url, base.attributes["href"] or "") or url
        found = [(node.attributes.get("src") or node.attributes.get("href"), True) for node in tree.css(_RESOURCES)]
        found += [(link, True) for node in tree.css("style") for link in _IN_STYLE.findall(node.text())]
        if not tree.css_first('meta[name="robots" i][content*="nofollow" i]'):
            anchors = tree.css("a[href], area[href], frame[src], iframe[src]")
            found += [(node.attributes.get("href") or node.attributes.get("src"), False) for node in anchors]
    declared = re.search(rb"(?i)<meta[^>]+charset=[\"']?([\w-]+)", body[:2048])
    encoding = codec_for(charset or (declared and declared[1].decode()) or None) or "utf-8"
    encoding = "utf-8" if encoding.startswith("utf") else encoding
    joined = ((fetchable(url, link, encoding), is_resource) for link, is_resource in dict.fromkeys(found) if link)
    return list(dict.fromkeys(PageLink(link, is_resource) for link, is_resource in joined if link))[:_MOST_LINKS]


class CrawlScope:
    """What a crawl covers: the pages in a start URL's folder and below it, and resources anywhere on its site."""

    def __init__(self, starts: Iterable[str]) -> None:
        ids = [(canonical_url(start, NEWEST_RULES) or "").partition("?")[0] for start in starts]
        self._folders = tuple(id[: id.rindex("/") + 1] for id in ids)
        self._sites = tuple("/".join([*id.split("/")[:3], ""]) for id in ids)

    def covers(self, url: str, is_resource: bool) -> bool:
        return (canonical_url(url, NEWEST_RULES) or "").startswith(self._sites if is_resource else self._folders)
