"""A proxy, on warcprox, that records what a browser fetches. What it does not record it only passes on."""

import logging
import os
import re
import select
import socket
import ssl
from collections.abc import Sequence
from contextlib import suppress
from http.client import HTTPMessage
from http.server import HTTPServer
from typing import Any, NamedTuple

from warcprox import Options, mitmproxy

from fragidx.analysis import times
from fragidx.analysis.urls import canonical_host
from fragidx.crawling.links import from_header
from fragidx.crawling.spool import WarcSpool
from fragidx.errors import Error
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.values import Problem, Warn

_SECRET_HEADERS = re.compile(rb"(?im)^(set-cookie2?|authentication-info)[ \t]*:.*\n(?:[ \t].*\n)*")
_IDLE = 300  # seconds, in a tunnel


class Policy(NamedTuple):
    hosts: Sequence[str]  # with those below them; a star is all
    private: bool

    def covers(self, host: str) -> bool:
        host = canonical_host(host)
        return any(name == "*" or f".{host}".endswith(f".{canonical_host(name)}") for name in self.hosts)

    def allows(self, url: str, request: HTTPMessage, response: HTTPMessage) -> bool:
        has_credentials = "authorization" in request or "cookie" in request or "@" in url.split("/")[2]
        is_marked = re.search(r"(?i)\b(private|no-store)\b", ",".join(response.get_all("cache-control", [])))
        return self.private or not (has_credentials or is_marked)


class _Handler(mitmproxy.MitmProxyHandler):
    def do_CONNECT(self) -> None:
        host, _, port = self.path.rpartition(":")
        if self.server.policy.covers(host):
            super().do_CONNECT()
            return
        self.close_connection = True
        try:
            remote = socket.create_connection((host.strip("[]"), int(port)), 30)
        except (OSError, ValueError, OverflowError):
            self.send_error(502)
            return
        with remote, suppress(OSError):  # its traffic stays encrypted
            self.connection.sendall(b"HTTP/1.1 200 Connection established\r\n\r\n")
            ends = {self.connection: remote, remote: self.connection}
            while (ready := select.select(list(ends), [], [], _IDLE)[0]) and (data := ready[0].recv(1 << 16)):
                ends[ready[0]].sendall(data)

    def _proxy_request(self) -> None:
        _, response = super()._proxy_request()
        recorder, policy = response.recorder, self.server.policy
        with recorder.tempfile as saved:
            is_whole = not response.length and not response.truncated and len(recorder) <= LARGEST_TEXT
            is_wanted = self.command == "GET" and policy.covers(self.hostname)
            if not (is_whole and is_wanted and policy.allows(self.url, self.headers, response.msg)):
                return
            saved.seek(0)
            head, body = _SECRET_HEADERS.sub(b"", saved.read(recorder.payload_offset)), saved.read()
        if response.chunked and not body.endswith(b"\r\n\r\n"):
            return
        try:
            self.server.spool.response(
                re.sub(r"(?<=//)[^/?#]*@", "", from_header(self.url), count=1), times.now(), head + body
            )
        except Error as error:
            self.server.warn(Problem(self.url, "", str(error)))

    def log_message(self, *_: Any) -> None:
        pass


class Proxy(mitmproxy.PooledMitmProxy, mitmproxy.SingleThreadedMitmProxy):
    def __init__(self, port: int, spool: WarcSpool, policy: Policy, warn: Warn) -> None:
        self.spool, self.policy, self.warn = spool, policy, warn
        logging.getLogger("warcprox").setLevel(logging.CRITICAL)  # it would log addresses that are not to be kept
        keys = spool.folder / "authority"
        keys.mkdir(0o700, exist_ok=True)
        self.certificate = str(keys / "certificate.pem")
        authority = str(keys / "secret.pem")
        options = Options(
            address="127.0.0.1", port=port, cacert=authority, certs_dir=str(keys / "hosts"), max_threads=200
        )
        mitmproxy.PooledMitmProxy.__init__(self, options)
        mitmproxy.SingleThreadedMitmProxy.__init__(self, _Handler, options)
        # warcprox believes any certificate, and the browser cannot check what it never sees.
        self.remote_connection_pool.connection_pool_kw["ssl_context"] = ssl.create_default_context()
        os.chmod(authority, 0o600)
        with open(authority) as both, open(self.certificate, "w") as public:
            public.writelines(re.findall(r"(?s)-+BEGIN CERTIFICATE-+.*?-+END CERTIFICATE-+\n", both.read()))

    def server_close(self) -> None:
        HTTPServer.server_close(self)
        mitmproxy.PooledMitmProxy.server_close(self)

    def handle_error(self, *_: Any) -> None:
        pass  # a browser that hangs up
