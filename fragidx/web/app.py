"""The ASGI application: all the routes, behind a check of the Host header and with security headers."""

import ipaddress
import logging
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from fastapi.staticfiles import StaticFiles

from fragidx.api.index import Index
from fragidx.backends.handle import IndexHandle
from fragidx.json_types import Json
from fragidx.version import VERSION
from fragidx.web import api, cdx, memento, pages, pushes
from fragidx.web.dependencies import ServedIndex
from fragidx.web.refusals import HANDLED_ERRORS, refusal

_log = logging.getLogger(__name__)

_POLICY = "default-src 'none'; style-src 'self'; img-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'"
_HEADERS = {
    "Content-Security-Policy": f"{_POLICY}; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "X-DNS-Prefetch-Control": "off",
}


def _is_allowed_host(header: str, names: set[str]) -> bool:
    """Checks the Host header against DNS rebinding: it must be an IP address or one of the known `names`."""
    host, _, port = header.rpartition(":") if not header.endswith("]") and ":" in header else (header, "", "0")
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower() in names and port.isdigit()
    return port.isdigit() and "%" not in host


class _Application(FastAPI):
    def openapi(self) -> dict[str, Json]:
        """FastAPI's document, with the schemas of the JSON API's replies, which are not pydantic models."""
        document = super().openapi()
        document.setdefault("components", {}).setdefault("schemas", {}).update(api.routes.components)
        return document


def _log_request(request: Request, status: int) -> None:
    if _log.isEnabledFor(logging.INFO):
        client = request.client.host if request.client else "-"
        path, query = request.scope["path"], request.scope["query_string"].decode("utf-8", "replace")
        _log.info("%s %s %r %d", client, request.method, f"{path}?{query}" if query else path, status)


def make_app(index: Index, handle: IndexHandle, hosts: Sequence[str], token: str | None) -> FastAPI:
    """`handle` is that of `index`. The other arguments are those of `fragidx.web_app`."""
    app = _Application(title="fragidx", version=VERSION, docs_url=None, redoc_url=None)
    app.state.served = ServedIndex(index, handle)
    names = {"localhost", *map(str.lower, hosts)}

    @app.middleware("http")
    async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        if _is_allowed_host(request.headers.get("host", ""), names):
            response = await proceed(request)
        else:
            response = PlainTextResponse("This host name is not allowed; see --allow-host.", 400)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        _log_request(request, response.status_code)
        return response

    for kind in HANDLED_ERRORS:
        app.add_exception_handler(kind, refusal)
    for router in (api.routes.router, memento.router, cdx.router, pages.router):
        app.include_router(router)
    app.include_router(pushes.make_router(handle, token))
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    return app
