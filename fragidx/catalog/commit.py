"""Opens the commits of an index: of an ordinary one, or of each partition of a partitioned one."""

import os
import resource
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import NamedTuple

from fragidx.catalog.captures import Captures
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog
from fragidx.catalog.folder import open_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.partitions import PartitionEntry, PartitionMap, is_partitioned, read_partition_map
from fragidx.catalog.settings import Settings
from fragidx.errors import DamagedError, damage
from fragidx.segments.snapshot import Snapshot


class IndexCommit(NamedTuple):
    """One commit of an ordinary index. Later commits do not change what is read through it."""

    catalog: Catalog
    manifest: Manifest
    snapshot: Snapshot

    @property
    def captures(self) -> Captures:
        return Captures(self.catalog, self.snapshot, self.manifest.generation)


class IndexContents(NamedTuple):
    """The last commit of every partition of an index. An ordinary index has one."""

    settings: Settings
    partitions: list[IndexCommit]
    sources: Catalog  # knows what has been read, and what has been forgotten


def latest_commit(catalog: Catalog, previous: Snapshot) -> IndexCommit:
    """Opens the last commit, reusing the open segments of `previous`.

    It tries again if a merge removes a segment between reading the manifest and opening the file.
    """
    manifest = catalog.manifest()
    while True:
        try:
            return IndexCommit(catalog, manifest, previous.moved_to(manifest.segments))
        except DamagedError:
            tried, manifest = manifest, catalog.manifest()
            if manifest == tried:
                raise


def listed_catalog(folder: str, entry: PartitionEntry) -> Catalog:
    """A partition's catalog, for reading. Raises unless it is the one that the entry lists."""
    path = os.path.join(folder, entry.name)
    if not os.path.exists(os.path.join(path, NAME)):
        raise damage(path, f"{'its catalog' if os.path.isdir(path) else 'it'} is missing")
    catalog = Catalog(path, read_only=True)
    if catalog.manifest().stamp() != entry.stamp:
        raise damage(path, "it is not the partition that the index lists")
    return catalog


def listed_commit(folder: str, entry: PartitionEntry, previous: Snapshot | None = None) -> IndexCommit:
    """Opens the commit of a partition, for reading. The open segments of `previous` are reused."""
    catalog = listed_catalog(folder, entry)
    manifest = catalog.manifest()
    return IndexCommit(catalog, manifest, Snapshot(os.path.join(folder, entry.name), manifest.segments, previous))


def allow_open_files() -> None:
    """Raises the limit on open files, since each partition keeps a few and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 1 << 20) if hard > 0 else 10_240), hard))


def _listed_contents(folder: str, listed: PartitionMap, stack: ExitStack) -> IndexContents:
    commits = []
    for entry in (listed.sources, *listed.partitions):
        commits.append(listed_commit(folder, entry))
        stack.callback(commits[-1].catalog.close)
    return IndexContents(listed.settings, commits[1:], commits[0].catalog)


def _partitioned_contents(folder: str, stack: ExitStack) -> IndexContents:
    """Opens every partition, and tries again if a commit replaces one in the meantime."""
    allow_open_files()
    listed = read_partition_map(folder)
    while True:
        try:
            return _listed_contents(folder, listed, stack)
        except DamagedError:
            tried, listed = listed, read_partition_map(folder)
            if listed == tried:
                raise


@contextmanager
def open_contents(folder: str) -> Iterator[IndexContents]:
    """Opens all of an index, in order to copy it. The connections are new, and see no uncommitted changes."""
    with ExitStack() as stack:
        if is_partitioned(folder):
            yield _partitioned_contents(folder, stack)
            return
        catalog = stack.enter_context(closing(open_catalog(folder, None, 0)))
        commit = latest_commit(catalog, Snapshot(folder, ()))
        yield IndexContents(commit.manifest.settings, [commit], catalog)
