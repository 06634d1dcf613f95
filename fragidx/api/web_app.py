"""The public `web_app`. It has a module of its own because it imports web/, which imports the rest of api/."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fragidx.api.index import Index
from fragidx.extras import requires_extra

if TYPE_CHECKING:
    from fastapi import FastAPI


def web_app(index: Index, *, hosts: Sequence[str] = (), token: str | None = None) -> FastAPI:
    """What `fragidx serve` runs, as an ASGI application. It takes pushes if it has a token."""
    with requires_extra("web"):
        from fragidx.web.app import make_app
    return make_app(index, index._handle, hosts, token)
