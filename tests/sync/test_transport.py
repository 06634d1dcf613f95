"""How a push reaches its server: proxies, certificates, and answers that are not a fragidx server's."""

import logging
import select
import socket
import socketserver
import sys
import traceback
from base64 import b64encode
from contextlib import closing, suppress
from http.client import parse_headers
from threading import Thread
from urllib.parse import urlsplit

import pytest

import fragidx
from fragidx.sync import protocol, transport
from fragidx.sync.client import SyncClient
from fragidx.sync.messages import FilesRequest
from fragidx.sync.proxies import proxy_for

USER, PASSWORD, ESCAPED_PASSWORD = "user", "hush/@hush", "hush%2F%40hush"
SETTINGS = "/sync/1/settings"
ANSWER = (200, {}, protocol.pack({"window": 7}))


class ProxyHandler(socketserver.StreamRequestHandler):
    """Speaks HTTP and SOCKS 5, wants a password, and connects only to this machine."""

    def handle(self):
        with suppress(OSError):
            self.socks() if self.rfile.peek(1)[:1] == b"\5" else self.http()

    def http(self):
        method, target, _ = self.rfile.readline().decode().split()
        headers = parse_headers(self.rfile)
        body = self.rfile.read(int(headers["Content-Length"] or 0))
        self.server.requests.append((method, headers))
        is_known = headers["Proxy-Authorization"] == f"Basic {b64encode(f'{USER}:{PASSWORD}'.encode()).decode()}"
        if status := self.server.refusal if is_known else 407:
            self.wfile.write(b"HTTP/1.0 %d No\r\n\r\n<p>A page with no length" % status)
        elif method == "CONNECT":
            self.relay(int(target.rpartition(":")[2]), to_client=b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            lines = [f"{name}: {value}" for name, value in headers.items() if not name.startswith("Proxy-")]
            head = [f"{method} {urlsplit(target).path} HTTP/1.1", *lines, "Connection: close", "", ""]
            self.relay(urlsplit(target).port, to_server="\r\n".join(head).encode() + body)

    def socks(self):
        def counted(skipped):
            return self.rfile.read(self.rfile.read(skipped + 1)[-1])

        counted(1)
        self.wfile.write(b"\5\2")
        is_known = (counted(1).decode(), counted(0).decode()) == (USER, PASSWORD)
        self.wfile.write(b"\1\0" if is_known else b"\1\1")
        if is_known:
            self.server.requests.append(("SOCKS", {}))
            self.relay(int.from_bytes(self.rfile.read(10)[-2:]), to_client=b"\5\0\0\1" + bytes(6))

    def relay(self, port, to_client=b"", to_server=b""):
        with socket.create_connection(("127.0.0.1", port)) as far:
            self.wfile.write(to_client)
            far.sendall(to_server)
            ends = {self.request: far, far: self.request}
            while data := (ready := select.select(list(ends), [], [])[0][0]).recv(1 << 16):
                ends[ready].sendall(data)


@pytest.fixture
def proxy():
    """`requests` lists each method with its headers, and `refusal` may be set to a status."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), ProxyHandler) as server:
        server.requests, server.refusal, server.daemon_threads = [], None, True
        server.host = f"127.0.0.1:{server.server_address[1]}"
        server.url = f"http://{USER}:{ESCAPED_PASSWORD}@{server.host}"
        Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(params=["http", "https"])
def site(request, make_site, certificate, monkeypatch):
    """A server that answers the first step."""
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate.path))
    site = make_site(certificate.tls if request.param == "https" else None)
    site.pages[SETTINGS], site.scheme = ANSWER, request.param
    return site


@pytest.fixture
def window_at(clock):
    def window_at(url, patience=0):
        with closing(SyncClient(url, None, patience, clock)) as client:
            return client.settings().window

    return window_at


@pytest.fixture
def failure(window_at, caplog):
    """The message of the error that a request gives. Neither it nor the log may have a secret."""

    def failure(url, kind=fragidx.NetworkError):
        with caplog.at_level(logging.DEBUG), pytest.raises(kind) as raised:
            window_at(url, patience=1)
        shown = "".join(traceback.format_exception(raised.value, limit=0)) + raised.value.cause + caplog.text
        assert "hush" not in shown and "secret" not in shown
        return str(raised.value)

    return failure


def test_a_push_goes_through_the_proxy_unless_it_is_exempt(serve, proxy, monkeypatch):
    url = serve().url
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    assert fragidx.push(url, [("a", "2001", "one")]).report.added == 1
    assert [method for method, _ in proxy.requests] == ["POST"] * 4
    monkeypatch.setenv("NO_PROXY", "example.org, 127.0.0.1")
    assert fragidx.push(url, [("b", "2001", "two")]).report.added == 1
    assert len(proxy.requests) == 4


def test_through_warcprox(serve, start, monkeypatch):
    url, warcprox = serve().url, start("capture", "other.fx", "--record", "example.org", "--port", 0)
    monkeypatch.setenv("http_proxy", warcprox.url)
    assert fragidx.push(url, [("a", "2001", "one")], patience=0).report.added == 1


@pytest.mark.parametrize("variable", ["HTTP_PROXY", "https_proxy", "ALL_PROXY"])
def test_each_variable_is_for_its_scheme(site, proxy, window_at, monkeypatch, variable):
    monkeypatch.setenv(variable, proxy.url)
    assert window_at(site.url) == 7
    applies = variable.lower() in (f"{site.scheme}_proxy", "all_proxy")
    expected = [("CONNECT", None)] if site.scheme == "https" else [("POST", "Bearer secret")]
    assert [(method, headers["Authorization"]) for method, headers in proxy.requests] == (expected if applies else [])
    assert [headers["Proxy-Authorization"] for _, headers, _ in site.asked] == [None]


def test_socks(site, proxy, window_at, failure, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", proxy.url.replace("http", "socks5"))
    assert (window_at(site.url), proxy.requests) == (7, [("SOCKS", {})])
    monkeypatch.setenv("ALL_PROXY", f"socks5://{USER}:hush@{proxy.host}")
    assert f"authentication failed (through the proxy socks5://{proxy.host} from ALL_PROXY)" in failure(site.url)
    monkeypatch.setitem(sys.modules, "socks", None)
    assert "needs the package PySocks" in failure(site.url, fragidx.UsageError)


@pytest.mark.parametrize(
    ("no_proxy", "exempt"),
    [
        ("*", ["a.example", "b.a.example", "ba.example", "10.1.2.3", "::1"]),
        ("a.example", ["a.example", "b.a.example"]),
        ("ba.example:80, a.example:81", ["ba.example"]),
        ("10.0.0.0/8,::1", ["10.1.2.3", "::1"]),
    ],
)
def test_what_no_proxy_exempts(monkeypatch, no_proxy, exempt):
    monkeypatch.setenv("HTTP_PROXY", "proxy.example:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    hosts = ["a.example", "b.a.example", "ba.example", "10.1.2.3", "::1"]
    assert [host for host in hosts if proxy_for("http", host, 80) is None] == exempt


def test_a_proxy_that_is_down_is_tried_again_and_named(site, failure, clock, monkeypatch):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{not_listening.getsockname()[1]}"
        monkeypatch.setenv("ALL_PROXY", f"http://{USER}:hush@{host}")
        assert f"the proxy http://{host} from ALL_PROXY cannot be reached: Connection refused" in failure(site.url)
    assert (len(clock.sleeps), site.asked) == (4, [])


@pytest.mark.parametrize(("status", "requests"), [(407, 1), (403, 1), (502, 5)])
def test_a_proxy_that_refuses(site, proxy, failure, monkeypatch, status, requests):
    proxy.refusal = status
    monkeypatch.setenv("ALL_PROXY", proxy.url)
    message = failure(site.url)
    assert f"HTTP status {status}" in message and f"the proxy http://{proxy.host} from ALL_PROXY" in message
    assert (len(proxy.requests), site.asked) == (requests, [])


@pytest.mark.parametrize("value", ["ftp://u:hush@{}", "http://u:hush/x@{}", "http://u:1#hush@{}", "http://u:hush@"])
def test_a_proxys_address_that_is_not_valid(make_site, proxy, failure, monkeypatch, value):
    monkeypatch.setenv("HTTP_PROXY", value.format(proxy.host))
    assert "cannot use HTTP_PROXY" in failure(make_site().url, fragidx.UsageError)


@pytest.mark.parametrize("is_proxied", [False, True])
def test_a_certificate_that_is_not_trusted(make_site, certificate, proxy, failure, clock, monkeypatch, is_proxied):
    site = make_site(certificate.tls)
    if is_proxied:
        monkeypatch.setenv("HTTPS_PROXY", proxy.url)
    assert f"the certificate of {site.url} is not trusted: self" in failure(site.url)
    assert (clock.sleeps, site.asked) == ([], [])


def test_the_token_is_the_only_credential_and_follows_no_redirect(make_site, failure, tmp_path, monkeypatch):
    site, other = make_site(), make_site()
    site.pages[SETTINGS] = (307, {"Location": other.url + SETTINGS}, "")
    (tmp_path / ".netrc").write_text("default login user password hush\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert failure(site.url.replace("//", "//user:hush@")) == f"{site.url} refused: HTTP status 307"
    assert ([headers.get_all("Authorization") for _, headers, _ in site.asked], other.asked) == (
        [["Bearer secret"]],
        [],
    )


def test_answers_that_are_cut_or_too_long(make_site, window_at, failure, monkeypatch):
    site, (*_, body) = make_site(), ANSWER
    cut = [(200, {"Content-Length": length}, body) for length in (None, len(body) + 1)]
    site.pages[SETTINGS] = [*cut, (503, {}, ""), ANSWER]
    assert (window_at(site.url, patience=1), len(site.asked)) == (7, 4)
    site.pages[SETTINGS] = ANSWER
    monkeypatch.setattr(transport, "LARGEST_HEAD", len(body) - 1)
    assert "the answer is cut short" in failure(site.url)


@pytest.mark.parametrize("head", [None, [7], {"window": 0}, {"window": "7"}, [["a", [0, 0, "xyz"]]], [["a", 7]]])
def test_answers_of_the_wrong_shape(make_site, head):
    site = make_site()
    site.pages |= dict.fromkeys([SETTINGS, "/sync/1/files"], (200, {}, protocol.pack(head)))
    with closing(SyncClient(site.url, None, 0)) as client:
        for step in (client.settings, lambda: client.files(FilesRequest("", 0, ""))):
            with pytest.raises(fragidx.NetworkError, match="not a fragidx server") as raised:
                step()
            assert raised.value.source == site.url
