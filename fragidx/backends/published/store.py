"""Reads and writes the objects of a published copy in a bucket, on a static web host or in a folder, with obstore."""

from __future__ import annotations

import logging
import os
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote, urlsplit

import obstore
from obstore import exceptions, store

from fragidx import files
from fragidx.catalog.addresses import MANIFEST, OBJECT, OBJECTS, holds_an_index
from fragidx.errors import Error, NetworkError, NotFoundError, StorageError, UsageError
from fragidx.retry import Backoff, RetryPolicy

if TYPE_CHECKING:
    from obstore.store import ClientConfig, ObjectStore, RetryConfig

_log = logging.getLogger(__name__)
RETRY_POLICY = RetryPolicy(first_pause=0.05, longest_pause=2, retries=6, patience=15)  # for a 5xx or no connection
_FIRST_PAUSE_AFTER_CUT = 0.02  # seconds; a host that has begun to answer is up
_CLOUDS = ("s3", "gs", "az")
_CREDENTIALS = r"AWS_(ACCESS_KEY_ID|WEB_IDENTITY_TOKEN_FILE|CONTAINER_CREDENTIALS_\w+|SKIP_SIGNATURE)"


class HttpStatusError(NetworkError):
    """Internal: a store has answered with an HTTP `status` that is an error."""

    def __init__(self, *message: object, source: str = "", cause: str = "", status: int = 0) -> None:
        super().__init__(*message, source=source, cause=cause)
        self.status = status


class ListedObject(NamedTuple):
    size: int
    etag: str | None  # changes when the object is written


class ObjectSlice(NamedTuple):
    """Some bytes of an object, and where in it they start."""

    start: int
    data: bytes


class _Diagnosis(NamedTuple):
    cause: str  # for the user
    status: int | None  # of HTTP
    is_missing_bucket: bool
    is_cut_body: bool  # the connection broke in the middle of an answer
    ignores_ranges: bool  # the host answered a request for a range with something else


def _diagnose(error: Exception) -> _Diagnosis:
    """The one place that reads obstore's messages.

    Its exceptions have no fields, and most faults of HTTP share one class, so only the text has these facts. That is
    a line which repeats the URL and counts the attempts, and then a dump of the Rust error.
    """
    text = str(error)
    summary = text.partition("\n\nDebug source")[0]
    status, is_timeout = None, "TimedOut" in text
    if "redirect without LOCATION" in summary:
        cause = "the bucket is in another region; set AWS_REGION"
    elif found := re.search(r"status code: ((\d{3})[\w ]*)", summary):
        code = re.search(r"<Code>(\w+)</Code>", summary)
        status, cause = int(found[2]), f"HTTP {found[1].strip()}" + (f" ({code[1]})" if code else "")
    elif is_timeout:
        cause = "the host does not answer"
    elif nested := re.findall(r'message: "([^"]+)"', text):
        cause = nested[-1]
    else:
        cause = " ".join(summary.rpartition(" - ")[2].split())[:300]
    return _Diagnosis(
        cause,
        status,
        is_missing_bucket="NoSuchBucket" in text,
        is_cut_body="body error" in text and not is_timeout,
        ignores_ranges="non-partial response" in text or "Range request not supported" in text,
    )


def _folder(url: str, scheme: str) -> str:
    parts = urlsplit(url)
    if scheme and parts.netloc not in ("", "localhost"):
        raise UsageError(f"{url} names a host; a folder is written file:///path, or just as a path")
    if not (path := unquote(parts.path) if scheme else url):
        raise UsageError("the address of a store cannot be empty")
    if re.match(rf"(?i)({'|'.join(('file', 'https?', *_CLOUDS))}):", path):
        raise UsageError(f"{url} lacks the two slashes after its colon")
    return os.path.abspath(path)


