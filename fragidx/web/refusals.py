"""Turns an error into a reply, in the format of the route that was asked: JSON, plain text or a page."""

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from starlette.exceptions import HTTPException

from fragidx.api.serialization.results import REFUSAL
from fragidx.errors import Error, LockedError, NetworkError, NotFoundError, OutdatedError, UsageError
from fragidx.web.json_routes import json_response
from fragidx.web.pages import error_page

HANDLED_ERRORS = (Error, RequestValidationError, HTTPException)


def refusal(request: Request, error: Exception) -> Response:
    status, reason = _status_and_reason(error)
    if request.url.path.startswith(("/api/", "/sync/")):
        return json_response(REFUSAL.to_json(reason, remote=True), status)
    if request.url.path.startswith(("/cdx", "/timegate/", "/timemap/")):
        return PlainTextResponse(reason.encode("utf-8", "replace"), status)
    return error_page(request, status, reason, error)


def _status_and_reason(error: Exception) -> tuple[int, str]:
    if isinstance(error, RequestValidationError):
        return 400, "; ".join(f"{fault['loc'][-1]}: {fault['msg'].lower()}" for fault in error.errors())
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, UsageError):
        return 400, str(error)
    if isinstance(error, NotFoundError):
        return 404, error.cause  # the whole message would give away the index's path
    if isinstance(error, LockedError | NetworkError | OutdatedError):
        return 503, str(error)
    return 500, str(error)
