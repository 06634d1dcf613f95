"""The route that takes pushes. The token is checked before any of the body is read."""

import hmac

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from fragidx.backends.handle import IndexHandle
from fragidx.sync import protocol
from fragidx.sync.receiver import Receiver

_AT_ONCE = 4  # requests at work, so that pushes leave threads and memory for readers


def make_router(handle: IndexHandle, token: str | None) -> APIRouter:
    router, receiver, limiter = APIRouter(include_in_schema=False), Receiver(handle), CapacityLimiter(_AT_ONCE)

    @router.post("/sync/{version}/{step}")
    async def sync(request: Request, version: str, step: str) -> Response:
        if not token:
            raise HTTPException(403, "this server takes no pushes; start it with FRAGIDX_TOKEN set")
        given = request.headers.get("authorization", "").encode("latin-1")
        if not hmac.compare_digest(given, f"Bearer {token}".encode()):
            raise HTTPException(401, "the token is wrong")
        if version != str(protocol.VERSION) or step not in receiver.steps:
            raise HTTPException(404, f"this server speaks version {protocol.VERSION} of the protocol; upgrade it")
        length = request.headers.get("content-length", "")
        if not length.isdigit() or int(length) > protocol.LARGEST_MESSAGE:
            raise HTTPException(413, f"a message needs a length, of up to {protocol.LARGEST_MESSAGE >> 20} MiB")
        try:
            message = await request.body()
            answer = await to_thread.run_sync(
                lambda: protocol.pack(*receiver.steps[step](*protocol.unpack(message))), limiter=limiter
            )
        except ClientDisconnect:
            raise HTTPException(400, "the message is cut short") from None
        except protocol.TooLargeError as error:
            raise HTTPException(413, str(error)) from None
        except protocol.StaleError as error:
            raise HTTPException(409, str(error)) from None
        return Response(answer, media_type="application/zstd")

    return router
