"""Fetches single pages for the crawler, with pauses between the requests to a host.

It makes its own connections and uses no proxy, so that it connects to just the addresses that it has checked.
"""

import ipaddress
import logging
import math
import socket
import ssl
import time
from collections.abc import Callable, Iterable
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException, HTTPMessage
from typing import NamedTuple
from urllib.parse import urlsplit

from fragidx.analysis import times
from fragidx.errors import NetworkError
from fragidx.retry import Backoff, Clock, RetryPolicy
from fragidx.sources.web.http import decoded_body
from fragidx.version import VERSION

_log = logging.getLogger(__name__)
AGENT = "fragidx"
_TIMEOUT, _LONGEST_FETCH = 30, 300  # seconds
_LONGEST_WAIT = 300  # seconds that a site may ask for; past that, the site is left for the next run
_RETRIES = 2  # after status 429 or 503
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


class FetchError(NetworkError):
    """A page cannot be fetched. The message is only the cause, which the spider reports under the page's URL."""


class FetchedPage(NamedTuple):
    """An HTTP response, whatever its status."""

    time: int
    status: int
    headers: HTTPMessage
    head: bytes  # the status line and the headers, as a WARC record has them
    body: bytes  # with its content encoding, but without its transfer encoding

    def content(self) -> bytes:
        """The body without its content encoding. Raises FetchError if that cannot be undone."""
        try:
            return decoded_body(self.body, {"content-encoding": self.headers.get("content-encoding", "")})
        except ValueError as error:
            raise FetchError(str(error)) from None


def _resolve(host: str, port: int) -> list[str]:
    return [str(address[0]) for *_, address in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]


def _is_public(address: str) -> bool:
    ip = ipaddress.ip_address(address)
    if isinstance(ip, ipaddress.IPv6Address):
        ip = ip.ipv4_mapped or ip.sixtofour or (ipaddress.IPv4Address(ip.packed[12:]) if ip in _NAT64 else ip)
    return ip.is_global and not ip.is_multicast


def _host_and_port(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    return parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)


class AddressGuard:
    """Keeps a site from leading the crawler into a private network.

    A private address is allowed only at a start URL's host and port, and only if the first lookup gave a private one.
    """

    def __init__(self, starts: Iterable[str], resolve: Callable[[str, int], list[str]] = _resolve) -> None:
        self._resolve = resolve
        # None until the first lookup.
        self._may_be_private: dict[tuple[str, int], bool | None] = dict.fromkeys(map(_host_and_port, starts))

    def addresses(self, host: str, port: int) -> list[str]:
        """The IP addresses to connect to. Raises FetchError if they are not allowed."""
        found = self._resolve(host, port)
        is_private = not all(map(_is_public, found))
        if self._may_be_private.get((host, port), False) is None:
            self._may_be_private[host, port] = is_private
        if is_private and not self._may_be_private.get((host, port)):
            raise FetchError("it is at a private address")
        return found


class PageFetcher:
    """`delay` is the least pause between two requests to a host, and `largest` the most bytes of a body."""

    def __init__(self, guard: AddressGuard, delay: float, largest: int, clock: Clock = time) -> None:
        self._guard, self._delay, self._largest, self._clock = guard, delay, largest, clock
        # No jitter, which could make a pause shorter than politeness allows.
        self._retry_policy = RetryPolicy(first_pause=2 * delay, retries=_RETRIES, jitter=0)
        self._tls = ssl.create_default_context()
        # All three are by host.
        self._last_request_at: dict[str, float] = {}
        self._busy_until: dict[str, float] = {}
        self.crawl_delays: dict[str, float] = {}  # from robots.txt

    def get(self, url: str, headers: dict[str, str]) -> FetchedPage:
        """Tries again if the host says that it is busy. Raises FetchError if there is no complete response."""
        host, _ = _host_and_port(url)
        backoff = Backoff(self._retry_policy, f"fetching {url!r}", self._clock)
        while True:
            self._wait_for_turn(host)
            try:
                page = self._get(url, headers)
            except (OSError, HTTPException, ValueError) as error:
                raise FetchError(getattr(error, "strerror", None) or str(error) or type(error).__name__) from None
            finally:
                self._last_request_at[host] = self._clock.monotonic()
            _log.info("fetched %r: status %d, %d bytes", url, page.status, len(page.body))
            if page.status not in (429, 503):
                return page
            may_retry = backoff.record_failure(f"HTTP status {page.status}", _retry_after(page.headers))
            self._busy_until[host] = backoff.ready_at  # the pause holds for the host's other pages too
            if not may_retry:
                return page

    def _wait_for_turn(self, host: str) -> None:
        delay = max(self._delay, self.crawl_delays.get(host, 0))
        due = max(self._last_request_at.get(host, -math.inf) + delay, self._busy_until.get(host, -math.inf))
        wait = due - self._clock.monotonic()
        if wait > max(_LONGEST_WAIT, self._delay):
            raise FetchError(f"the site asks to wait for {wait:,.0f} seconds")
        self._clock.sleep(max(wait, 0))

    def _connect(self, host: str, port: int) -> socket.socket:
        *first, last = self._guard.addresses(host, port)  # the name is not looked up again
        for address in first:
            try:
                return socket.create_connection((address, port), _TIMEOUT)
            except OSError:
                continue
        return socket.create_connection((last, port), _TIMEOUT)

    def _get(self, url: str, headers: dict[str, str]) -> FetchedPage:
        parts, (host, port) = urlsplit(url), _host_and_port(url)
        connection, deadline = HTTPConnection(host, port), self._clock.monotonic() + _LONGEST_FETCH
        try:
            connection.sock = self._connect(host, port)
            if parts.scheme == "https":
                connection.sock = self._tls.wrap_socket(connection.sock, server_hostname=host)
            own_headers = {"Host": parts.netloc, "User-Agent": f"{AGENT}/{VERSION}", "Accept-Encoding": "gzip"}
            query = f"?{parts.query}" if parts.query else ""
            connection.request("GET", (parts.path or "/") + query, headers=own_headers | headers)
            with connection.getresponse() as response:
                when, body = times.now(), bytearray()
                while more := response.read1(1 << 16):
                    body += more
                    if len(body) + (response.length or 0) > self._largest:
                        raise FetchError(f"it has more than {self._largest:,} bytes")
                    if self._clock.monotonic() > deadline:
                        raise FetchError(f"it takes more than {_LONGEST_FETCH} seconds")
                if response.length:
                    raise FetchError("it was cut short")
        finally:
            connection.close()
        lines = [f"HTTP/1.{response.version % 10} {response.status} {response.reason}"]
        lines += [f"{name}: {value}" for name, value in response.getheaders() if name.lower() != "transfer-encoding"]
        return FetchedPage(
            when, response.status, response.headers, "\r\n".join([*lines, "", ""]).encode("latin-1"), bytes(body)
        )


def _retry_after(headers: HTTPMessage) -> float | None:
    """The seconds for which a response asks the client to wait, if it does."""
    retry_after = headers.get("retry-after", "")
    try:
        if retry_after.strip().isdigit():
            return float(retry_after)
        return (times.from_datetime(parsedate_to_datetime(retry_after)) - times.now()) / 1e6
    except (ValueError, OverflowError):
        return None
