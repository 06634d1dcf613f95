"""The client's side of each step of the sync protocol. Every step is safe to repeat, so one that fails is retried."""

import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import CaptureRow
from fragidx.errors import NetworkError, UsageError
from fragidx.json_types import Json
from fragidx.retry import Backoff, Clock, RetryPolicy
from fragidx.sync import messages, protocol
from fragidx.sync.messages import (
    BatchCounts,
    BatchRequest,
    BookmarkRequest,
    FilesRequest,
    HeldPieces,
    KnownFile,
    OfferedDocument,
    RecordsRequest,
    RevisitCounts,
)
from fragidx.sync.protocol import SyncMessage

if TYPE_CHECKING:
    from fragidx.sync.transport import HttpReply

T = TypeVar("T")
_log = logging.getLogger(__name__)
_RETRY_POLICY = RetryPolicy(first_pause=0.1, longest_pause=15)


def is_url(target: str) -> bool:
    return target.lower().startswith(("http://", "https://"))


def without_credentials(url: str) -> str:
    return re.sub(r"(?<=://)[^/?#]*@", "", url, count=1)


def _base_url(url: str) -> str:
    """The address under which a server takes the protocol's steps."""
    with suppress(ValueError):
        parts = urlsplit(url)
        if is_url(url) and parts.hostname and parts.path.isascii() and not re.search(r"[\0- \x7f]", parts.hostname):
            host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname.encode("idna").decode()
            port = "" if parts.port is None else f":{parts.port}"
            return f"{parts.scheme}://{host}{port}{parts.path.rstrip('/')}/sync/{protocol.VERSION}/"
    raise UsageError(f"{url!r} is not a server's address, like http://127.0.0.1:8000")


class SyncClient:
    """A connection to a `fragidx serve`. Making one checks the address and the token, and sends nothing."""

    def __init__(self, url: str, token: str | None, patience: float, clock: Clock = time) -> None:
        """`token` is by default FRAGIDX_TOKEN. A request is given up after `patience` seconds of pauses."""
        from fragidx.sync.transport import Transport  # imports urllib3, which a local crawl does not need

        self.url = without_credentials(url)
        base_url = _base_url(self.url)
        token = token or os.environ.get("FRAGIDX_TOKEN")
        if not (token and token.isascii() and token.isprintable()):
            raise UsageError("pushing needs the server's token, in ASCII; set FRAGIDX_TOKEN")
        self.transport = Transport(self.url, base_url, token)
        self._retry_policy, self._clock = _RETRY_POLICY._replace(patience=patience), clock

    def close(self) -> None:
        self.transport.close()

    def settings(self) -> Settings:
        """The settings of the server's index, by which the client has to cut text."""
        return self._parse(messages.settings_from_json, self.request("settings"))

    def files(self, request: FilesRequest) -> list[KnownFile]:
        return self._parse(messages.files_from_json, self.request("files", request.to_json()))

    def bookmark(self, request: BookmarkRequest) -> Json:
        return self._parse(messages.bookmark_from_json, self.request("bookmark", request.to_json()))

    def offer(self, documents: Iterable[OfferedDocument], captures: Sequence[CaptureRow]) -> list[bool]:
        """For each capture of the documents, whether the server wants it."""
        hashes = b"".join(map(protocol.capture_hash, captures))
        answer = self.request("offer", [document.to_json() for document in documents], hashes)
        return protocol.unpack_bits(answer.tail, len(captures))

    def keys(self, keys: bytes) -> HeldPieces:
        answer = self.request("keys", None, keys)
        ticket = self._parse(messages.ticket_from_json, answer)
        return HeldPieces(ticket, protocol.unpack_bits(answer.tail, len(keys) // protocol.KEY_SIZE))

    def batch(self, request: BatchRequest, pieces: bytes) -> BatchCounts:
        """Returns once the server has committed. Raises StaleError if the ticket turns out to be of no use."""
        return self._parse(BatchCounts.from_json, self.request("batch", request.to_json(), pieces))

    def records(self, request: RecordsRequest) -> RevisitCounts:
        return self._parse(RevisitCounts.from_json, self.request("records", request.to_json()))

    def request(self, step: str, head: Json = None, tail: bytes = b"") -> SyncMessage:
        """Sends one message until the server answers or refuses it, or the patience runs out."""
        packed = protocol.pack(head, tail)
        backoff = Backoff(self._retry_policy, f"the step {step} at {self.url!r}", self._clock)
        while True:
            try:
                reply = self.transport.post(step, packed)
            except ConnectionError as error:
                cause = str(error)
            else:
                _log.debug("%s: sent %d bytes, got %d with status %d", step, len(packed), len(reply.body), reply.status)
                if not reply.is_transient:
                    return self._answer_in(reply)
                cause = self._reason_in(reply)
            self.transport.close()
            if not backoff.wait_to_retry(cause):
                message = f"cannot push to {self.url}: {cause}; what it has acknowledged is kept"
                raise NetworkError(message, source=self.url, cause=cause)

    def _answer_in(self, reply: "HttpReply") -> SyncMessage:
        if reply.status == 409:
            raise protocol.StaleError(self._reason_in(reply), source=self.url)
        if reply.status != 200:
            cause = self._reason_in(reply)
            raise NetworkError(f"{self.url} refused: {cause}", source=self.url, cause=cause)
        try:
            return protocol.unpack(reply.body)
        except UsageError as error:
            raise self._foreign_server(error) from None

    def _reason_in(self, reply: "HttpReply") -> str:
        """Why a request was refused: in the server's words, or else by its status."""
        try:
            return f"{json.loads(reply.body)['error']!s:.300}"
        except (ValueError, LookupError, TypeError, RecursionError):
            return self.transport.with_route(f"HTTP status {reply.status}")

    def _parse(self, from_json: Callable[[Json], T], answer: SyncMessage) -> T:
        try:
            return from_json(answer.head)
        except UsageError as error:
            raise self._foreign_server(error) from None

    def _foreign_server(self, error: UsageError) -> NetworkError:
        return NetworkError(f"{self.url} is not a fragidx server", source=self.url, cause=error.cause)
