"""A copy of one commit, which may be taken while the index is being written."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from fragidx import files
from fragidx.catalog.database import Catalog
from fragidx.catalog.manifest import Manifest
from fragidx.errors import DamagedError, UsageError
from fragidx.segments.container import segment_path
from fragidx.segments.snapshot import Snapshot


@contextmanager
def atomic_folder(destination: str) -> Iterator[str]:
    """A temporary folder, which is renamed to `destination` if the block ends well, and removed if not."""
    if os.path.lexists(destination):
        fault = "exists already; name a new folder for the copy"
        raise UsageError(f"{destination} {fault}", source=destination, cause=f"it {fault}")
    temporary = f"{destination}.unfinished-{os.getpid()}"
    files.make_folder(temporary)
    try:
        yield temporary
        files.rename(temporary, os.path.abspath(destination))
    except BaseException:
        files.remove_tree(temporary)
        raise


def copy_catalog(catalog: Catalog, folder: str) -> Manifest:
    """Copies a catalog into a folder, checks the copy, and returns the manifest that it has."""
    catalog.connection.copy_to(folder)
    with closing(Catalog(folder)) as copy:
        copy.check(manifest := copy.manifest())
    return manifest


def copy_segments(snapshot: Snapshot, folder: str) -> None:
    """Checks the open segments, and copies them into a folder, durably."""
    for segment in snapshot.segments:
        segment.container.check_all()  # so that damage is not copied unnoticed
        with closing(files.NewFile(segment_path(folder, segment.number))) as copy:
            copy.write(segment.container.data)
            copy.finish()
        segment.container.release_pages()
    files.sync_folder(folder)


def back_up(folder: str, destination: str) -> None:
    """Copies the last commit of an ordinary index. It starts again if a merge removes a segment before it is open."""
    with atomic_folder(destination) as temporary, closing(Catalog(folder)) as catalog:
        while True:
            manifest = copy_catalog(catalog, temporary)
            try:
                snapshot = Snapshot(folder, manifest.segments)
                break
            except DamagedError:
                if catalog.manifest() == manifest:
                    raise
        copy_segments(snapshot, temporary)
