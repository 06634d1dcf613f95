"""A real `fragidx serve`, and a client of it."""

import re
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace


@contextmanager
def serving(index, *options):
    command = [sys.executable, "-m", "fragidx", "serve", index, "--host", "127.0.0.1", "--port", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:

        def get(path, **headers):
            connection = HTTPConnection("127.0.0.1", port, timeout=60)
            connection.request("GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()})
            with connection.getresponse() as response:
                response.body = response.read()
            connection.close()
            return response

        try:
            port = int(re.search(r" at http://127.0.0.1:(\d+)", server.stderr.readline())[1])
            yield SimpleNamespace(url=f"http://127.0.0.1:{port}", get=get)
        finally:
            server.terminate()
        assert "Traceback" not in (errors := server.stderr.read()), errors
