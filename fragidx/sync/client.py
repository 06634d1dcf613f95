"""A client's connection to a server. Every request is safe to repeat, so it is, with growing pauses."""

import json
import os
import random
import time
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from ssl import SSLCertVerificationError
from typing import Any
from urllib.parse import urlsplit

from fragidx.errors import NetworkError, UsageError
from fragidx.sync import protocol

_PASSING = (408, 429, 502, 503, 504)


def is_url(target: str) -> bool:
    return target.lower().startswith(("http://", "https://"))


class SyncClient:
    def __init__(self, url: str, token: str | None, patience: float) -> None:
        """It gives up once a request has failed for `patience` seconds."""
        try:
            parts = urlsplit(url)
            if not (is_url(url) and parts.hostname and parts.path.isascii()):
                raise ValueError
            kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
            self._connection = kind(parts.hostname, parts.port, timeout=600)
        except (ValueError, HTTPException):
            raise UsageError(f"{url!r} is not a server's address, like http://127.0.0.1:8000") from None
        token = token or os.environ.get("FRAGIDX_TOKEN")
        if not (token and token.isascii() and token.isprintable()):
            raise UsageError("pushing needs the server's token, in ASCII; set FRAGIDX_TOKEN")
        self.url, self._patience = url, patience
        self._path = f"{parts.path.rstrip('/')}/sync/{protocol.VERSION}/"
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/zstd"}
        self.sent = self.received = 0

    def close(self) -> None:
        self._connection.close()

    def ask(self, step: str, head: Any = None, tail: bytes = b"") -> tuple[Any, bytes]:
        message, pause, waited = protocol.pack(head, tail), 0.1, 0.0
        while True:
            try:
                self._connection.request("POST", self._path + step, message, self._headers)
                self.sent += len(message)
                response = self._connection.getresponse()
                body = response.read(protocol.LARGEST_HEAD)
                if response.length or not (response.chunked or response.getheader("content-length", "").isdigit()):
                    raise ConnectionError("the answer is cut short")
                self.received += len(body)
                if response.status not in _PASSING:
                    return self._answer(response.status, body)
                cause = _reason(response.status, body)
            except SSLCertVerificationError as error:
                raise NetworkError(f"the certificate of {self.url} is not trusted: {error.verify_message}") from None
            except (OSError, HTTPException) as error:
                cause = getattr(error, "strerror", None) or str(error)
            self.close()
            if waited >= self._patience:
                raise NetworkError(f"cannot push to {self.url}: {cause}; what it has acknowledged is kept")
            time.sleep(pause * random.uniform(0.5, 1.5))
            waited, pause = waited + pause, min(2 * pause, 15)

    def _answer(self, status: int, body: bytes) -> tuple[Any, bytes]:
        if status == 409:
            raise protocol.StaleError(_reason(status, body))
        if status != 200:
            raise NetworkError(f"{self.url} refused: {_reason(status, body)}")
        try:
            return protocol.unpack(body)
        except UsageError:
            raise NetworkError(f"{self.url} is not a fragidx server") from None


def _reason(status: int, body: bytes) -> str:
    try:
        return f"{json.loads(body)['error']!s:.300}"
    except (ValueError, LookupError, TypeError):
        return f"HTTP status {status}"
