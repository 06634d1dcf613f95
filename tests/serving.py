"""A real `fragidx serve`, and a client of it."""

import re
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace


@contextmanager
def serving(index, *options, verbose=False):
    """Yields the server's `url` and `get`. Once it has stopped, `log` has what it printed after its address."""
    program = [sys.executable, "-m", "fragidx", *(["-v"] if verbose else [])]
    command = [*program, "serve", index, "--host", "127.0.0.1", "--port", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:

        def get(path, **headers):
            connection = HTTPConnection("127.0.0.1", port, timeout=60)
            connection.request("GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()})
            with connection.getresponse() as response:
                response.body = response.read()
            connection.close()
            return response

        try:
            line = server.stderr.readline()
            while verbose and " INFO " in line:
                line = server.stderr.readline()
            assert (found := re.search(r" at http://127.0.0.1:(\d+)", line)), line
            port = int(found[1])
            client = SimpleNamespace(url=f"http://127.0.0.1:{port}", get=get)
            yield client
        finally:
            server.terminate()
        client.log = server.stderr.read()
        assert "Traceback" not in client.log, client.log
