"""Tells cheaply when a source has changed. It polls, which works on every file system."""

import os
import time
from collections.abc import Iterator, Sequence

from xxhash import xxh3_64

from fragidx.errors import SourceError
from fragidx.sources.files.folders import SETTLING
from fragidx.sources.files.walk import WalkEntry, walk
from fragidx.sources.git import Repository, is_repository
from fragidx.sources.options import Options

INTERVAL = 1.0  # seconds, at least; looking takes no more than a tenth of the time


def _signature(path: str, options: Options) -> object:
    try:
        if os.path.isdir(path) and options.format in (None, "git") and is_repository(path):
            return Repository(path).resolve(options.ref or "HEAD")
        files = walk(path, options) if os.path.isdir(path) else [WalkEntry(path, "", os.stat(path))]
    except (OSError, SourceError):
        return None
    state = xxh3_64()
    for _, name, status, *_ in files:
        if status:  # once a file has settled, the end that was held back is read
            settled = time.time() - status.st_mtime >= SETTLING
            state.update(f"{name}\0{status.st_size}\0{status.st_mtime_ns}\0{settled}\0".encode())
    return state.digest()


def changed_sources(paths: Sequence[str], options: Options) -> Iterator[list[str]]:
    """First all the paths; then, after each pause, those that have changed and still exist."""
    known = {path: _signature(path, options) for path in paths}
    yield list(paths)
    pause = INTERVAL
    while True:
        time.sleep(pause)
        began = time.monotonic()
        before, known = known, {path: _signature(path, options) for path in paths}
        pause = max(INTERVAL, 10 * (time.monotonic() - began))
        yield [path for path in paths if known[path] not in (None, before[path])]