def _retry_config(policy: RetryPolicy) -> RetryConfig:
    """A policy in obstore's terms. obstore adds its own jitter, and counts the attempts' time against the patience."""
    config: RetryConfig = {
        "retry_timeout": timedelta(seconds=policy.patience),
        "backoff": {
            "init_backoff": timedelta(seconds=policy.first_pause),
            "max_backoff": timedelta(seconds=policy.longest_pause),
            "base": 2,
        },
    }
    if policy.retries is not None:
        config["max_retries"] = policy.retries
    return config


def _open_remote(url: str, scheme: str, is_written: bool) -> ObjectStore:
    retries = _retry_config(RETRY_POLICY)
    client: ClientConfig = {"allow_http": True, "connect_timeout": "5s", "read_timeout": "15s", "timeout": "600s"}
    if scheme in ("http", "https"):
        if is_written:
            raise UsageError(f"{url} can only be read; publish to a folder or a bucket that the host serves")
        return store.HTTPStore(url, client_options=client, retry_config=retries)
    if scheme not in _CLOUDS:
        raise UsageError(f"a store is a folder, or starts with file, http, https, {', '.join(_CLOUDS)}; not {scheme}")
    # With no credentials, obstore would wait for a metadata service that most machines lack.
    if scheme == "s3" and not any(re.fullmatch(_CREDENTIALS, name) for name in os.environ):
        if is_written:
            raise UsageError("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_SKIP_SIGNATURE=false for a role")
        return store.from_url(url, client_options=client, retry_config=retries, skip_signature=True)
    return store.from_url(url, client_options=client, retry_config=retries)


