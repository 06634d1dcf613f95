"""A bucket, a static web host or a folder, through obstore."""

import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import obstore
from obstore import exceptions, store

from fragidx import files
from fragidx.catalog.addresses import MANIFEST, OBJECT, OBJECTS, holds_an_index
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
    if "TimedOut" in str(error):
        return "the host does not answer"
    deepest = re.findall(r'message: "([^"]+)"', str(error))
    return deepest[-1] if deepest else " ".join(text.rpartition(" - ")[2].split())[:300]


def _folder(url: str, scheme: str) -> str:
    parts = urlsplit(url)
    if scheme and parts.netloc not in ("", "localhost"):
        raise UsageError(f"{url} names a host; a folder is written file:///path, or just as a path")
    if not (path := unquote(parts.path) if scheme else url):
        raise UsageError("the address of a store cannot be empty")
    if re.match(rf"(?i)({'|'.join(('file', 'https?', *_CLOUDS))}):", path):
        raise UsageError(f"{url} lacks the two slashes after its colon")
    return os.path.abspath(path)


def _open(url: str, scheme: str, is_written: bool) -> Any:
    pauses = {"init_backoff": timedelta(seconds=0.05), "max_backoff": timedelta(seconds=2), "base": 2}
    options: dict[str, Any] = {
        "retry_config": {"max_retries": RETRIES, "retry_timeout": timedelta(seconds=15), "backoff": pauses},
        "client_options": {"allow_http": True, "connect_timeout": "5s", "read_timeout": "15s", "timeout": "600s"},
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
        url = url.removesuffix(f"/{MANIFEST}")
        self.url = re.sub(r"(?<=://)[^/]*@", "", url, count=1).rstrip("/")  # shown, so with no password
        self.is_local = scheme in ("", "file")
        self._gives_ranges = True
        if scheme and re.search("[#?]", url):
            raise UsageError(f"{self.url} has a # or a ?; in the address of a store, write them as %23 and %3F")
        try:
            self._folder = _folder(url, scheme) if self.is_local else ""
            if is_written and self._folder and holds_an_index(self._folder):
                raise UsageError(f"{self.url} is an index; publish to a folder of its own")
            if is_written and self._folder:
                files.make_folder(self._folder)
            self._remote = None if self.is_local else _open(url.rstrip("/"), scheme, is_written)
        except Error:
            raise
        except (exceptions.BaseError, ValueError) as error:
            raise UsageError(f"cannot use {self.url} as a store: {_cause(error)}") from None

    @property
    def _store(self) -> Any:
        """A folder may come and go, like any other store."""
        if self.is_local and not os.path.isdir(self._folder):
            raise FileNotFoundError("there is no such folder")
        return store.LocalStore(self._folder) if self.is_local else self._remote

    @contextmanager
    def _reporting(self, action: str, name: str) -> Iterator[None]:
        """Reading what is not there is a NotFoundError."""
        try:
            yield
        except (FileNotFoundError, exceptions.NotFoundError) as error:
            if action == "read":
                raise NotFoundError(
                    "there is no such bucket" if "NoSuchBucket" in str(error) else "it is missing"
                ) from None
            raise StorageError(f"cannot {action} {self.url}/{name}: {_cause(error)}") from None
        except (exceptions.BaseError, OSError, ValueError) as error:
            kind = StorageError if self.is_local else NetworkError
            raise kind(f"cannot {action} {self.url}/{name}: {_cause(error)}") from None

    def cause_of(self, error: Error, name: str) -> str:
        """Why reading failed, without the address."""
        return str(error).removeprefix(f"cannot read {self.url}/{name}: ")

    def _persisting(self, name: str, get: Callable[[], bytes]) -> bytes:
        """obstore goes on after a connection breaks in mid-body only if the host gave a tag."""
        with self._reporting("read", name):
            for attempt in range(RETRIES):
                try:
                    return get()
                except (exceptions.BaseError, OSError) as error:
                    if "body error" not in str(error) or "TimedOut" in str(error):
                        raise
                time.sleep(0.02 * 2**attempt)
            return get()

    def read(self, name: str, most: int) -> bytes:
        """All of an object, but no more than `most` bytes and one."""

        def get() -> bytes:
            data = bytearray()
            for chunk in obstore.get(self._store, name).stream(1 << 20):
                data += chunk
                if len(data) > most:
                    break
            return bytes(data[: most + 1])

        return self._persisting(name, get)

    def read_range(self, name: str, start: int, end: int, size: int) -> tuple[int, bytes]:
        """Where the bytes start. A host that knows no ranges gives the whole object."""

        def get() -> bytes:
            try:
                return bytes(obstore.get_range(self._store, name, start=start, end=end))
            except exceptions.BaseError as error:
                if re.search("non-partial response|Range request not supported", str(error)):
                    return b""
                raise

        if not self._gives_ranges or end - start == size:
            return 0, self.read(name, size)
        if data := self._persisting(name, get):
            return start, data
        whole = self.read(name, size)
        self._gives_ranges = len(whole) != size  # or else it was an error page
        return 0, whole

    def write(self, name: str, data: bytes, caching: str) -> str | None:
        """Readers see all of it or none. Returns its tag."""
        if self.is_local:
            self._write_file(name, data)
            return None
        attributes = {"Cache-Control": caching, "Content-Type": "application/octet-stream"}
        with self._reporting("write", name):
            return obstore.put(self._store, name, data, attributes=attributes, use_multipart=False)["e_tag"]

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

    def listing(self, folder: str) -> dict[str, Listed]:
        with self._reporting("list", folder):
            pages = obstore.list(self._store, folder, chunk_size=1000)
            return {entry["path"]: Listed(entry["size"], entry["e_tag"]) for page in pages for entry in page}

    def remove(self, names: list[str]) -> None:
        with self._reporting("remove", names[0] if names else ""):
            obstore.delete(self._store, names)

    def remove_drafts(self) -> None:
        """A writer that is killed leaves its NAME#1 in a folder, and obstore does not list such files."""
        for folder, name in ((OBJECTS, OBJECT), ("", re.escape(MANIFEST))) if self.is_local else ():
            for path in Path(self._folder, folder).glob("*#*"):
                if re.fullmatch(rf"{name}#\d+", path.name):
                    files.remove(str(path))
