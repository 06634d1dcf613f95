"""The objects in a store while it is being published to: which are sound already, and uploading the others."""

import json
import re
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from fragidx.backends.published.manifest import as_corruption, decompressed, packed
from fragidx.backends.published.store import Store
from fragidx.backends.published.volumes import Volume, fault_of, paths_of, sealed, stored_size
from fragidx.catalog.addresses import OBJECT, OBJECTS
from fragidx.errors import DamagedError, NotFoundError

RECEIPTS = "fragidx.receipts"  # the store's tag for each object as it was uploaded; only publishers read it
_AT_ONCE = 8
_FOREVER = "public, max-age=31536000, immutable"


def fault_in(store: Store, path: str, size: int) -> str | None:
    try:
        return fault_of(path.partition("/")[2].partition(".")[0], size, store.read(path, stored_size(size)))
    except NotFoundError as error:
        return str(error)


class Uploader:
    def __init__(self, store: Store, check: bool) -> None:
        """An object that still has its tag is taken on trust, unless it is to `check` or reading is cheap."""
        self._store = store
        self._there = {
            path: found for path, found in store.listing(OBJECTS).items() if re.fullmatch(f"{OBJECTS}/{OBJECT}", path)
        }
        self._receipts: dict[str, Any] = {}
        with suppress(NotFoundError, DamagedError), as_corruption(RECEIPTS):
            self._receipts = dict(json.loads(decompressed(store.read(RECEIPTS, 1 << 30))))
        self._is_trusting = not (check or store.is_local)
        self._sound: dict[str, bool] = {}
        self._tags: dict[str, str | None] = {}
        self._pool = ThreadPoolExecutor(_AT_ONCE, "fragidx-upload")
        self._uploads: deque[tuple[str, Future[str | None]]] = deque()
        self.needed: dict[str, int] = {}  # the stored size, by path
        self.uploaded: list[str] = []

    def _is_sound(self, path: str, size: int) -> bool:
        if path not in self._sound:
            found = self._there.get(path)
            self._sound[path] = bool(
                found
                and found.size == stored_size(size)
                and (
                    (self._is_trusting and found.tag and found.tag == self._receipts.get(path))
                    or not fault_in(self._store, path, size)
                )
            )
        return self._sound[path]

    def keep(self, kept: list[Volume]) -> bool:
        """Whether all their objects are there and sound, in which case they stay."""
        sizes = {path: size for volume in kept for path, size in volume.stored().items()}
        if not all(list(self._pool.map(self._is_sound, sizes, sizes.values()))):
            return False
        self.needed |= {path: stored_size(size) for path, size in sizes.items()}
        return True

    def put(self, kind: str, data: Any, twice: bool) -> Volume:
        whole = memoryview(data)
        volume = Volume.of(kind, whole, twice)
        for at, (name, size) in enumerate(volume.objects()):
            for path in paths_of(name, twice):
                if path not in self.needed and not self._is_sound(path, size):
                    content = sealed(name, whole[at * volume.step :][:size])
                    self._uploads.append((path, self._pool.submit(self._store.write, path, content, _FOREVER)))
                    self._wait(2 * _AT_ONCE)
                self.needed[path] = stored_size(size)
        return volume

    def _wait(self, left: int) -> None:
        while len(self._uploads) > left:
            path, upload = self._uploads.popleft()
            self._tags[path] = upload.result()
            self.uploaded.append(path)

    def finish(self) -> None:
        self._wait(0)
        receipts = {path: self._tags[path] if path in self._tags else self._there[path].tag for path in self.needed}
        if receipts != self._receipts and not self._store.is_local:
            self._store.write(RECEIPTS, packed(receipts), "no-cache")

    def sweep(self) -> int:
        unused = sorted(self._there.keys() - self.needed.keys())
        if unused:
            self._store.remove(unused)
        self._store.remove_drafts()
        return len(unused)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
