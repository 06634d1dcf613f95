"""Copy-on-write for partitions: a listed partition never changes, and a writer works on a private copy.

The copy shares the segments by hard links, and has a catalog of its own. It counts only once the holder of the
index's lock lists it in the partition map. So a task may run twice, or go on after it was given up, and harm nothing.
"""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Self

from fragidx import files
from fragidx.catalog import partitions
from fragidx.catalog.addresses import holds_an_index
from fragidx.catalog.commit import listed_catalog
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog, create_catalog
from fragidx.catalog.folder import check_is_free
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.partitions import PartitionEntry, PartitionMap
from fragidx.catalog.settings import Settings
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import DamagedError, damage
from fragidx.indexing.writer import PartitionWriter
from fragidx.segments.container import SEGMENT_NAME
from fragidx.segments.snapshot import Snapshot

_INDEX_FILE = rf"{SEGMENT_NAME}|{re.escape(NAME)}"


def _new_folder(folder: str, kind: str) -> str:
    """Creates a subfolder with a random name, and returns that. `kind` is a number, "sources" or "work"."""
    name = f"{kind}-{secrets.token_hex(8)}"
    files.make_subfolder(folder, name)
    return name


def discard(folder: str, name: str) -> None:
    """Removes a subfolder that no partition map lists."""
    files.remove_tree(os.path.join(folder, name))


@contextmanager
def scratch_folder(folder: str) -> Iterator[str]:
    """A temporary folder inside the index, where every worker can reach it."""
    name = _new_folder(folder, "work")
    try:
        yield os.path.join(folder, name)
    finally:
        discard(folder, name)


def copy_partition(folder: str, entry: PartitionEntry, kind: str | None = None) -> PartitionEntry:
    """Makes a private copy of a partition, under another `kind` of name if one is given.

    It takes whatever files are there, so that a damaged partition can be repaired in its copy.
    """
    old, name = os.path.join(folder, entry.name), _new_folder(folder, kind or entry.name.partition("-")[0])
    with files.reporting("read", old):
        file_names = os.listdir(old) if os.path.isdir(old) else []
    for file_name in file_names:
        if re.fullmatch(_INDEX_FILE, file_name):
            copy = files.copy if file_name == NAME else files.link_or_copy
            copy(os.path.join(old, file_name), os.path.join(folder, name, file_name))
    files.WriteLock(os.path.join(folder, name), 0).close()
    files.sync_folder(os.path.join(folder, name))
    files.sync_folder(folder)
    return entry._replace(name=name)


def empty_partition(folder: str, kind: str, settings: Settings) -> PartitionEntry:
    name = _new_folder(folder, kind)
    files.WriteLock(os.path.join(folder, name), 0).close()
    create_catalog(os.path.join(folder, name), Manifest(settings))
    files.sync_folder(folder)
    return PartitionEntry(name, Manifest(settings).stamp())


def empty_partition_map(folder: str, settings: Settings, sharing_is_chosen: bool, count: int) -> PartitionMap:
    """Creates `count` empty partitions, and returns their map, which is not committed."""
    sources = empty_partition(folder, "sources", settings)
    entries = tuple(copy_partition(folder, sources, f"{number:04}") for number in range(count))
    return PartitionMap(settings, sharing_is_chosen, 0, sources, entries)


def create(folder: str, settings: Settings, sharing_is_chosen: bool, count: int, patience: float) -> None:
    """Creates a partitioned index, unless another process has just made an index in the folder."""
    check_is_free(folder, may_create=True)
    files.make_folder(folder)
    with closing(files.WriteLock(folder, patience)):
        if not holds_an_index(folder):
            partitions.write_partition_map(folder, empty_partition_map(folder, settings, sharing_is_chosen, count))


def unlisted_folders(folder: str, partition_map: PartitionMap) -> list[str]:
    """The names of the subfolders that the map does not list."""
    listed = {entry.name for entry in partition_map.entries()}
    return [name for name in partitions.folders_in(folder) if name not in listed]


def missing_folders(folder: str, partition_map: PartitionMap) -> list[str]:
    """The paths of the folders that the map lists, and that are not there."""
    paths = (os.path.join(folder, entry.name) for entry in partition_map.entries())
    return [path for path in paths if not os.path.isdir(path)]


def remove_unlisted(folder: str, spared: str = "") -> None:
    """Removes what the last commit does not list, except the folder `spared`. The caller holds the lock."""
    partition_map, spare = partitions.read_partition_map(folder), partitions.read_spare(folder)
    if spare and spare.generation > partition_map.generation:
        raise damage(os.path.join(folder, partitions.NAME), "it is older than its spare")
    if missing := missing_folders(folder, partition_map):  # the map may be an old one, so nothing must be removed
        raise damage(folder, f"its part {os.path.basename(missing[0])} is missing")
    if spare != partition_map:  # a crash came between writing the map and its spare
        partitions.write_partition_map(folder, partition_map)
    for name in set(unlisted_folders(folder, partition_map)) - {spared}:
        discard(folder, name)
    with files.reporting("read", folder):
        for name in os.listdir(folder):
            if re.fullmatch(_INDEX_FILE, name):  # of the ordinary index that this one was
                files.remove(os.path.join(folder, name))


class StagedPartition:
    """A writer on a new copy of the partition `base`.

    If `base` `is_private`, a copy that nothing lists yet, it is written in place. `settings` and `takedowns`, if
    given, are those of the whole index, and replace its own.
    """

    def __init__(
        self,
        folder: str,
        base: PartitionEntry,
        settings: Settings | None,
        budget: int,
        takedowns: Takedowns | None = None,
        is_private: bool = False,
    ) -> None:
        listed_catalog(folder, base).close()
        self._base = base
        self.name = base.name if is_private else copy_partition(folder, base).name
        path = os.path.join(folder, self.name)
        try:
            self.writer = PartitionWriter(Catalog(path), Snapshot(path, ()), budget, 0)
        except DamagedError as error:
            if not error.source.startswith(path):
                raise
            original = os.path.join(folder, base.name) + error.source.removeprefix(path)  # the copy will be gone
            raise damage(original, error.cause) from error
        self.writer.resolves_revisits = False  # that takes all the partitions
        if takedowns is not None:
            self.writer.takedowns = takedowns
        if settings:
            self.writer.manifest = self.writer.manifest._replace(settings=settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def finish(self) -> PartitionEntry:
        """Commits the copy, and returns its entry for the partition map."""
        self.writer.commit()
        return self.committed()

    def committed(self) -> PartitionEntry:
        """The entry of the copy's last commit, or that of the base if nothing has changed."""
        stamp = self.writer.catalog.manifest().stamp()
        return self._base if stamp == self._base.stamp else PartitionEntry(self.name, stamp)

    def close(self) -> None:
        with closing(self.writer.catalog):
            self.writer.close()
