"""Tells a published copy from an index, without the libraries that reading one needs."""

import os
import re

from fragidx.catalog import partitions
from fragidx.catalog.connection import NAME

MANIFEST = "fragidx.manifest"
OBJECTS = "objects"
OBJECT = r"[0-9a-f]{32}(\.spare)?"


def holds_an_index(folder: str) -> bool:
    return os.path.exists(os.path.join(folder, NAME)) or partitions.is_partitioned(folder)


def is_published(address: str) -> bool:
    """A folder counts also if it has lost its manifest; an object with a spare is no one else's."""
    if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]*://", address):
        return True
    if os.path.exists(os.path.join(address, MANIFEST)):
        return not holds_an_index(address)
    try:
        with os.scandir(os.path.join(address, OBJECTS)) as entries:
            return any(entry.name.endswith(".spare") and re.fullmatch(OBJECT, entry.name) for entry in entries)
    except (OSError, ValueError):
        return False
