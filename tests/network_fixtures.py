"""Fixtures for the tests that run servers: of pushing and of crawling."""

import os
import re
import ssl
import subprocess
import sys
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("FRAGIDX_TOKEN", "secret")
    for name in [name for name in os.environ if "proxy" in name.lower()]:
        monkeypatch.delenv(name)


@pytest.fixture
def start(tmp_path):
    """Starts a command that keeps running, and waits for it to name its port."""
    with ExitStack() as stack:

        def start(*arguments, listens=True):
            command = [sys.executable, "-m", "fragidx", *map(str, arguments)]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
            stack.callback(stop, process)
            if listens:
                line = process.stderr.readline()
                process.port = int(re.search(r"127.0.0.1:(\d+)", line or "none")[1])
                process.url = f"http://127.0.0.1:{process.port}"
            return process

        def stop(process):
            process.kill()
            assert "Traceback" not in (errors := process.communicate()[1]), errors

        yield start


@pytest.fixture
def serve(start, folder):
    return lambda port=0: start("serve", folder, "--host", "127.0.0.1", "--port", port)


@pytest.fixture
def eventually():
    def eventually(holds):
        deadline = time.monotonic() + 40
        while not holds():
            assert time.monotonic() < deadline
            time.sleep(0.1)

    return eventually


@pytest.fixture
def certificate(tmp_path):
    """A self-signed certificate for this machine: its `path`, and the `tls` context of a server that has it."""
    path, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -addext"
    names = "subjectAltName=DNS:localhost,IP:127.0.0.1"
    subprocess.run([*request.split(), names, "-keyout", key, "-out", path], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(path, key)
    return SimpleNamespace(path=path, tls=tls)


@pytest.fixture
def make_site():
    """`pages` has, by path, the HTML or (status, headers, body). `asked` lists the path, the headers and the time."""
    with ExitStack() as stack:

        def make_site(tls=None):
            pages, asked = {}, []

            class Handler(BaseHTTPRequestHandler):
                def do_GET(self):
                    asked.append((self.path, self.headers, time.monotonic()))
                    page = pages.get(self.path, (404, {}, ""))
                    page = page.pop(0) if isinstance(page, list) else page
                    status, headers, body = (200, {}, page) if isinstance(page, str) else page
                    if "ETag" in headers and self.headers["If-None-Match"] == headers["ETag"]:
                        status, body = 304, ""
                    body = body.encode() if isinstance(body, str) else body
                    self.send_response(status)
                    for name, value in ({"Content-Type": "text/html", "Content-Length": len(body)} | headers).items():
                        if value is not None:
                            self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

                def do_POST(self):
                    self.rfile.read(int(self.headers["Content-Length"]))
                    self.do_GET()

                def log_message(self, *_):
                    pass

            server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
            server.socket = tls.wrap_socket(server.socket, server_side=True) if tls else server.socket
            Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
            stack.callback(server.shutdown)
            url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
            return SimpleNamespace(url=url, port=server.server_port, pages=pages, asked=asked)

        yield make_site
