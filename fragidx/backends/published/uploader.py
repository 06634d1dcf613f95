"""Uploads the objects that a store lacks or has in a damaged form, and removes those that are no longer needed."""

import re
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from fragidx.backends.published.manifest import LARGEST_JSON, as_corruption, packed, unpacked
from fragidx.backends.published.store import Store
from fragidx.backends.published.volumes import Volume, VolumeData, fault_of, paths_of, stored_size, with_checksums
from fragidx.catalog.addresses import OBJECT, OBJECTS
from fragidx.errors import DamagedError, NotFoundError

RECEIPTS = "fragidx.receipts"  # the ETag that each object got when it was uploaded; only publishers read it
_UPLOADS_AT_ONCE = 8
_CACHE_FOREVER = "public, max-age=31536000, immutable"


class _Upload(NamedTuple):
    path: str
    etag: Future[str | None]


def fault_in(store: Store, path: str, size: int) -> str | None:
    """Reads an object that should hold `size` bytes, and says what is wrong with it, if anything."""
    name = path.partition("/")[2].partition(".")[0]
    try:
        return fault_of(name, size, store.read(path, stored_size(size)))
    except NotFoundError as error:
        return error.cause


def _read_receipts(store: Store) -> dict[str, str | None]:
    """ETags by path. Receipts that are missing or damaged only mean that the objects have to be read back."""
    with suppress(NotFoundError, DamagedError), as_corruption(RECEIPTS):
        stored = unpacked(store.read(RECEIPTS, LARGEST_JSON))
        if isinstance(stored, dict):
            return {path: etag for path, etag in stored.items() if isinstance(etag, str | None)}
    return {}


class Uploader:
    """The objects of one run of publishing. Call `keep` or `put` for each volume, then `finish`, and last `sweep`."""

    def __init__(self, store: Store, check: bool) -> None:
        """An object whose ETag is on its receipt is trusted. With `check`, and in a folder, all are read back."""
        self._store = store
        listing = store.listing(OBJECTS)
        self._existing = {path: found for path, found in listing.items() if re.fullmatch(f"{OBJECTS}/{OBJECT}", path)}
        self._receipts = _read_receipts(store)
        self._trusts_receipts = not (check or store.is_local)
        self._soundness: dict[str, bool] = {}  # by path, of the objects that have been looked at
        self._new_etags: dict[str, str | None] = {}
        self._pool = ThreadPoolExecutor(_UPLOADS_AT_ONCE, "fragidx-upload")
        self._uploads: deque[_Upload] = deque()
        self.needed: dict[str, int] = {}  # the stored size, by path
        self.uploaded: list[str] = []

    def _is_sound(self, path: str, size: int) -> bool:
        if path not in self._soundness:
            self._soundness[path] = self._examine(path, size)
        return self._soundness[path]

    def _examine(self, path: str, size: int) -> bool:
        found = self._existing.get(path)
        if not found or found.size != stored_size(size):
            return False
        if self._trusts_receipts and found.etag and found.etag == self._receipts.get(path):
            return True
        return not fault_in(self._store, path, size)

    def keep(self, volumes: Iterable[Volume]) -> bool:
        """Keeps volumes of the former manifest if all their objects are there and sound. Returns whether they are."""
        sizes = {path: size for volume in volumes for path, size in volume.stored().items()}
        if not all(list(self._pool.map(self._is_sound, sizes, sizes.values()))):
            return False
        self.needed |= {path: stored_size(size) for path, size in sizes.items()}
        return True

    def put(self, kind: str, data: VolumeData, has_spares: bool) -> Volume:
        """Makes a volume, and begins to upload those of its objects that the store needs."""
        content = memoryview(data)
        volume = Volume.of(kind, content, has_spares)
        for at, (name, size) in enumerate(volume.object_sizes()):
            for path in paths_of(name, has_spares):
                if path not in self.needed and not self._is_sound(path, size):
                    stored = with_checksums(name, content[at * volume.step :][:size])
                    etag = self._pool.submit(self._store.write, path, stored, _CACHE_FOREVER)
                    self._uploads.append(_Upload(path, etag))
                    self._wait_until_at_most(2 * _UPLOADS_AT_ONCE)
                self.needed[path] = stored_size(size)
        return volume

    def _wait_until_at_most(self, pending: int) -> None:
        while len(self._uploads) > pending:
            upload = self._uploads.popleft()
            self._new_etags[upload.path] = upload.etag.result()
            self.uploaded.append(upload.path)

    def finish(self) -> None:
        """Waits for all uploads, and writes the receipts."""
        self._wait_until_at_most(0)
        etags = {path: found.etag for path, found in self._existing.items()} | self._new_etags
        receipts = {path: etags[path] for path in self.needed}
        if receipts != self._receipts and not self._store.is_local:
            self._store.write(RECEIPTS, packed(receipts), "no-cache")

    def sweep(self) -> int:
        """Removes the objects that are not needed, and returns their number. The new manifest must be in place."""
        unused = sorted(self._existing.keys() - self.needed.keys())
        if unused:
            self._store.remove(unused)
        self._store.remove_partial_uploads()
        return len(unused)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
