"""Captures on their way from a reader to their owners, in a file on the shared storage.

spool = frame* index size:u64       a frame is a pickled list of items for one partition, in zstd;
                                    the index, also pickled, has the (offset, size) of each partition's frames
"""

import os
import pickle
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from fragidx import files
from fragidx.catalog.crawl import Revisit
from fragidx.compression import zstd
from fragidx.errors import StorageError
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import Entry
from fragidx.sources.items import Callback, DeferredItem, Entries, Items
from fragidx.sources.tiebreaker import Tiebreaker

_FRAME = 8 << 20
_HELD = 96 << 20
_PER_ITEM = 400  # bytes, besides its text
_PACKING: dict[int, int] = {zstd.CompressionParameter.compression_level: 1, zstd.CompressionParameter.checksum_flag: 1}


class _Restart(NamedTuple):
    """A new file begins, which matters to captures that share an instant."""

    resumed: bool


class ShuffleFile(NamedTuple):
    path: str
    sizes: dict[int, int]  # by partition


class ShuffleWriter:
    def __init__(self, folder: str, owner_of: Callable[[str], int]) -> None:
        self._file = files.NewFile(os.path.join(folder, f"{secrets.token_hex(8)}.spool"))
        self._owner_of = owner_of
        self._waiting: dict[int, list[Any]] = defaultdict(list)
        self._sizes: dict[int, int] = defaultdict(int)
        self._frames: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._files: dict[int, tuple[Tiebreaker, int]] = {}  # by partition, which one its last item came from
        self._held = self._offset = 0

    def add(self, item: Any, ties: Tiebreaker) -> None:
        """An entry, or a plain tuple like one, or another item that belongs to a document."""
        number = self._owner_of(item.response.id if isinstance(item, Revisit) else item[0])
        if self._files.get(number) != (ties, ties.restarts):
            self._files[number] = ties, ties.restarts
            self._waiting[number].append(_Restart(ties.resumed))
        is_entry = type(item) in (tuple, Entry)
        size = _PER_ITEM + (len(item[2] or b"") if is_entry else item.size if isinstance(item, DeferredItem) else 0)
        self._waiting[number].append(tuple(item) if is_entry else item)
        self._sizes[number] += size
        self._held += size
        if self._sizes[number] > _FRAME or self._held > _HELD:
            self._write(max(self._sizes, key=self._sizes.__getitem__))

    def _write(self, number: int) -> None:
        frame = zstd.compress(pickle.dumps(self._waiting.pop(number), 5), options=_PACKING)
        self._file.write(frame)
        self._frames[number].append((self._offset, len(frame)))
        self._offset += len(frame)
        self._held -= self._sizes.pop(number)

    def finish(self) -> ShuffleFile:
        for number in list(self._waiting):
            self._write(number)
        index = pickle.dumps(dict(self._frames), 5)
        self._file.write(index + len(index).to_bytes(8, "little"))
        self._file.finish()
        return ShuffleFile(self._file.path, {n: sum(size for _, size in frames) for n, frames in self._frames.items()})

    def close(self) -> None:
        self._file.close()


def _frames(path: str, number: int) -> Iterator[list[Any]]:
    with files.reporting("read", path), open(path, "rb") as file:
        try:
            end = file.seek(-8, os.SEEK_END)
            file.seek(end - int.from_bytes(file.read(8), "little"))
            for offset, size in pickle.load(file)[number]:
                yield pickle.loads(zstd.decompress(os.pread(file.fileno(), size, offset)))
        except (zstd.ZstdError, pickle.UnpicklingError, EOFError) as error:
            raise StorageError(f"cannot read {path}: it is not as it was written ({error})") from None


def replay(paths: Iterable[str], number: int, context: SourceContext) -> Items:
    """One partition's items, in the order in which they were read."""
    for path in paths:
        with closing(_frames(path, number)) as frames:  # type: ignore[type-var]
            for items in frames:
                for item in items:
                    if isinstance(item, _Restart):
                        yield Callback(partial(context.tiebreaker.restart, item.resumed))
                    else:
                        yield Entries([item], 0) if type(item) is tuple else item
