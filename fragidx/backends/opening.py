"""Tells the kinds of index apart, and opens the reader for each."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from fragidx.backends.local.reader import open_local
from fragidx.backends.reader import AnyReader
from fragidx.backends.writable import WritableReader
from fragidx.catalog.addresses import holds_an_index, is_published
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.partitions import check_count, is_partitioned
from fragidx.catalog.settings import Settings, choose_settings
from fragidx.errors import UsageError
from fragidx.extras import requires_extra

if TYPE_CHECKING:
    from fragidx.backends.partitioned.executor import Executor

_log = logging.getLogger(__name__)

PATIENCE = 5.0  # seconds to wait for another writer
DEFAULT_MEMORY = 512 << 20
_LEAST_MEMORY = 16 << 10


class OpenOptions(NamedTuple):
    """The arguments of `fragidx.open`, which explains them."""

    create: bool = False
    sharing: str | None = None
    window: int | None = None
    eta: int | None = None
    keep: str | None = None
    memory: int | None = None
    partitions: int | None = None
    scheduler: object = None
    partial: bool = False
    mirrors: Sequence[str] = ()
    cache: int | None = None

    def settings_over(self, base: Settings) -> Settings:
        return choose_settings(self.sharing, self.window, self.eta, base, self.keep)


def open_any(address: str, options: OpenOptions) -> AnyReader:
    folder, memory = os.path.normpath(address), options.memory
    if memory is not None and (not isinstance(memory, int) or memory < _LEAST_MEMORY):
        raise UsageError(f"memory must be at least {_LEAST_MEMORY:,} bytes, not {memory!r}")
    if is_published(address) or (options.mirrors and not holds_an_index(folder)):
        copy = _open_published(address, options)
        _log.info("opened the published copy at %r", copy.name)
        return copy
    if options.mirrors:
        raise UsageError(f"{folder} is not a published copy, and so can have no mirrors")
    reader = open_folder(folder, options)
    try:
        _check_settings(reader, options)
    except BaseException:
        reader.close()
        raise
    _log.info("opened the index at %r", reader.name)
    return reader


def open_folder(folder: str, options: OpenOptions | None = None) -> WritableReader:
    """Opens an ordinary or a partitioned index, and creates it first if the options say so."""
    options = options or OpenOptions()
    check_count(options.partitions)
    settings, sharing_is_chosen = options.settings_over(Settings()), options.sharing is not None
    if options.create and options.partitions and not holds_an_index(folder):
        from fragidx.backends.partitioned.staged import create

        create(folder, settings, sharing_is_chosen, options.partitions, PATIENCE)
    if is_partitioned(folder):
        from fragidx.backends.partitioned.reader import open_partitioned

        return open_partitioned(folder, open_executor(options.scheduler, folder), options.partial)
    refuse_scheduler(options.scheduler, folder, options.create)
    return open_local(folder, Manifest(settings, sharing_is_chosen) if options.create else None, PATIENCE)


def reopened(reader: AnyReader) -> AnyReader:
    """The reader of the last commit, which is of another kind if the index has been partitioned in place."""
    if isinstance(reader, WritableReader) and not reader.is_partitioned and is_partitioned(reader.name):
        return open_folder(reader.name)
    return reader.refreshed()


def open_executor(scheduler: object, folder: str) -> Executor | None:
    if scheduler is None:
        return None
    with requires_extra("cluster"):
        from fragidx.backends.partitioned.dask_executor import DaskExecutor
    return DaskExecutor(scheduler, folder)


def refuse_scheduler(scheduler: object, folder: str, create: bool) -> None:
    """For a folder that holds no partitioned index."""
    if scheduler is not None and holds_an_index(folder):
        raise UsageError(
            f"a scheduler needs a partitioned index; `compact --partitions N` with no scheduler makes {folder} one"
        )
    if scheduler is not None and create:
        raise UsageError("a scheduler needs a partitioned index; say how many partitions the new one is to have")


def _open_published(url: str, options: OpenOptions) -> AnyReader:
    cache, mirrors = options.cache, options.mirrors
    if options.scheduler is not None:
        raise UsageError(f"{url} is a published copy, which is searched with no scheduler")
    if cache is not None and (not isinstance(cache, int) or cache < 0):
        raise UsageError(f"cache must be a number of bytes, not {cache!r}")
    with requires_extra("publish"):
        from fragidx.backends.published.reader import open_published
    return open_published(url, [mirrors] if isinstance(mirrors, str) else list(map(os.fspath, mirrors)), cache)


def _check_settings(reader: AnyReader, options: OpenOptions) -> None:
    wanted = options.settings_over(reader.settings)
    for name, has, given in zip(Settings._fields, reader.settings, wanted, strict=True):
        if has != given:
            hint = "export it into a new index to change that" if name == "keep" else "compact can change that"
            raise UsageError(f"{reader.name} has {name} {has}, not {given}; {hint}")
    count = reader.count if reader.is_partitioned else "no"
    if options.partitions not in (None, count):
        raise UsageError(f"{reader.name} has {count} partitions, not {options.partitions}; compact can change that")
