"""Internal: an index as a source for another."""

import os

from fragidx.analysis.times import now
from fragidx.catalog.commit import IndexCommit, open_contents
from fragidx.errors import DamagedError, UsageError
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import check_id
from fragidx.sources.files.walk import is_index
from fragidx.sources.items import DeferredFile, Entries, Items, Unchanged
from fragidx.values import Problem


def is_index_source(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and is_index(os.fspath(source))


def check_index_options(path: str, options: object) -> None:
    if any(getattr(options, name) for name in ("time", "format", "ref", "include", "exclude", "fields")):
        raise UsageError(f"{path} is an index, which is taken whole; of the options for reading, only a name applies")


def read_index(path: str, context: SourceContext) -> Items:
    check_index_options(path, context.options)
    with open_contents(path) as whole:
        context.prefer_sharing(whole.settings.sharing)
        context.unit, context.total = "capture", sum(part.manifest.captures for part in whole.partitions)
        for part in whole.partitions:
            yield from [deferred_partition(part)] if context.defers_files else read_partition(part, context)
        if not context.options.name and not context.source_state.recall_all(
            "holder of ", 1
        ):  # else folders could be confused
            context.source_state.adopt_folders(
                whole.sources.source_state, lambda id: not context.is_forgotten(id, now())
            )


def deferred_partition(part: IndexCommit) -> DeferredFile:
    return DeferredFile(
        os.path.abspath(part.snapshot.folder),
        sum(segment.container.metadata["text_bytes"] for segment in part.snapshot.segments),
        is_index=True,
    )


def read_partition(part: IndexCommit, context: SourceContext, keep_guessing: bool = False) -> Items:
    """Text is read only for the captures that are missing. `keep_guessing` lets later runs correct revisits."""
    for own_id, capture_rows, holders in part.captures.histories(part.manifest.settings.keep):
        check_id(id := context.options.named(own_id))
        for seen in capture_rows:
            context.done += 1
            known = context.last_capture(id, seen.time)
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
        yield from part.catalog.crawl.all_responses(with_guesses=not keep_guessing)
        yield from part.catalog.crawl.waiting_revisits(with_guesses=keep_guessing)
