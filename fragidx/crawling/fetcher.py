"""One polite GET, to an address that has been checked."""

import ipaddress
import math
import socket
import ssl
import time
from collections.abc import Callable, Iterable
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException, HTTPMessage
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from fragidx.analysis import times
from fragidx.version import VERSION

AGENT = "fragidx"
_TIMEOUT, _LONGEST_FETCH = 30, 300  # seconds
LONGEST_WAIT = 300  # that a site may ask for; past it, the site is left for the next run
_TRIES = 3
_TRANSLATED = ipaddress.ip_network("64:ff9b::/96")


class FetchError(Exception):
    pass


class Fetched(NamedTuple):
    time: int
    status: int
    headers: HTTPMessage
    head: bytes
    body: bytes  # with its content encoding, and out of its chunks


def _is_public(address: str) -> bool:
    ip = ipaddress.ip_address(address)
    if isinstance(ip, ipaddress.IPv6Address):
        ip = ip.ipv4_mapped or ip.sixtofour or (ipaddress.IPv4Address(ip.packed[12:]) if ip in _TRANSLATED else ip)
    return ip.is_global and not ip.is_multicast


def _place(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    return parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)


class Guard:
    """A private address is allowed only at a start URL's host and port, and only if that was private from the first."""

    def __init__(self, starts: Iterable[str], resolve: Callable[..., Any] = socket.getaddrinfo) -> None:
        self._resolve = resolve
        self._may_be_private: dict[tuple[str, int], bool | None] = dict.fromkeys(map(_place, starts))

    def addresses(self, host: str, port: int) -> list[str]:
        found = [info[4][0] for info in self._resolve(host, port, type=socket.SOCK_STREAM)]
        is_private = not all(map(_is_public, found))
        if self._may_be_private.get((host, port), False) is None:
            self._may_be_private[host, port] = is_private
        if is_private and not self._may_be_private.get((host, port)):
            raise FetchError("it is at a private address")
        return found


class PageFetcher:
    def __init__(self, guard: Guard, delay: float, largest: int) -> None:
        self._guard, self._delay, self._largest = guard, delay, largest
        self._tls = ssl.create_default_context()
        self._asked_at: dict[str, float] = {}
        self._free_at: dict[str, float] = {}
        self.delays: dict[str, float] = {}  # that hosts ask for

    def get(self, url: str, headers: dict[str, str]) -> Fetched:
        host = _place(url)[0]
        for attempt in range(_TRIES):
            due = self._asked_at.get(host, -math.inf) + max(self._delay, self.delays.get(host, 0))
            wait = max(due, self._free_at.get(host, 0)) - time.monotonic()
            if wait > max(LONGEST_WAIT, self._delay):
                raise FetchError(f"the site asks to wait for {wait:,.0f} seconds")
            time.sleep(max(wait, 0))
            try:
                fetched = self._get(url, headers)
            except (OSError, HTTPException, ValueError) as error:
                raise FetchError(getattr(error, "strerror", None) or str(error) or type(error).__name__) from None
            finally:
                self._asked_at[host] = time.monotonic()
            if fetched.status not in (429, 503):
                break
            asked = _seconds(fetched.headers.get("retry-after", ""), self._delay * 2 ** (attempt + 1))
            self._free_at[host] = time.monotonic() + asked
        return fetched

    def _connect(self, host: str, port: int) -> socket.socket:
        *first, last = self._guard.addresses(host, port)  # the name is not looked up again
        for address in first:
            try:
                return socket.create_connection((address, port), _TIMEOUT)
            except OSError:
                continue
        return socket.create_connection((last, port), _TIMEOUT)

    def _get(self, url: str, headers: dict[str, str]) -> Fetched:
        parts, (host, port) = urlsplit(url), _place(url)
        connection, deadline = HTTPConnection(host, port), time.monotonic() + _LONGEST_FETCH
        try:
            connection.sock = self._connect(host, port)
            if parts.scheme == "https":
                connection.sock = self._tls.wrap_socket(connection.sock, server_hostname=host)
            ours = {"Host": parts.netloc, "User-Agent": f"{AGENT}/{VERSION}", "Accept-Encoding": "gzip"}
            connection.request(
                "GET", (parts.path or "/") + f"?{parts.query}" * bool(parts.query), headers=ours | headers
            )
            with connection.getresponse() as response:
                when, body = times.now(), bytearray()
                while more := response.read1(1 << 16):
                    body += more
                    if len(body) + (response.length or 0) > self._largest:
                        raise FetchError(f"it has more than {self._largest:,} bytes")
                    if time.monotonic() > deadline:
                        raise FetchError(f"it takes more than {_LONGEST_FETCH} seconds")
                if response.length:
                    raise FetchError("it was cut short")
        finally:
            connection.close()
        lines = [f"HTTP/1.{response.version % 10} {response.status} {response.reason}"]
        lines += [f"{name}: {value}" for name, value in response.getheaders() if name.lower() != "transfer-encoding"]
        return Fetched(
            when, response.status, response.headers, "\r\n".join([*lines, "", ""]).encode("latin-1"), bytes(body)
        )


def _seconds(retry_after: str, default: float) -> float:
    try:
        if retry_after.strip().isdigit():
            return float(retry_after)
        return (times.from_datetime(parsedate_to_datetime(retry_after)) - times.now()) / 1e6
    except (ValueError, OverflowError):
        return default
