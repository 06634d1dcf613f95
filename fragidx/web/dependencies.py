"""The index that is served, as FastAPI dependencies for the routes."""

import os
import time
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, Request

from fragidx.api.index import Index
from fragidx.backends.handle import IndexHandle
from fragidx.errors import NetworkError, NotFoundError


class ServedIndex:
    """An open index and its handle, which follow new commits."""

    def __init__(self, index: Index, handle: IndexHandle) -> None:
        self.index = index
        self.handle = handle
        self._refreshed = 0.0

    @property
    def title(self) -> str:
        """The last part of the index's path or address, which heads every page."""
        return os.path.basename(os.path.abspath(self.handle.name))

    def refresh_if_due(self) -> None:
        if time.monotonic() - self._refreshed > self.handle.committed().refresh_every:
            self._refreshed = time.monotonic()
            with suppress(NetworkError, NotFoundError):  # the commit that is open may still be readable
                self.index.refresh()


def served_index(request: Request) -> ServedIndex:
    served: ServedIndex = request.app.state.served
    return served


def _refreshed(request: Request) -> ServedIndex:
    """FastAPI calls this once for a request, in a worker thread."""
    served = served_index(request)
    served.refresh_if_due()
    return served


async def _index(served: Annotated[ServedIndex, Depends(_refreshed)]) -> Index:
    return served.index


async def _handle(served: Annotated[ServedIndex, Depends(_refreshed)]) -> IndexHandle:
    return served.handle


CurrentIndex = Annotated[Index, Depends(_index)]
CurrentHandle = Annotated[IndexHandle, Depends(_handle)]  # for what the public Index does not offer
