"""Shuffle files: they carry items from the task that reads them to the tasks that build their partitions.

file = frame* index size:u64        a frame is a pickled list of items for one partition, in zstd;
                                    the index, also pickled, has the (offset, size) of each partition's frames
"""

import os
import pickle
import secrets
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple

from fragidx import files
from fragidx.catalog.crawl import CrawledPage, CrawlResponse, Revisit
from fragidx.compression import zstd
from fragidx.errors import StorageError
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import EntryRow
from fragidx.sources.items import Callback, DeferredItem, Entries, Items, RepeatedCapture, Reread
from fragidx.sources.tiebreaker import Tiebreaker

_FRAME = 8 << 20
_BUFFERED = 96 << 20
_PER_ITEM = 400  # bytes, besides its text
_PACKING: dict[int, int] = {zstd.CompressionParameter.compression_level: 1, zstd.CompressionParameter.checksum_flag: 1}

DocumentItem = DeferredItem | Revisit | CrawledPage | CrawlResponse | RepeatedCapture | Reread
RoutedItem = EntryRow | DocumentItem  # each of one document


class _Restart(NamedTuple):
    """Marks the start of another source file, which restarts the ranking of captures that share an instant."""

    resumed: bool


class ShuffleFile(NamedTuple):
    """A finished shuffle file on the shared storage."""

    path: str
    sizes: dict[int, int]  # the bytes for each partition that has any


class ShuffleWriter:
    """Groups items by partition, and writes them to a new shuffle file in `folder`."""

    def __init__(self, folder: str, owner_of: Callable[[str], int]) -> None:
        self._file = files.NewFile(os.path.join(folder, f"{secrets.token_hex(8)}.shuffle"))
        self._owner_of = owner_of
        self._buffers: dict[int, list[RoutedItem | _Restart]] = defaultdict(list)
        self._sizes: dict[int, int] = defaultdict(int)
        self._frames: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._files: dict[int, tuple[Tiebreaker, int]] = {}  # by partition, the source file of its last item
        self._buffered = self._offset = 0

    def add(self, item: RoutedItem, tiebreaker: Tiebreaker) -> None:
        """Adds an item for the partition that has its document. `tiebreaker` is that of the source being read."""
        size = _PER_ITEM
        if isinstance(item, Revisit):
            id = item.response.id
        elif isinstance(item, CrawlResponse | RepeatedCapture):
            id = item.id
        elif isinstance(item, Reread | CrawledPage):
            id, size = item.id, size + (len(item.text) if isinstance(item.text, bytes) else 0)
        elif isinstance(item, DeferredItem):
            id, size = item.id, size + item.size
        else:
            id, time, text, details, rank, digest = item
            item = id, time, text, details, rank, digest  # a plain tuple is quicker to pickle
            size += len(text) if isinstance(text, bytes) else 0
        number = self._owner_of(id)
        if self._files.get(number) != (tiebreaker, tiebreaker.restarts):
            self._files[number] = tiebreaker, tiebreaker.restarts
            self._buffers[number].append(_Restart(tiebreaker.resumed))
        self._buffers[number].append(item)
        self._sizes[number] += size
        self._buffered += size
        if self._sizes[number] > _FRAME or self._buffered > _BUFFERED:
            self._write(max(self._sizes, key=self._sizes.__getitem__))

    def _write(self, number: int) -> None:
        frame = zstd.compress(pickle.dumps(self._buffers.pop(number), 5), options=_PACKING)
        self._file.write(frame)
        self._frames[number].append((self._offset, len(frame)))
        self._offset += len(frame)
        self._buffered -= self._sizes.pop(number)

    def finish(self) -> ShuffleFile:
        for number in list(self._buffers):
            self._write(number)
        index = pickle.dumps(dict(self._frames), 5)
        self._file.write(index + len(index).to_bytes(8, "little"))
        self._file.finish()
        return ShuffleFile(self._file.path, {n: sum(size for _, size in frames) for n, frames in self._frames.items()})

    def close(self) -> None:
        self._file.close()


def _frames(path: str, number: int) -> Generator[list[RoutedItem | _Restart], None, None]:
    with files.reporting("read", path), open(path, "rb") as file:
        try:
            end = file.seek(-8, os.SEEK_END)
            file.seek(end - int.from_bytes(file.read(8), "little"))
            for offset, size in pickle.load(file)[number]:
                yield pickle.loads(zstd.decompress(os.pread(file.fileno(), size, offset)))
        except (zstd.ZstdError, pickle.UnpicklingError, EOFError) as error:
            cause = f"it is not as it was written ({error})"
            raise StorageError(f"cannot read {path}: {cause}", source=path, cause=cause) from None


def replay(paths: Iterable[str], number: int, context: SourceContext) -> Items:
    """One partition's items, in the order in which they were read."""
    for path in paths:
        with closing(_frames(path, number)) as frames:
            for items in frames:
                for item in items:
                    if isinstance(item, _Restart):
                        yield Callback(partial(context.tiebreaker.restart, item.resumed))
                    elif isinstance(item, DocumentItem):
                        yield item
                    else:
                        yield Entries([item], 0)
