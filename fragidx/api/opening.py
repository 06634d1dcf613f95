"""The library's front door: `open` and `verify`, for every kind of index."""

from __future__ import annotations

import os
from collections.abc import Sequence

from fragidx.api.index import Index
from fragidx.backends.handle import open_handle
from fragidx.backends.opening import OpenOptions
from fragidx.values import Progress, Verdict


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
    scheduler: object = None,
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
    options = OpenOptions(create, sharing, window, eta, keep, memory, partitions, scheduler, partial, mirrors, cache)
    return Index(open_handle(os.fspath(path), options))


def verify(
    path: str | os.PathLike[str],
    *,
    repair: bool = False,
    progress: Progress | None = None,
    scheduler: object = None,
) -> Verdict:
    """Check an index or a published copy, however damaged. With `repair`, rebuild an index from what can be read."""
    from fragidx.maintenance.operations import verify_index

    return verify_index(os.fspath(path), repair, scheduler, progress or (lambda *_: None))
