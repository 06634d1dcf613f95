"""The addresses that a page or a style sheet names, and which of them a crawl covers."""

import re
from collections.abc import Iterable
from urllib.parse import quote, urljoin, urlsplit

from selectolax.lexbor import LexborHTMLParser

from fragidx.analysis.urls import canonical_url
from fragidx.extract.html import as_utf8
from fragidx.text.charsets import codec_for

_LONGEST_URL = 2000
_SAFE = "%/:?[]@!$&'()*+,;=~|"
_MOST_LINKS = 10_000
_IN_STYLE = re.compile(r"""(?:url\(\s*["']?|@import\s*["'])([^"')\s]+)""", re.IGNORECASE)
_PARTS = 'img[src], script[src], link[rel~="stylesheet" i], link[rel~="icon" i]'


def from_header(value: str) -> str:
    """Headers are read as Latin-1, and an address in one is raw bytes."""
    return re.sub(r"[\x80-\xff]", lambda found: f"%{ord(found[0]):02X}", value)


def fetchable(base: str, link: str, encoding: str = "utf-8") -> str | None:
    """As a browser would ask for it, with no user and no fragment, and with the query in the page's encoding."""
    try:
        parts = urlsplit(urljoin(base, link.strip().replace("\\", "/")))
        if parts.scheme not in ("http", "https") or not parts.hostname:
            return None
        host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname.encode("idna").decode()
        rest = quote(parts.path or "/", _SAFE) + f"?{quote(parts.query, _SAFE, encoding, 'replace')}" * bool(
            parts.query
        )
        url = f"{parts.scheme}://{host}{f':{parts.port}' if parts.port else ''}{rest}"
    except ValueError:
        return None
    return url if len(url) <= _LONGEST_URL and canonical_url(url) else None


def links_in(url: str, media: str, charset: str | None, body: bytes) -> list[tuple[str, bool]]:
    """Each with whether it is a part of the page, such as an image, rather than a way onwards."""
    found: list[tuple[str | None, bool]] = []
    if media == "text/css":
        found = [(link, True) for link in _IN_STYLE.findall(body.decode("utf-8", "replace"))]
    elif "html" in media:
        tree = LexborHTMLParser(as_utf8(body, charset))
        if base := tree.css_first("base[href]"):
            url = fetchable(url, base.attributes["href"] or "") or url
        found = [(node.attributes.get("src") or node.attributes.get("href"), True) for node in tree.css(_PARTS)]
        found += [(link, True) for node in tree.css("style") for link in _IN_STYLE.findall(node.text())]
        if not tree.css_first('meta[name="robots" i][content*="nofollow" i]'):
            ways = tree.css("a[href], area[href], frame[src], iframe[src]")
            found += [(node.attributes.get("href") or node.attributes.get("src"), False) for node in ways]
    declared = re.search(rb"(?i)<meta[^>]+charset=[\"']?([\w-]+)", body[:2048])
    encoding = codec_for(charset or (declared and declared[1].decode()) or None) or "utf-8"
    encoding = "utf-8" if encoding.startswith("utf") else encoding
    joined = ((fetchable(url, link, encoding), is_part) for link, is_part in dict.fromkeys(found) if link)
    return list(dict.fromkeys((link, is_part) for link, is_part in joined if link))[:_MOST_LINKS]


class Scope:
    """Pages in a start URL's folder and below it, and their parts anywhere on its site."""

    def __init__(self, starts: Iterable[str]) -> None:
        ids = [(canonical_url(start) or "").partition("?")[0] for start in starts]
        self._folders = tuple(id[: id.rindex("/") + 1] for id in ids)
        self._sites = tuple("/".join([*id.split("/")[:3], ""]) for id in ids)

    def covers(self, url: str, is_part: bool) -> bool:
        return (canonical_url(url) or "").startswith(self._sites if is_part else self._folders)
