"""Internal: an index as a source for another."""

from contextlib import closing

from fragidx.catalog.folder import open_catalog
from fragidx.errors import DamagedError, UsageError
from fragidx.records import Problem
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.context import Context
from fragidx.sources.entries import check_id
from fragidx.sources.items import Entries, Items, Unchanged
from fragidx.text.times import now
from fragidx.views import latest_view


def check_options(path: str, options: object) -> None:
    if any(getattr(options, name) for name in ("time", "format", "ref", "include", "exclude", "fields")):
        raise UsageError(f"{path} is an index, which is taken whole; of the options for reading, only a name applies")


def read_index(path: str, context: Context) -> Items:
    """Text is read only for the captures that are missing."""
    check_options(path, context.options)
    with closing(open_catalog(path, None, 0)) as catalog:
        view = latest_view(catalog, Snapshot(path, ()))
        context.prefer_sharing(view.manifest.settings.sharing)
        context.counts, context.total = "capture", view.manifest.captures
        for own_id, sightings, holders in view.capture_histories():
            check_id(id := context.options.named(own_id))
            for seen in sightings:
                context.done += 1
                known = context.last_sighting(id, seen.time)
                if known and known[:3] == seen[:3]:
                    yield Unchanged(1)
                    continue
                try:
                    text = view.snapshot.text(holders[seen.digest]) if seen.digest else None
                except DamagedError as error:
                    yield Problem(path, id, str(error))
                    continue
                yield Entries([(id, seen.time, text, seen.details, seen.rank, seen.digest)], len(text or b""))
        if not context.options.name:
            yield from catalog.web.all_responses()
            yield from catalog.web.waiting_revisits()
            if not context.ledger.recall_all("holder of ", 1):  # else the folders of the two could be confused
                context.ledger.adopt_folders(catalog.ledger, lambda id: not context.is_forgotten(id, now()))
