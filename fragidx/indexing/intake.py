"""Takes a source's items into a writer, and keeps count."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

from fragidx.catalog.captures import in_order
from fragidx.catalog.timeline import Sighting
from fragidx.catalog.web import Response, Revisit
from fragidx.indexing.writer import Writer
from fragidx.records import PROBLEMS_KEPT, Problem, Report
from fragidx.sources.context import Context, Remote
from fragidx.sources.entries import Entry
from fragidx.sources.items import Entries, Note, Repeat, Skipped, Unchanged
from fragidx.sources.options import Options
from fragidx.sources.reading import read_source
from fragidx.sources.ties import Ties
from fragidx.sources.workers import worked_through

COMMIT_EVERY = 120  # seconds, or sooner when memory is full


def take_source(
    writer: Writer,
    source: Any,
    options: Options,
    progress: Callable[[int, int | None, str], None] | None,
    warn: Callable[[Problem], None] | None,
    commit_often: bool,
    remote: Remote | None = None,
) -> Report:
    """`source` may also be a partial function that takes the context and gives items."""

    def last_sighting(id: str, time: int) -> Sighting | None:
        found = (writer.last_sighting(id, time), remote.last_sighting(id, time) if remote else None)
        return max(filter(None, found), key=in_order, default=None)

    report = Report()
    context = Context(
        options,
        writer.catalog.ledger,
        report,
        Ties(),
        last_sighting if remote else writer.last_sighting,
        writer.prefer_sharing,
        is_new_index=writer.may_choose_sharing,
        is_forgotten=writer.takedowns.covers,
        remote=remote,
    )
    due = time.monotonic() + COMMIT_EVERY
    read: Any = source(context) if isinstance(source, partial) else read_source(source, context)
    with closing(read), closing(worked_through(read)) as items:
        for number, item in enumerate(items):
            is_new = None
            if isinstance(item, Entries | Entry):
                given = item.rows if isinstance(item, Entries) else [item]
                rows = writer.vet(given)
                added = writer.add(rows, context.ties, is_vetted=True, in_one=commit_often)
                report.added += added
                report.unchanged += len(rows) - added
                if len(rows) < len(given):
                    report.skipped["forgotten"] = report.skipped.get("forgotten", 0) + len(given) - len(rows)
            elif isinstance(item, Response | Revisit) and not writer.vet(
                [item if isinstance(item, Response) else item.response]
            ):
                continue
            elif isinstance(item, Response):
                writer.catalog.web.add(item)
            elif isinstance(item, Revisit):
                is_new = writer.catalog.web.add_revisit(item)
            elif isinstance(item, Repeat):
                writer.repeat(item)
            elif isinstance(item, Unchanged):
                report.unchanged += item.captures
            elif isinstance(item, Skipped):
                report.skipped[item.reason] = report.skipped.get(item.reason, 0) + 1
            elif isinstance(item, Note):
                report.notes[item.remark] = report.notes.get(item.remark, 0) + 1
            elif isinstance(item, Problem):
                report.damaged += 1
                report.problems += [item] * (len(report.problems) < PROBLEMS_KEPT)
                if warn:
                    warn(item)
            if is_new is not None:
                report.added += is_new
                report.unchanged += not is_new
            if commit_often and (writer.is_full() or time.monotonic() > due):
                writer.checkpoint()
                due = time.monotonic() + COMMIT_EVERY
            if progress and (number % 16 == 0 or isinstance(item, Entries)):
                progress(context.progress(), context.total, context.counts)
    return report
