import os
import re
import socket
from contextlib import ExitStack
from threading import Thread
from types import SimpleNamespace

import boto3
import pytest
import uvicorn
from moto.moto_server.werkzeug_app import create_backend_app
from starlette.responses import PlainTextResponse
from starlette.staticfiles import StaticFiles
from werkzeug.serving import WSGIRequestHandler, make_server

from fragidx.backends.published import store


@pytest.fixture(autouse=True)
def surroundings(monkeypatch, tmp_path):
    for name in [name for name in os.environ if re.search("(?i)proxy|^AWS_", name)]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "RETRY_POLICY", store.RETRY_POLICY._replace(retries=3))


@pytest.fixture
def host():
    """Serves a folder. `asked` lists each path with the bytes sent, and `fails(path)` may give a status for it."""
    with ExitStack() as stack:

        def host(folder):
            files, site = StaticFiles(directory=folder), SimpleNamespace(asked=[], fails=lambda path: None)

            async def app(scope, receive, send):
                site.asked.append(entry := [scope["path"], 0])

                async def counting(message):
                    entry[1] += len(message.get("body", b""))
                    await send(message)

                status = site.fails(scope["path"]) or 404 * (not (folder / scope["path"][1:]).exists())
                await (PlainTextResponse("no", status) if status else files)(scope, receive, counting)

            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="off"))
            (thread := Thread(target=server.run, args=[[listener]])).start()
            stack.callback(thread.join)
            stack.callback(setattr, server, "should_exit", True)
            site.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            return site

        yield host


@pytest.fixture
def s3(monkeypatch, request):
    """An S3 server that lists 3 keys to a page. `fails(method, path)` may give a status for a request."""
    backend, name = create_backend_app("s3"), f"bucket-{abs(hash(request.node.name))}"
    bucket = SimpleNamespace(name=name, url=f"s3://{name}/archive", asked=[], fails=lambda method, path: None)

    def app(environ, start_response):
        method, path = environ["REQUEST_METHOD"], environ["PATH_INFO"]
        bucket.asked.append((method, path, environ["QUERY_STRING"], "HTTP_AUTHORIZATION" in environ))
        if status := bucket.fails(method, path):
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            start_response(f"{status} Refused", [("Content-Length", "0")])
            return []
        return backend(environ, start_response)

    class Quiet(WSGIRequestHandler):
        def log(self, *_):
            pass

    server = make_server("127.0.0.1", 0, app, threaded=True, request_handler=Quiet)
    Thread(target=server.serve_forever, args=[0.02]).start()
    endpoint = f"http://127.0.0.1:{server.port}"
    settings = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "REGION": "us-east-1"}
    for key, value in settings.items():
        monkeypatch.setenv(f"AWS_{key}", value)
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "3")
    bucket.client = boto3.client(
        "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="test", aws_secret_access_key="test"
    )
    bucket.client.create_bucket(Bucket=name)
    bucket.keys = lambda: [o["Key"] for o in bucket.client.list_objects_v2(Bucket=name, MaxKeys=1000)["Contents"]]
    yield bucket
    server.shutdown()
