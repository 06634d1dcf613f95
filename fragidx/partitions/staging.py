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
from fragidx.catalog import layout as layouts
from fragidx.catalog.addresses import holds_an_index
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog, create_catalog
from fragidx.catalog.folder import check_is_free
from fragidx.catalog.layout import Layout, Part
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings
from fragidx.catalog.takedowns import Takedowns
from fragidx.errors import DamagedError
from fragidx.indexing.writer import Writer
from fragidx.segments.snapshot import Snapshot
from fragidx.views.partitioned import listed_catalog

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


def copy_of(folder: str, part: Part, kind: str | None = None) -> Part:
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


def empty_part(folder: str, kind: str, settings: Settings) -> Part:
    name = new_folder(folder, kind)
    files.WriteLock(os.path.join(folder, name), 0).close()
    create_catalog(os.path.join(folder, name), Manifest(settings))
    files.sync_folder(folder)
    return Part(name, Manifest(settings).stamp())


def empty_layout(folder: str, settings: Settings, sharing_is_chosen: bool, count: int) -> Layout:
    sources = empty_part(folder, "sources", settings)
    partitions = tuple(copy_of(folder, sources, f"{number:04}") for number in range(count))
    return Layout(settings, sharing_is_chosen, 0, sources, partitions)


def create(folder: str, settings: Settings, sharing_is_chosen: bool, count: int, patience: float) -> None:
    check_is_free(folder, may_create=True)
    files.make_folder(folder)
    with closing(files.WriteLock(folder, patience)):
        if not holds_an_index(folder):
            layouts.write_layout(folder, empty_layout(folder, settings, sharing_is_chosen, count))


def unlisted(folder: str, layout: Layout) -> list[str]:
    listed = {part.name for part in (layout.sources, *layout.partitions)}
    return [name for name in layouts.folders_in(folder) if name not in listed]


def absent(folder: str, layout: Layout) -> list[str]:
    paths = (os.path.join(folder, part.name) for part in (*layout.partitions, layout.sources))
    return [path for path in paths if not os.path.isdir(path)]


def sweep(folder: str, spared: str = "") -> None:
    """Remove what the last commit does not list. Only the holder of the lock may."""
    layout, spare = layouts.read_layout(folder), layouts.read_spare(folder)
    if spare and spare.generation > layout.generation:
        raise DamagedError(f"{os.path.join(folder, layouts.NAME)} is damaged: it is older than its spare")
    for path in absent(folder, layout):  # the list may be an old one, and the unlisted folders those that count
        raise DamagedError(f"{folder} is damaged: its part {os.path.basename(path)} is missing")
    if spare != layout:  # a crash came between the two
        layouts.write_layout(folder, layout)
    for name in set(unlisted(folder, layout)) - {spared}:
        discard(folder, name)
    with files.reporting("read", folder):
        for name in os.listdir(folder):
            if re.fullmatch(_OF_AN_INDEX, name):  # of the ordinary index that this one was
                files.remove(os.path.join(folder, name))


class Staged:
    """A writer on a copy of a part; or on the part itself, if that `is_private`: a copy that nothing lists yet."""

    def __init__(
        self,
        folder: str,
        base: Part,
        settings: Settings | None,
        budget: int,
        takedowns: Takedowns | None = None,
        is_private: bool = False,
    ) -> None:
        listed_catalog(folder, base)[0].close()
        self._base = base
        self.name = base.name if is_private else copy_of(folder, base).name
        path = os.path.join(folder, self.name)
        try:
            self.writer = Writer(Catalog(path), Snapshot(path, ()), budget, 0)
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

    def finish(self) -> Part:
        """The part as it is now, which is the base if nothing has changed."""
        self.writer.commit()
        return self.committed()

    def committed(self) -> Part:
        stamp = self.writer.catalog.manifest().stamp()
        return self._base if stamp == self._base.stamp else Part(self.name, stamp)

    def close(self) -> None:
        with closing(self.writer.catalog):
            self.writer.close()
