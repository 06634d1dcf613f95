"""A copy of one commit, which may be taken while the index is being written."""

import os
import shutil
from contextlib import closing

from fragidx import files
from fragidx.catalog.database import Catalog
from fragidx.errors import DamagedError, UsageError
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot


def back_up(folder: str, destination: str) -> None:
    if os.path.lexists(destination):
        raise UsageError(f"{destination} exists already; name a new folder for the copy")
    draft = f"{destination}.unfinished-{os.getpid()}"
    files.make_folder(draft)
    try:
        for segment in _copy_catalog(folder, draft).segments:
            segment.container.check_all()  # so that damage is not copied unnoticed
            with closing(files.NewFile(segment_path(draft, segment.number))) as copy:
                copy.write(segment.container.data)
                copy.finish()
            segment.container.let_go()
        files.sync_folder(draft)
        files.rename(draft, os.path.abspath(destination))
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise


def _copy_catalog(folder: str, draft: str) -> Snapshot:
    """Returns the segments that the copy lists. If a merge takes one away first, it starts again."""
    with closing(Catalog(folder)) as catalog:
        while True:
            catalog.connection.copy_to(draft)
            with closing(Catalog(draft)) as copy:
                manifest = copy.manifest()
                copy.check(manifest)
            try:
                return Snapshot(folder, manifest.segments)
            except DamagedError:
                if catalog.manifest() == manifest:
                    raise
