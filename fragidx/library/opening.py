"""The library's front door: `open` and `verify`, for every kind of index."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING, Any

from fragidx.catalog.addresses import holds_an_index, is_published
from fragidx.catalog.layout import check_count, check_is_no_partition, is_partitioned
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings, choose_settings
from fragidx.errors import UsageError
from fragidx.extras import needing
from fragidx.library.index import PATIENCE, Index
from fragidx.records import Progress, Verdict
from fragidx.views.local import open_whole
from fragidx.views.whole import Whole

if TYPE_CHECKING:
    from fragidx.views.partitioned import Crew

_DEFAULT_MEMORY = 512 << 20
_LEAST_MEMORY = 16 << 10


def open(
    path: str | os.PathLike[str],
    *,
    create: bool = False,
    sharing: str | None = None,
    window: int | None = None,
    eta: int | None = None,
    keep: str | None = None,
    memory: int | None = None,
    partitions: int | None = None,
    scheduler: Any = None,
    partial: bool = False,
    mirrors: Sequence[str] = (),
    cache: int | None = None,
) -> Index:
    """Open the index in the folder `path`; with `create`, make it if there is none.

    `sharing` ("local", "site" or "global"), `window`, `eta`, `keep` ("all" or "latest") and `partitions` are
    settings of a new index; an existing one must agree with those that are given.
    `memory` is the budget for writing, in bytes.

    A partitioned index is built and searched on Dask if there is a `scheduler`: an address or a Client.
    With `partial`, queries go on without a partition that cannot be read, and list it as `missing`.

    `path` may also be the URL of a published copy, which is only read. What it has lost is taken from its
    `mirrors`. Up to `cache` bytes of what is fetched are kept on disk.
    """
    folder = os.path.normpath(os.fspath(path))
    if memory is not None and (not isinstance(memory, int) or memory < _LEAST_MEMORY):
        raise UsageError(f"memory must be at least {_LEAST_MEMORY:,} bytes, not {memory!r}")
    if is_published(os.fspath(path)) or (mirrors and not holds_an_index(folder)):
        return Index(_open_published(os.fspath(path), scheduler, mirrors, cache), _DEFAULT_MEMORY)
    if mirrors:
        raise UsageError(f"{folder} is not a published copy, and so can have no mirrors")
    check_count(partitions)
    settings = choose_settings(sharing, window, eta, Settings(), keep)
    if create and partitions and not holds_an_index(folder):
        from fragidx.partitions import staging

        staging.create(folder, settings, sharing is not None, partitions, PATIENCE)
    if is_partitioned(folder):
        from fragidx.views.partitioned import open_partitioned

        view: Whole = open_partitioned(folder, _crew(scheduler, folder), partial)
    else:
        _refuse_scheduler(scheduler, folder, create)
        view = open_whole(folder, Manifest(settings, sharing is not None) if create else None, PATIENCE)
    try:
        _check_settings(view, choose_settings(sharing, window, eta, view.settings, keep), partitions)
    except BaseException:
        view.close()
        raise
    return Index(view, memory or _DEFAULT_MEMORY)


def _open_published(url: str, scheduler: Any, mirrors: Sequence[str], cache: int | None) -> Whole:
    if scheduler is not None:
        raise UsageError(f"{url} is a published copy, which is searched with no scheduler")
    if cache is not None and (not isinstance(cache, int) or cache < 0):
        raise UsageError(f"cache must be a number of bytes, not {cache!r}")
    with needing("publish"):
        from fragidx.published.view import open_published
    return open_published(url, [mirrors] if isinstance(mirrors, str) else list(map(os.fspath, mirrors)), cache)


def _check_settings(view: Whole, wanted: Settings, partitions: int | None) -> None:
    for name, has, given in zip(Settings._fields, view.settings, wanted, strict=True):
        if has != given:
            hint = "export it into a new index to change that" if name == "keep" else "compact can change that"
            raise UsageError(f"{view.name} has {name} {has}, not {given}; {hint}")
    if partitions not in (None, count := getattr(view, "count", "no")):
        raise UsageError(f"{view.name} has {count} partitions, not {partitions}; compact can change that")


def _crew(scheduler: Any, folder: str) -> Crew | None:
    if scheduler is None:
        return None
    with needing("cluster"):
        from fragidx.partitions.dask_crew import Cluster
    return Cluster(scheduler, folder)


def _refuse_scheduler(scheduler: Any, folder: str, create: bool) -> None:
    if scheduler is not None and holds_an_index(folder):
        raise UsageError(
            f"a scheduler needs a partitioned index; `compact --partitions N` with no scheduler makes {folder} one"
        )
    if scheduler is not None and create:
        raise UsageError("a scheduler needs a partitioned index; say how many partitions the new one is to have")


def verify(
    path: str | os.PathLike[str],
    *,
    repair: bool = False,
    progress: Progress | None = None,
    scheduler: Any = None,
) -> Verdict:
    """Check an index or a published copy, however damaged. With `repair`, rebuild an index from what can be read."""
    from fragidx.care import repairing, verifying

    folder, tell = os.path.normpath(os.fspath(path)), progress or (lambda *_: None)
    if is_published(os.fspath(path)):
        if repair or scheduler is not None:
            raise UsageError("a published copy is only read, with no scheduler; publishing it again mends it")
        with needing("publish"):
            from fragidx.published.verifying import verify as verify_published
        return verify_published(os.fspath(path), tell)
    if is_partitioned(folder):
        from fragidx.partitions import upkeep

        crew = _crew(scheduler, folder)
        with closing(crew) if crew else nullcontext():
            if repair:
                return upkeep.repair(folder, crew, _DEFAULT_MEMORY, PATIENCE, tell)
            return upkeep.verify(folder, crew, tell)
    _refuse_scheduler(scheduler, folder, False)
    if repair:
        check_is_no_partition(folder)
        return repairing.repair(folder, _DEFAULT_MEMORY, PATIENCE, tell)
    return verifying.verify(folder, tell)
