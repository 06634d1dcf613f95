"""Puts the routes together, behind the checks that every request passes."""

import ipaddress
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

import fragidx
from fragidx.backends.handle import IndexHandle
from fragidx.version import VERSION
from fragidx.web import api, cdx, memento, pages, pushes
from fragidx.web.common import json_response

_POLICY = "default-src 'none'; style-src 'self'; img-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'"
_HEADERS = {
    "Content-Security-Policy": f"{_POLICY}; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "X-DNS-Prefetch-Control": "off",
}


def _is_allowed(header: str, names: set[str]) -> bool:
    """An address is safe. A name must be known, or another site's DNS could point a visitor's browser at us."""
    host, _, port = header.rpartition(":") if not header.endswith("]") and ":" in header else (header, "", "0")
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.lower() in names and port.isdigit()
    return port.isdigit() and "%" not in host


def make_app(index: fragidx.Index, handle: IndexHandle, hosts: Sequence[str], token: str | None) -> FastAPI:
    app = FastAPI(title="fragidx", version=VERSION, docs_url=None, redoc_url=None)
    names = {"localhost", *map(str.lower, hosts)}
    refreshed = 0.0

    def current() -> fragidx.Index:
        nonlocal refreshed
        if time.monotonic() - refreshed > handle.committed().refresh_every:
            refreshed = time.monotonic()
            with suppress(fragidx.NetworkError, fragidx.NotFoundError):  # what is open may still do
                index.refresh()
        return index

    @app.middleware("http")
    async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        if _is_allowed(request.headers.get("host", ""), names):
            response = await proceed(request)
        else:
            response = PlainTextResponse("This host name is not allowed; see --allow-host.", 400)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    app.state.current = current
    for kind in (fragidx.Error, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refusal)
    for module in (api, memento, cdx, pages):
        app.include_router(module.router)
    app.include_router(pushes.make_router(index, token))
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    return app


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        status, reason = 400, "; ".join(f"{fault['loc'][-1]}: {fault['msg'].lower()}" for fault in error.errors())
    elif isinstance(error, HTTPException):
        status, reason = error.status_code, error.detail
    else:
        kinds = {
            fragidx.UsageError: 400,
            fragidx.NotFoundError: 404,
            fragidx.LockedError: 503,
            fragidx.NetworkError: 503,
            fragidx.OutdatedError: 503,
        }
        status, reason = next((code for kind, code in kinds.items() if isinstance(error, kind)), 500), str(error)
        reason = reason.replace(f" in {request.app.state.current()._handle.name}", "") if status == 404 else reason
    if request.url.path.startswith(("/api/", "/sync/")):
        return json_response({"error": reason}, status)
    if request.url.path.startswith(("/cdx", "/timegate/", "/timemap/")):
        return PlainTextResponse(reason.encode("utf-8", "replace"), status)
    return pages.error_page(request, status, reason, error)
