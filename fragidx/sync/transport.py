"""Single HTTP requests to one server, directly or through a proxy, with urllib3.

A redirect is never followed and no other credentials are looked up, so the token goes only where the user said.
"""

import logging
import re
import ssl
from base64 import b64encode
from contextlib import closing
from importlib.util import find_spec
from typing import NamedTuple
from urllib.parse import urlsplit

import urllib3
from urllib3.exceptions import HTTPError, ProtocolError, ReadTimeoutError

from fragidx.errors import NetworkError, UsageError
from fragidx.sync.protocol import LARGEST_HEAD
from fragidx.sync.proxies import OutgoingProxy, proxy_for
from fragidx.version import VERSION

_log = logging.getLogger(__name__)
_TIMEOUT = 600  # seconds; the server answers only once it has committed
_TRANSIENT_STATUSES = (408, 429, 502, 503, 504)


class HttpReply(NamedTuple):
    status: int
    body: bytes

    @property
    def is_transient(self) -> bool:
        """Whether the same request may succeed later."""
        return self.status in _TRANSIENT_STATUSES


class Transport:
    """Keeps a connection open between requests, and counts the bytes of their bodies."""

    def __init__(self, url: str, base_url: str, token: str) -> None:
        """`url` is the server's address as errors show it. `base_url` is in ASCII, and has no credentials."""
        parts = urlsplit(base_url)
        is_secure = parts.scheme == "https"
        self.proxy = proxy_for(parts.scheme, parts.hostname or "", parts.port or (443 if is_secure else 80))
        self.sent = self.received = 0
        self._url, self._base_url = url, base_url
        self._pool = _open_pool(self.proxy, ssl.create_default_context() if is_secure else None)
        self._headers = {
            "Authorization": f"Bearer {token}",
            "Content-Type": "application/zstd",
            "User-Agent": f"fragidx/{VERSION}",
        }
        if self.proxy:
            _log.debug("requests to %r go through %s", url, self.proxy)

    def close(self) -> None:
        """Closes the connection. A later request opens a new one."""
        self._pool.clear()

    def post(self, path: str, body: bytes) -> HttpReply:
        """Raises ConnectionError if the same request may succeed later, and NetworkError if it cannot."""
        try:
            response = self._pool.urlopen(
                "POST",
                self._base_url + path,
                body=body,
                headers=self._headers,
                timeout=_TIMEOUT,
                retries=False,
                redirect=False,
                preload_content=False,
                decode_content=False,
            )
        except HTTPError as error:
            if isinstance(error, ProtocolError | ReadTimeoutError):  # these come after the connection was made
                self.sent += len(body)
            raise self._translate(error) from None
        self.sent += len(body)
        with closing(response):
            if self.proxy and response.status == 407:
                raise self._refusal_by_proxy(response.status)
            return self._read(response)

    def _read(self, response: urllib3.BaseHTTPResponse) -> HttpReply:
        try:
            body = response.read(LARGEST_HEAD, decode_content=False)
        except HTTPError as error:
            raise self._translate(error) from None
        # With no length, a cut cannot be told from the end. Only a proxy's own error page may lack one.
        has_length = response.chunked or response.headers.get("content-length", "").isdigit()
        if response.length_remaining or not (has_length or (self.proxy and response.status != 200)):
            raise ConnectionError(self.with_route("the answer is cut short"))
        self.received += len(body)
        return HttpReply(response.status, body)

    def with_route(self, cause: str) -> str:
        """The cause of a failure, with the proxy if there is one, since either may be at fault."""
        return f"{cause} (through {self.proxy})" if self.proxy else cause

    def _refusal_by_proxy(self, status: int) -> NetworkError:
        cause = f"{self.proxy} refused with HTTP status {status}"
        if status == 407:
            cause += "; check the user and the password in its address"
        return NetworkError(f"cannot push to {self._url}: {cause}", source=self._url, cause=cause)

    def _translate(self, error: HTTPError) -> ConnectionError | NetworkError:
        root = _root_cause(error)
        if isinstance(root, ssl.SSLCertVerificationError):
            is_of_proxy = isinstance(error, urllib3.exceptions.ProxyError)
            message = f"the certificate of {self.proxy if is_of_proxy else self._url} is not trusted"
            return NetworkError(f"{message}: {root.verify_message}", source=self._url, cause=root.verify_message)
        # http.client gives a proxy's answer to CONNECT only as the text of an OSError.
        if tunnel := re.match(r"Tunnel connection failed: (\d{3})", str(root)):
            status = int(tunnel[1])
            if status < 500 and status not in _TRANSIENT_STATUSES:
                return self._refusal_by_proxy(status)
            return ConnectionError(f"{self.proxy} cannot reach the server: HTTP status {status}")
        cause = getattr(root, "strerror", None) or str(root)
        if isinstance(error, urllib3.exceptions.ProxyError):
            return ConnectionError(f"{self.proxy} cannot be reached: {cause}")
        return ConnectionError(self.with_route(cause))


def _root_cause(error: BaseException) -> BaseException:
    """The error that urllib3 has wrapped. Its own messages are full of the reprs of its objects."""
    while isinstance(error, HTTPError):
        wrapped = [each for each in (*error.args, error.__cause__) if isinstance(each, BaseException)]
        if not wrapped:
            break
        error = wrapped[0]
    return error


def _open_pool(proxy: OutgoingProxy | None, tls: ssl.SSLContext | None) -> urllib3.PoolManager:
    if proxy is None:
        return urllib3.PoolManager(ssl_context=tls)
    try:
        if proxy.url.startswith("socks"):
            return _open_socks_pool(proxy, tls)
        headers = {}
        if proxy.user is not None:
            credentials = f"{proxy.user}:{proxy.password or ''}".encode(errors="surrogateescape")
            headers["Proxy-Authorization"] = f"Basic {b64encode(credentials).decode()}"
        return urllib3.ProxyManager(proxy.url, proxy_headers=headers, ssl_context=tls)
    except HTTPError:
        raise _unusable(proxy, "its host is not valid") from None


def _open_socks_pool(proxy: OutgoingProxy, tls: ssl.SSLContext | None) -> urllib3.PoolManager:
    if not find_spec("socks"):
        raise _unusable(proxy, "SOCKS needs the package PySocks; install it, or name the server in NO_PROXY")
    from urllib3.contrib.socks import SOCKSProxyManager

    return SOCKSProxyManager(proxy.url, proxy.user, proxy.password, ssl_context=tls)


def _unusable(proxy: OutgoingProxy, cause: str) -> UsageError:
    return UsageError(f"cannot use {proxy}: {cause}", source=proxy.variable, cause=cause)
