"""An index as a source, which is how indexes are copied, joined and re-partitioned."""

import os

from fragidx.analysis.times import now
from fragidx.catalog.commit import IndexCommit, open_contents
from fragidx.errors import DamagedError, UsageError
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import Entry, check_id
from fragidx.sources.file_ids import has_folders
from fragidx.sources.files.walk import is_index
from fragidx.sources.items import DeferredFile, Entries, Items, Unchanged
from fragidx.sources.options import Options
from fragidx.sources.renames import renames_in, with_rename
from fragidx.sources.web_ids import captures_under, crawl_records_under
from fragidx.values import Problem


def is_index_source(source: object) -> bool:
    """Whether a source is the path of an index."""
    return isinstance(source, str | os.PathLike) and is_index(os.fspath(source))


def check_index_options(path: str, options: Options) -> None:
    """Raises UsageError for the options that do not apply to an index."""
    if options.time or options.format or options.ref or options.include or options.exclude or options.fields:
        raise UsageError(f"{path} is an index, which is taken whole; of the options for reading, only a name applies")


def read_index(path: str, context: SourceContext) -> Items:
    """The items of an index's last commit, one partition after another."""
    check_index_options(path, context.options)
    with open_contents(path) as contents:
        if contents.settings.has_format_1_text:
            context.note_format_1_text()
        context.prefer_sharing(contents.settings.sharing)
        context.unit, context.total = "capture", sum(part.manifest.captures for part in contents.partitions)
        for part in contents.partitions:
            if context.defers_files:
                yield deferred_partition(part)
            else:
                yield from read_partition(part, context)
        # With a name in front of the ids, or beside folders of its own, the index could take one folder for another.
        if not context.options.name and not has_folders(context):
            context.source_state.adopt_folders(
                contents.sources.source_state, lambda id: not context.is_forgotten(id, now())
            )


def deferred_partition(part: IndexCommit) -> DeferredFile:
    """The item that leaves a partition for another worker to read with `read_partition`."""
    return DeferredFile(
        os.path.abspath(part.snapshot.folder),
        sum(segment.container.metadata["text_bytes"] for segment in part.snapshot.segments),
        is_index=True,
    )


def read_partition(part: IndexCommit, context: SourceContext, keep_guessing: bool = False) -> Items:
    """The captures and the crawl records of one partition. Text is read only for captures that the index lacks.

    With `keep_guessing`, a revisit whose original was guessed is given as a revisit again, so that a later run can
    still correct it.
    """
    # With a name in front of them, ids are no URLs, and the rules do not apply.
    rules = part.manifest.settings.rules if context.options.name else context.settings.rules
    for own_id, capture, holder in captures_under(rules, part):
        check_id(id := context.options.named(own_id))
        context.done += 1
        known = context.last_capture(id, capture.time)
        known = known if known and known.time == capture.time else None
        may_lack_rename = bool(known and known.details != capture.details and renames_in(capture.details))
        if known and (known.rank, known.digest) == (capture.rank, capture.digest) and not may_lack_rename:
            yield Unchanged(1)
            continue
        try:
            text = part.snapshot.text(holder) if holder else None
        except DamagedError as error:
            yield Problem(part.snapshot.folder, id, str(error))
            continue
        entry = Entry(id, capture.time, text, capture.details, capture.rank, capture.digest)
        yield with_rename(entry) if may_lack_rename else Entries([entry], len(text or b""))
    if not context.options.name:
        yield from crawl_records_under(rules, part, keep_guessing)
