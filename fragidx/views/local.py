"""Opens whichever kind of index a folder holds."""

from fragidx.catalog.folder import open_catalog
from fragidx.catalog.layout import is_partitioned
from fragidx.catalog.manifest import Manifest
from fragidx.segments.snapshot import Snapshot
from fragidx.views.part import latest_view
from fragidx.views.single import Single
from fragidx.views.whole import Whole


def open_whole(folder: str, create_with: Manifest | None = None, patience: float = 0) -> Whole:
    if is_partitioned(folder):
        from fragidx.views.partitioned import open_partitioned

        return open_partitioned(folder)
    catalog = open_catalog(folder, create_with, patience)
    try:
        return Single(latest_view(catalog, Snapshot(folder, ())))
    except BaseException:
        catalog.close()
        raise
