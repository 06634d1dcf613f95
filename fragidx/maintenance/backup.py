"""A copy of one commit, which may be taken while the index is being written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager

from fragidx import files
from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.errors import DamagedError, UsageError
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot


@contextmanager
def drafting(destination: str) -> Iterator[str]:
    """A folder that becomes the destination if the block ends well."""
    if os.path.lexists(destination):
        raise UsageError(f"{destination} exists already; name a new folder for the copy")
    draft = f"{destination}.unfinished-{os.getpid()}"
    files.make_folder(draft)
    try:
        yield draft
        files.rename(draft, os.path.abspath(destination))
    except BaseException:
        shutil.rmtree(draft, ignore_errors=True)
        raise


def copy_catalog(catalog: Catalog, folder: str) -> Manifest:
    catalog.connection.copy_to(folder)
    with closing(Catalog(folder)) as copy:
        copy.check(manifest := copy.manifest())
    return manifest


def copy_segments(snapshot: Snapshot, folder: str) -> None:
    for segment in snapshot.segments:
        segment.container.check_all()  # so that damage is not copied unnoticed
        with closing(files.NewFile(segment_path(folder, segment.number))) as copy:
            copy.write(segment.container.data)
            copy.finish()
        segment.container.release_pages()
    files.sync_folder(folder)


def back_up(folder: str, destination: str) -> None:
    """If a merge takes a segment away before it is opened, it starts again."""
    with drafting(destination) as draft, closing(Catalog(folder)) as catalog:
        while True:
            manifest = copy_catalog(catalog, draft)
            try:
                snapshot = Snapshot(folder, manifest.segments)
                break
            except DamagedError:
                if catalog.manifest() == manifest:
                    raise
        copy_segments(snapshot, draft)
