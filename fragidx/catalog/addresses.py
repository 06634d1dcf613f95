"""Tells a published copy from an index, without the libraries that reading one needs."""

import os
import re

from fragidx.catalog import partitions
from fragidx.catalog.connection import NAME

MANIFEST = "fragidx.manifest"
OBJECTS = "objects"
OBJECT = r"[0-9a-f]{32}(\.spare)?"


def holds_an_index(folder: str) -> bool:
    """Whether a folder has an ordinary or a partitioned index."""
    return os.path.exists(os.path.join(folder, NAME)) or partitions.is_partitioned(folder)


def is_published(address: str) -> bool:
    """Whether an address is that of a published copy: any URL, or a folder that was published to.

    A folder that has lost its manifest is known by its spare objects, whose names nothing else uses.
    """
    if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]*://", address):
        return True
    if os.path.exists(os.path.join(address, MANIFEST)):
        return not holds_an_index(address)
    try:
        with os.scandir(os.path.join(address, OBJECTS)) as entries:
            return any(entry.name.endswith(".spare") and re.fullmatch(OBJECT, entry.name) for entry in entries)
    except (OSError, ValueError):
        return False
