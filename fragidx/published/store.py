"""A bucket, a static web host or a folder, through obstore."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import obstore
from obstore import exceptions, store

from fragidx.errors import Error, NetworkError, NotFoundError, StorageError, UsageError

RETRIES = 6  # after a 5xx or a broken connection, with pauses that double
_CLOUDS = ("s3", "gs", "az")
_CREDENTIALS = r"AWS_(ACCESS_KEY_ID|WEB_IDENTITY_TOKEN_FILE|CONTAINER_CREDENTIALS_\w+|SKIP_SIGNATURE)"


class Listed(NamedTuple):
    size: int
    tag: str | None  # changes when the object is written


def _cause(error: Exception) -> str:
    """obstore's first line repeats the URL and counts its tries, and the rest is a dump."""
    text = str(error).partition("\n\nDebug source")[0]
    if "redirect without LOCATION" in text:
        return "the bucket is in another region; set AWS_REGION"
    if status := re.search(r"status code: (\d{3}[\w ]*)", text):
        code = re.search(r"<Code>(\w+)</Code>", text)
        return f"HTTP {status[1].strip()}" + (f" ({code[1]})" if code else "")
    deepest = re.findall(r'message: "([^"]+)"|(TimedOut)', str(error))
    return "".join(deepest[-1]) if deepest else " ".join(text.rpartition(" - ")[2].split())[:300]


def _open(url: str, scheme: str, is_written: bool) -> Any:
    if scheme in ("", "file"):
        parts = urlsplit(url)
        if scheme and parts.netloc not in ("", "localhost"):
            raise UsageError(f"{url} names a host; a folder is written file:///path, or just as a path")
        path = unquote(parts.path) if scheme else url
        if not is_written and not os.path.isdir(path):
            raise NotFoundError(f"there is no folder {path}")
        return store.LocalStore(os.path.abspath(path), mkdir=is_written)
    pauses = {"init_backoff": timedelta(seconds=0.05), "max_backoff": timedelta(seconds=2), "base": 2}
    options: dict[str, Any] = {
        "retry_config": {"max_retries": RETRIES, "retry_timeout": timedelta(seconds=45), "backoff": pauses},
        "client_options": {"allow_http": True, "connect_timeout": "5s", "read_timeout": "20s", "timeout": "600s"},
    }
    if scheme in ("http", "https"):
        if is_written:
            raise UsageError(f"{url} can only be read; publish to a folder or a bucket that the host serves")
        return store.HTTPStore(url, **options)
    if scheme not in _CLOUDS:
        raise UsageError(f"a store is a folder, or starts with file, http, https, {', '.join(_CLOUDS)}; not {scheme}")
    # With no credentials, obstore would wait for a metadata service that most machines lack.
    if scheme == "s3" and not any(re.fullmatch(_CREDENTIALS, name) for name in os.environ):
        if is_written:
            raise UsageError("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_SKIP_SIGNATURE=false for a role")
        options["skip_signature"] = True
    return store.from_url(url, **options)


class Store:
    def __init__(self, url: str, is_written: bool = False) -> None:
        scheme = url.partition("://")[0].lower() if "://" in url else ""
        self.url = re.sub(r"(?<=://)[^/]*@", "", url, count=1).rstrip("/") or "/"  # shown, so with no password
        self.is_local = scheme in ("", "file")
        self._gives_ranges = True
        try:
            self._store = _open(url.rstrip("/") or "/", scheme, is_written)
        except Error:
            raise
        except (exceptions.BaseError, OSError, ValueError) as error:
            raise UsageError(f"cannot use {self.url} as a store: {_cause(error)}") from None

    @contextmanager
    def _reporting(self, action: str, name: str) -> Iterator[None]:
        """Reading what is not there is a NotFoundError."""
        try:
            yield
        except (FileNotFoundError, exceptions.NotFoundError) as error:
            if action == "read":
                raise NotFoundError("it is missing") from None
            raise StorageError(f"cannot {action} {self.url}/{name}: {_cause(error)}") from None
        except (exceptions.BaseError, OSError, ValueError) as error:
            kind = StorageError if self.is_local else NetworkError
            raise kind(f"cannot {action} {self.url}/{name}: {_cause(error)}") from None

    def read(self, name: str, most: int) -> bytes:
        """All of an object, but no more than `most` bytes and one."""
        with self._reporting("read", name):
            data = bytearray()
            for chunk in obstore.get(self._store, name).stream(1 << 20):
                data += chunk
                if len(data) > most:
                    break
            return bytes(data[: most + 1])

    def read_range(self, name: str, start: int, end: int, size: int) -> tuple[int, bytes]:
        """Where the bytes start. A host that knows no ranges gives the whole object."""
        if self._gives_ranges and end - start < size:
            with self._reporting("read", name):
                try:
                    return start, bytes(obstore.get_range(self._store, name, start=start, end=end))
                except exceptions.BaseError as error:
                    if not re.search("non-partial response|Range request not supported", str(error)):
                        raise
                    self._gives_ranges = False
        return 0, self.read(name, size)

    def write(self, name: str, data: bytes, caching: str) -> str | None:
        """Readers see all of it or none. Returns its tag."""
        attributes = None if self.is_local else {"Cache-Control": caching, "Content-Type": "application/octet-stream"}
        with self._reporting("write", name):
            return obstore.put(self._store, name, data, attributes=attributes, use_multipart=False)["e_tag"]

    def listing(self, folder: str) -> dict[str, Listed]:
        with self._reporting("list", folder):
            pages = obstore.list(self._store, folder, chunk_size=1000)
            return {entry["path"]: Listed(entry["size"], entry["e_tag"]) for page in pages for entry in page}

    def remove(self, names: list[str]) -> None:
        with self._reporting("remove", names[0] if names else ""):
            obstore.delete(self._store, names)
