"""Finds the index in a folder, or creates one."""

import os
import re
from contextlib import closing

from fragidx import files
from fragidx.catalog import partitions
from fragidx.catalog.addresses import holds_an_index
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog, create_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.errors import LockedError, NotFoundError, UsageError, damage

_BEFORE_CREATION = rf"lock|{NAME}\.new(-journal)?|{partitions.NAME}\.new|{partitions.FOLDER}|lost\+found|\.DS_Store"


def check_is_free(folder: str, may_create: bool) -> None:
    """Raises unless an index may be made here, or another process has just made one."""
    names: set[str] = set()
    if os.path.isdir(folder):
        with files.reporting("read", folder):
            names = {name for name in os.listdir(folder) if not re.fullmatch(_BEFORE_CREATION, name)}
    elif os.path.lexists(folder):
        raise UsageError(f"{folder} is a file, and an index is a folder", source=folder, cause="it is a file")
    if names & {NAME, partitions.NAME}:
        return
    if any(name.endswith(".seg") for name in names):
        raise damage(folder, f"{NAME} is missing")
    if not may_create:
        raise NotFoundError(f"there is no index at {folder}", source=folder, cause="there is no index")
    if names:
        fault = "is not an index, and it is not empty; name a new folder for the index"
        raise UsageError(f"{folder} {fault}", source=folder, cause=f"it {fault}")


def open_catalog(folder: str, create_with: Manifest | None, patience: float) -> Catalog:
    """Opens the catalog in a folder. If there is none, it is created with the manifest `create_with`, if given."""
    path = os.path.join(folder, NAME)
    if not os.path.exists(path):
        check_is_free(folder, create_with is not None)
        if create_with and not os.path.exists(path):
            files.make_folder(folder)
            with closing(files.WriteLock(folder, patience)):
                if partitions.is_partitioned(folder):
                    cause = "another writer has just made a partitioned index"
                    raise LockedError(f"{cause} at {folder}", source=folder, cause=cause)
                if not os.path.exists(path):
                    create_catalog(folder, create_with)
    return Catalog(folder)


def remove_if_empty(folder: str) -> None:
    """Removes an index, with its folder, if nothing was ever committed to it."""
    if not holds_an_index(folder):
        return
    with closing(files.WriteLock(folder, 0)):
        if partitions.is_partitioned(folder):
            generation = partitions.read_partition_map(folder).generation
        else:
            with closing(Catalog(folder)) as catalog:
                generation = catalog.manifest().generation
        if generation:
            return
        for name in (NAME, partitions.SPARE, partitions.NAME):
            files.remove(os.path.join(folder, name))
        for name in partitions.folders_in(folder):
            files.remove_tree(os.path.join(folder, name))
        files.remove(os.path.join(folder, "lock"))
    files.remove_folder(folder)
