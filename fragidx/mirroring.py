"""Internal: an index as a source for another."""

import os
from collections.abc import Callable
from contextlib import closing
from functools import partial

from fragidx.errors import DamagedError, UsageError
from fragidx.records import Problem
from fragidx.sources.context import Context
from fragidx.sources.entries import check_id
from fragidx.sources.items import Entries, Handed, Items, Unchanged
from fragidx.sources.reading import read_source
from fragidx.sources.walking import is_index
from fragidx.text.times import now
from fragidx.views.local import open_whole
from fragidx.views.part import View


def names_an_index(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and is_index(os.fspath(source))


def reading_of(source: object) -> Callable[[Context], Items]:
    """What gives the items of any source, an index too."""
    return partial(read_index, str(source)) if names_an_index(source) else partial(read_source, source)


def check_options(path: str, options: object) -> None:
    if any(getattr(options, name) for name in ("time", "format", "ref", "include", "exclude", "fields")):
        raise UsageError(f"{path} is an index, which is taken whole; of the options for reading, only a name applies")


def read_index(path: str, context: Context) -> Items:
    check_options(path, context.options)
    with closing(open_whole(path)) as whole:
        context.prefer_sharing(whole.settings.sharing)
        context.counts, context.total = "capture", sum(part.manifest.captures for part in whole.parts())
        for part in whole.parts():
            yield from [handed_part(part)] if context.hands_over else read_part(part, context)
        if not context.options.name and not context.ledger.recall_all(
            "holder of ", 1
        ):  # else folders could be confused
            context.ledger.adopt_folders(whole.sources().ledger, lambda id: not context.is_forgotten(id, now()))


def handed_part(part: View) -> Handed:
    return Handed(os.path.abspath(part.snapshot.folder), part.stats().text_bytes, is_index=True)


def read_part(part: View, context: Context, keep_guessing: bool = False) -> Items:
    """Text is read only for the captures that are missing. `keep_guessing` lets later runs correct revisits."""
    for own_id, sightings, holders in part.capture_histories():
        check_id(id := context.options.named(own_id))
        for seen in sightings:
            context.done += 1
            known = context.last_sighting(id, seen.time)
            if known and known[:3] == seen[:3]:
                yield Unchanged(1)
                continue
            try:
                text = part.snapshot.text(holders[seen.digest]) if seen.digest else None
            except DamagedError as error:
                yield Problem(part.snapshot.folder, id, str(error))
                continue
            yield Entries([(id, seen.time, text, seen.details, seen.rank, seen.digest)], len(text or b""))
    if not context.options.name:
        yield from part.catalog.web.all_responses(with_guesses=not keep_guessing)
        yield from part.catalog.web.waiting_revisits(with_guesses=keep_guessing)
