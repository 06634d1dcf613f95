"""The robots.txt files of the sites that a crawl visits, as RFC 9309 has them."""

from urllib.parse import urljoin, urlsplit

from protego import Protego

from fragidx.crawling.fetcher import AGENT, FetchError, PageFetcher
from fragidx.crawling.links import fetchable, from_header

_MOST_REDIRECTS = 5
_LARGEST = 500 << 10  # bytes that are read; the RFC allows this limit


class RobotsRules:
    """Fetches each site's file once, and passes its Crawl-delay on to the fetcher."""

    def __init__(self, fetcher: PageFetcher) -> None:
        self._fetcher = fetcher
        self._rules: dict[str, Protego] = {}  # by the address of the file
        self._failures: dict[str, str] = {}  # likewise, why it cannot be read

    def allows(self, url: str) -> bool:
        """Raises FetchError if the site's file cannot be read, since nothing is allowed then."""
        address = urljoin(url, "/robots.txt")
        if address not in self._rules and address not in self._failures:
            try:
                rules = self._rules[address] = Protego.parse(self._fetch(address))
                self._fetcher.crawl_delays[urlsplit(url).hostname or ""] = rules.crawl_delay(AGENT) or 0
            except FetchError as error:
                self._failures[address] = error.cause
        if address in self._failures:
            raise FetchError(f"its site's robots.txt cannot be read: {self._failures[address]}")
        return self._rules[address].can_fetch(url, AGENT)

    def _fetch(self, address: str) -> str:
        """The text of a file. One that is missing, or redirects too often, counts as empty and so allows all."""
        for _ in range(_MOST_REDIRECTS + 1):
            page = self._fetcher.get(address, {})
            if page.status >= 500 or page.status == 429:
                raise FetchError(f"HTTP status {page.status}")
            if not 300 <= page.status < 400:
                text = page.content()[:_LARGEST].decode("utf-8-sig", "replace")
                return text if page.status < 300 else ""
            address = fetchable(address, from_header(page.headers.get("location", ""))) or address
        return ""