class Store:
    """Objects by name. Its errors have the object's address as their `source`.

    Reading a missing object raises NotFoundError. Any other fault is a StorageError in a folder, and elsewhere a
    NetworkError, which is an HttpStatusError if the host has answered.
    """

    def __init__(self, url: str, is_written: bool = False) -> None:
        scheme = url.partition("://")[0].lower() if "://" in url else ""
        url = url.removesuffix(f"/{MANIFEST}")
        self.url = re.sub(r"(?<=://)[^/]*@", "", url, count=1).rstrip("/")  # shown, so with no password
        self.is_local = scheme in ("", "file")
        self._supports_ranges = True
        if scheme and re.search("[#?]", url):
            raise UsageError(f"{self.url} has a # or a ?; in the address of a store, write them as %23 and %3F")
        try:
            self._folder = _folder(url, scheme) if self.is_local else ""
            if is_written and self._folder and holds_an_index(self._folder):
                raise UsageError(f"{self.url} is an index; publish to a folder of its own")
            if is_written and self._folder:
                files.make_folder(self._folder)
            self._remote = None if self.is_local else _open_remote(url.rstrip("/"), scheme, is_written)
        except Error:
            raise
        except (exceptions.BaseError, ValueError) as error:
            cause = _diagnose(error).cause
            raise UsageError(f"cannot use {self.url} as a store: {cause}", source=self.url, cause=cause) from None

    @property
    def _store(self) -> ObjectStore:
        """A folder is looked for at each use, since it may come and go like any other store."""
        if self._remote is not None:
            return self._remote
        if not os.path.isdir(self._folder):
            raise FileNotFoundError("there is no such folder")
        return store.LocalStore(self._folder)

    @contextmanager
    def _reporting(self, action: str, name: str) -> Iterator[None]:
        try:
            yield
        except (exceptions.BaseError, OSError, ValueError) as error:
            address, fault = f"{self.url}/{name}", _diagnose(error)
            is_missing = isinstance(error, FileNotFoundError | exceptions.NotFoundError)
            if is_missing and action == "read":
                cause = "there is no such bucket" if fault.is_missing_bucket else "it is missing"
                raise NotFoundError(cause, source=address) from None
            message = f"cannot {action} {address}: {fault.cause}"
            if is_missing or self.is_local:
                raise StorageError(message, source=address, cause=fault.cause) from None
            if fault.status:
                raise HttpStatusError(message, source=address, cause=fault.cause, status=fault.status) from None
            raise NetworkError(message, source=address, cause=fault.cause) from None

    def _read_with_retries(self, name: str, get: Callable[[], bytes]) -> bytes:
        """Retries an answer that is cut, which obstore does only if the host gave an ETag. obstore retries the rest."""
        backoff = Backoff(RETRY_POLICY._replace(first_pause=_FIRST_PAUSE_AFTER_CUT), f"reading {name} of {self.url!r}")
        with self._reporting("read", name):
            while True:
                try:
                    data = get()
                except (exceptions.BaseError, OSError) as error:
                    fault = _diagnose(error)
                    if not (fault.is_cut_body and backoff.wait_to_retry(fault.cause)):
                        raise
                else:
                    _log.debug("fetched %d bytes of %s from %r", len(data), name, self.url)
                    return data

    def read(self, name: str, most: int) -> bytes:
        """All of an object. One that is longer than `most` is cut to `most + 1` bytes, so that the caller can tell."""

        def get() -> bytes:
            data = bytearray()
            for chunk in obstore.get(self._store, name).stream(1 << 20):
                data += chunk
                if len(data) > most:
                    break
            return bytes(data[: most + 1])

        return self._read_with_retries(name, get)

    def read_range(self, name: str, start: int, end: int, size: int) -> ObjectSlice:
        """A range of an object that has `size` bytes, or all of it if the host does not support ranges."""

        def get() -> bytes:
            try:
                return bytes(obstore.get_range(self._store, name, start=start, end=end))
            except exceptions.BaseError as error:
                if _diagnose(error).ignores_ranges:
                    return b""
                raise

        if not self._supports_ranges or end - start == size:
            return ObjectSlice(0, self.read(name, size))
        if data := self._read_with_retries(name, get):
            return ObjectSlice(start, data)
        data = self.read(name, size)
        self._supports_ranges = len(data) != size  # an answer of another size was an error page, and proves nothing
        return ObjectSlice(0, data)

    def write(self, name: str, data: bytes, caching: str) -> str | None:
        """Writes an object so that readers see all of it or none. Returns its ETag, which a folder does not give."""
        etag = None
        if self.is_local:
            self._write_file(name, data)
        else:
            attributes = {"Cache-Control": caching, "Content-Type": "application/octet-stream"}
            with self._reporting("write", name):
                etag = obstore.put(self._store, name, data, attributes=attributes, use_multipart=False)["e_tag"]
        _log.debug("uploaded %d bytes as %s to %r", len(data), name, self.url)
        return etag

    def _write_file(self, name: str, data: bytes) -> None:
        """Writes to a folder durably. obstore syncs nothing, so a power cut could leave a manifest without objects."""
        path = os.path.join(self._folder, name)
        draft = f"{path}#{secrets.randbits(64)}"
        try:
            if not os.path.isdir(os.path.dirname(path)):
                files.make_folder(os.path.dirname(path))
            files.replace(path, data, draft)
        except StorageError as error:
            with suppress(StorageError):
                files.remove(draft)
            address = f"{self.url}/{name}"
            raise StorageError(f"cannot write {address}: {error.cause}", source=address, cause=error.cause) from None

    def listing(self, folder: str) -> dict[str, ListedObject]:
        """The objects under a prefix, by name."""
        with self._reporting("list", folder):
            pages = obstore.list(self._store, folder, chunk_size=1000)
            return {entry["path"]: ListedObject(entry["size"], entry["e_tag"]) for page in pages for entry in page}

    def remove(self, names: list[str]) -> None:
        with self._reporting("remove", names[0] if names else ""):
            obstore.delete(self._store, names)

    def remove_partial_uploads(self) -> None:
        """A publisher that is killed leaves a file NAME#1 in a folder, and obstore does not list such files."""
        if not self.is_local:
            return
        for folder, name in ((OBJECTS, OBJECT), ("", re.escape(MANIFEST))):
            for path in Path(self._folder, folder).glob("*#*"):
                if re.fullmatch(rf"{name}#\d+", path.name):
                    files.remove(str(path))
