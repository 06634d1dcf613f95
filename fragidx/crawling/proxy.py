"""A proxy, on warcprox, that records what a browser fetches. All other traffic is only passed on."""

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
from typing import NamedTuple

from warcprox import Options, mitmproxy

from fragidx.analysis import times
from fragidx.analysis.urls import canonical_host
from fragidx.catalog.settings import NEWEST_RULES
from fragidx.crawling.links import from_header
from fragidx.crawling.spool import WarcSpool
from fragidx.errors import Error
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.values import Problem, Warn

_log = logging.getLogger(__name__)
_SECRET_HEADERS = re.compile(rb"(?im)^(set-cookie2?|authentication-info)[ \t]*:.*\n(?:[ \t].*\n)*")
_IDLE = 300  # seconds with no traffic, after which a tunnel is closed


class RecordingPolicy(NamedTuple):
    """Which responses are recorded."""

    hosts: Sequence[str]  # each includes its subdomains, and "*" stands for all hosts
    private: bool  # whether to record private pages too

    def covers(self, host: str) -> bool:
        host = canonical_host(host, NEWEST_RULES)
        return any(name == "*" or f".{host}".endswith(f".{canonical_host(name, NEWEST_RULES)}") for name in self.hosts)

    def allows(self, url: str, request: HTTPMessage, response: HTTPMessage) -> bool:
        """A page is private if its request has credentials, or if its response says so."""
        has_credentials = "authorization" in request or "cookie" in request or "@" in url.split("/")[2]
        is_marked = re.search(r"(?i)\b(private|no-store)\b", ",".join(response.get_all("cache-control", [])))
        return self.private or not (has_credentials or is_marked)


class _RecordingHandler(mitmproxy.MitmProxyHandler):
    def do_CONNECT(self) -> None:
        """Decrypts the traffic to a host that is recorded, and tunnels that to any other."""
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
        with remote, suppress(OSError):
            self.connection.sendall(b"HTTP/1.1 200 Connection established\r\n\r\n")
            ends = {self.connection: remote, remote: self.connection}
            while (ready := select.select(list(ends), [], [], _IDLE)[0]) and (data := ready[0].recv(1 << 16)):
                ends[ready[0]].sendall(data)

    def _proxy_request(self) -> None:
        _, response = super()._proxy_request()
        recorder, policy = response.recorder, self.server.policy
        with recorder.tempfile as saved:
            is_complete = not response.length and not response.truncated and len(recorder) <= LARGEST_TEXT
            is_wanted = self.command == "GET" and policy.covers(self.hostname)
            if not (is_complete and is_wanted and policy.allows(self.url, self.headers, response.msg)):
                return
            saved.seek(0)
            head, body = _SECRET_HEADERS.sub(b"", saved.read(recorder.payload_offset)), saved.read()
        if response.chunked and not body.endswith(b"\r\n\r\n"):
            return
        url = re.sub(r"(?<=//)[^/?#]*@", "", from_header(self.url), count=1)  # without credentials
        try:
            self.server.spool.write_response(url, times.now(), head + body)
        except Error as error:
            self.server.warn(Problem(self.url, "", str(error)))
        else:
            _log.info("recorded %r: status %d, %d bytes", url, response.status, len(body))

    def log_message(self, *_: object) -> None:
        pass


class RecordingProxy(mitmproxy.PooledMitmProxy, mitmproxy.SingleThreadedMitmProxy):
    """Listens on 127.0.0.1. `certificate` is the path of the authority that a browser must trust for HTTPS."""

    def __init__(self, port: int, spool: WarcSpool, policy: RecordingPolicy, warn: Warn) -> None:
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
        mitmproxy.SingleThreadedMitmProxy.__init__(self, _RecordingHandler, options)
        # By default warcprox accepts any site's certificate, and the browser sees only the proxy's.
        self.remote_connection_pool.connection_pool_kw["ssl_context"] = ssl.create_default_context()
        os.chmod(authority, 0o600)
        with open(authority) as secret, open(self.certificate, "w") as public:
            public.writelines(re.findall(r"(?s)-+BEGIN CERTIFICATE-+.*?-+END CERTIFICATE-+\n", secret.read()))

    def server_close(self) -> None:
        HTTPServer.server_close(self)
        mitmproxy.PooledMitmProxy.server_close(self)

    def handle_error(self, *_: object) -> None:
        pass  # browsers hang up all the time, and the default prints a traceback
