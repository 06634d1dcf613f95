"""The text that a browser showed of a page, which some crawlers save beside the responses."""

import re

from fragidx.catalog.crawl import Basis, CrawledPage
from fragidx.segments.snapshot import digest_of
from fragidx.sources.items import Skipped
from fragidx.sources.web.payloads import is_placeholder

_TEXT_URN = re.compile(r"urn:text(final)?:(.+)", re.IGNORECASE)


def rendered_url(url: str) -> tuple[str, Basis | None]:
    """The page that a record is about, and the kind of rendering if it is one of Browsertrix's text records."""
    found = _TEXT_URN.fullmatch(url)
    if not found:
        return url, None
    return found[2], Basis.FINAL if found[1] else Basis.LOADED


def rendering(id: str, time: int, address: str, text: str, basis: Basis, title: str = "") -> CrawledPage | Skipped:
    """The item for a rendered text. As with HTML, the text starts with the title if that is known."""
    title, text = " ".join(title.split()), text.strip()
    first, _, rest = text.partition("\n")
    own = rest if " ".join(first.split()) == title else text
    if is_placeholder(own):
        return Skipped("rendered text that is empty, or only a placeholder", address)
    encoded = (f"{title}\n{own}\n" if title else f"{own}\n").encode("utf-8", "replace")
    size = len(own.encode("utf-8", "replace"))
    return CrawledPage(id, time, address, None, digest_of(encoded), encoded, title, basis, size)
