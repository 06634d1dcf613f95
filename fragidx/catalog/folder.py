"""Finds the index in a folder, or creates one."""

import os
from contextlib import closing

from fragidx import files
from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog, create_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.errors import DamagedError, NotFoundError, UsageError

_BEFORE_CREATION = {"lock", f"{NAME}.new", f"{NAME}.new-journal", "lost+found", ".DS_Store"}


def open_catalog(folder: str, create_with: Manifest | None, patience: float) -> Catalog:
    path = os.path.join(folder, NAME)
    if not os.path.exists(path):
        names: set[str] = set()
        if os.path.isdir(folder):
            with files.reporting("read", folder):
                names = set(os.listdir(folder)) - _BEFORE_CREATION
        elif os.path.lexists(folder):
            raise UsageError(f"{folder} is a file, and an index is a folder")
        if NAME in names:  # another process has just created it
            return Catalog(folder)
        if any(name.endswith(".seg") for name in names):
            raise DamagedError(f"{folder} is damaged: {NAME} is missing")
        if create_with is None:
            raise NotFoundError(f"there is no index at {folder}")
        if names:
            raise UsageError(f"{folder} is not an index, and it is not empty; name a new folder for the index")
        files.make_folder(folder)
        with closing(files.WriteLock(folder, patience)):
            if not os.path.exists(path):
                create_catalog(folder, create_with)
    return Catalog(folder)


def remove_if_empty(folder: str) -> None:
    """Take back an index to which nothing was ever committed."""
    if not os.path.exists(os.path.join(folder, NAME)):
        return
    with closing(files.WriteLock(folder, 0)):
        with closing(Catalog(folder)) as catalog:
            if catalog.manifest().generation:
                return
        files.remove(os.path.join(folder, NAME))
        files.remove(os.path.join(folder, "lock"))
    files.remove_folder(folder)
