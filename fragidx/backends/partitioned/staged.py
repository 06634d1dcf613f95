"""A partition is never changed. A writer works on a copy in a folder that nobody else knows.

The copy shares the segments by hard links, and has a catalog of its own. It counts only once the holder of
the index's lock lists it in the layout. So work may be done twice, or go on after it was given up, and harm nothing.
"""

import os
import re
import secrets
import shutil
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
from fragidx.segments.snapshot import Snapshot

_OF_AN_INDEX = rf"\d{{6,}}\.seg|{re.escape(NAME)}"


def new_folder(folder: str, kind: str) -> str:
    name = f"{kind}-{secrets.token_hex(8)}"
    with files.reporting("write to", folder):
        os.mkdir(os.path.join(folder, name))
    return name


def discard(folder: str, name: str) -> None:
    shutil.rmtree(os.path.join(folder, name), ignore_errors=True)


@contextmanager
def scratch(folder: str) -> Iterator[str]:
    name = new_folder(folder, "work")
    try:
        yield os.path.join(folder, name)
    finally:
        discard(folder, name)


def copy_of(folder: str, part: PartitionEntry, kind: str | None = None) -> PartitionEntry:
    """It takes whatever files are there, so that a damaged partition can be repaired in its copy."""
    old, name = os.path.join(folder, part.name), new_folder(folder, kind or part.name.partition("-")[0])
    with files.reporting("read", old):
        entries = os.listdir(old) if os.path.isdir(old) else []
    for entry in entries:
        if re.fullmatch(_OF_AN_INDEX, entry):
            copy = files.copy if entry == NAME else files.link_or_copy
            copy(os.path.join(old, entry), os.path.join(folder, name, entry))
    files.WriteLock(os.path.join(folder, name), 0).close()
    files.sync_folder(os.path.join(folder, name))
    files.sync_folder(folder)
    return part._replace(name=name)


def empty_part(folder: str, kind: str, settings: Settings) -> PartitionEntry:
    name = new_folder(folder, kind)
    files.WriteLock(os.path.join(folder, name), 0).close()
    create_catalog(os.path.join(folder, name), Manifest(settings))
    files.sync_folder(folder)
    return PartitionEntry(name, Manifest(settings).stamp())


def empty_partition_map(folder: str, settings: Settings, sharing_is_chosen: bool, count: int) -> PartitionMap:
    sources = empty_part(folder, "sources", settings)
    partitions = tuple(copy_of(folder, sources, f"{number:04}") for number in range(count))
    return PartitionMap(settings, sharing_is_chosen, 0, sources, partitions)


def create(folder: str, settings: Settings, sharing_is_chosen: bool, count: int, patience: float) -> None:
    check_is_free(folder, may_create=True)
    files.make_folder(folder)
    with closing(files.WriteLock(folder, patience)):
        if not holds_an_index(folder):
            partitions.write_partition_map(folder, empty_partition_map(folder, settings, sharing_is_chosen, count))


def unlisted(folder: str, partition_map: PartitionMap) -> list[str]:
    listed = {part.name for part in (partition_map.sources, *partition_map.partitions)}
    return [name for name in partitions.folders_in(folder) if name not in listed]


def absent(folder: str, partition_map: PartitionMap) -> list[str]:
    paths = (os.path.join(folder, part.name) for part in (*partition_map.partitions, partition_map.sources))
    return [path for path in paths if not os.path.isdir(path)]


def sweep(folder: str, spared: str = "") -> None:
    """Remove what the last commit does not list. Only the holder of the lock may."""
    partition_map, spare = partitions.read_partition_map(folder), partitions.read_spare(folder)
    if spare and spare.generation > partition_map.generation:
        raise damage(os.path.join(folder, partitions.NAME), "it is older than its spare")
    for path in absent(folder, partition_map):  # the list may be an old one, and the unlisted folders those that count
        raise damage(folder, f"its part {os.path.basename(path)} is missing")
    if spare != partition_map:  # a crash came between the two
        partitions.write_partition_map(folder, partition_map)
    for name in set(unlisted(folder, partition_map)) - {spared}:
        discard(folder, name)
    with files.reporting("read", folder):
        for name in os.listdir(folder):
            if re.fullmatch(_OF_AN_INDEX, name):  # of the ordinary index that this one was
                files.remove(os.path.join(folder, name))


class StagedPartition:
    """A writer on a copy of a part; or on the part itself, if that `is_private`: a copy that nothing lists yet."""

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
        self.name = base.name if is_private else copy_of(folder, base).name
        path = os.path.join(folder, self.name)
        try:
            self.writer = PartitionWriter(Catalog(path), Snapshot(path, ()), budget, 0)
        except DamagedError as error:
            raise DamagedError(str(error).replace(path, os.path.join(folder, base.name))) from error
        self.writer.settles_revisits = False  # that takes all the partitions
        if takedowns is not None:
            self.writer.takedowns = takedowns
        if settings:
            self.writer.manifest = self.writer.manifest._replace(settings=settings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def finish(self) -> PartitionEntry:
        """The part as it is now, which is the base if nothing has changed."""
        self.writer.commit()
        return self.committed()

    def committed(self) -> PartitionEntry:
        stamp = self.writer.catalog.manifest().stamp()
        return self._base if stamp == self._base.stamp else PartitionEntry(self.name, stamp)

    def close(self) -> None:
        with closing(self.writer.catalog):
            self.writer.close()
