"""Tells cheaply when a source has changed. It polls, which works on every file system."""

import os
import time
from collections.abc import Iterator, Sequence

from xxhash import xxh3_64

from fragidx.errors import SourceError
from fragidx.sources.files.walk import WalkEntry, walk
from fragidx.sources.git.repository import Repository, is_repository
from fragidx.sources.options import Options
from fragidx.sources.source_file import SETTLING

INTERVAL = 1.0  # the shortest pause, in seconds; it grows so that polling takes at most a tenth of the time


def _signature(path: str, options: Options) -> str | bytes | None:
    """A value that changes whenever the source does. None if the source cannot be read."""
    try:
        if os.path.isdir(path) and options.format in (None, "git") and is_repository(path):
            return Repository(path).resolve(options.ref or "HEAD")
        files = walk(path, options) if os.path.isdir(path) else [WalkEntry(path, "", os.stat(path))]
    except (OSError, SourceError):
        return None
    state = xxh3_64()
    for file in files:
        if status := file.status:
            # Settling counts as a change, since the last record of a growing file is held back until then.
            settled = time.time() - status.st_mtime >= SETTLING
            state.update(f"{file.relative}\0{status.st_size}\0{status.st_mtime_ns}\0{settled}\0".encode())
    return state.digest()


def changed_sources(paths: Sequence[str], options: Options) -> Iterator[list[str]]:
    """Gives all the paths, and then after each pause those that have changed and still exist. It never ends."""
    known = {path: _signature(path, options) for path in paths}
    yield list(paths)
    pause = INTERVAL
    while True:
        time.sleep(pause)
        began = time.monotonic()
        before, known = known, {path: _signature(path, options) for path in paths}
        pause = max(INTERVAL, 10 * (time.monotonic() - began))
        yield [path for path in paths if known[path] not in (None, before[path])]
