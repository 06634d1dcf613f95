"""Takes a source's items into a writer, and keeps count."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from fragidx.catalog.captures import in_order
from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.catalog.spans import CaptureRow
from fragidx.errors import NotFoundError, SourceError
from fragidx.indexing.protocol import IndexWriter
from fragidx.sources.context import Remote, SourceContext
from fragidx.sources.entries import Entry
from fragidx.sources.items import DeferredItem, Entries, Item, Items, Note, RepeatedCapture, Skipped, Unchanged
from fragidx.sources.options import Options
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.sources.workers import run_jobs
from fragidx.values import PROBLEMS_KEPT, Problem, Progress, Report, Warn

COMMIT_EVERY = 120  # seconds, or sooner when memory is full


def count_in(report: Report, item: Item, warn: Warn | None) -> None:
    """For the items that put nothing into the index."""
    if isinstance(item, Unchanged):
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


@contextmanager
def skip_bad_source(source: object, report: Report, warn: Warn | None, has_others: bool) -> Iterator[None]:
    """A source that cannot be read at all is an error, or among others it is damage."""
    try:
        yield
    except (SourceError, NotFoundError) as error:
        if not has_others:
            raise
        count_in(
            report,
            Problem(
                os.fspath(source)
                if isinstance(source, str | os.PathLike)
                else str(getattr(source, "name", "the captures")),
                "",
                str(error),
            ),
            warn,
        )


def _take(writer: IndexWriter, item: Item, context: SourceContext, warn: Warn | None, in_one: bool) -> None:
    report = context.report
    if isinstance(item, DeferredItem):
        item = item.resolve(writer.owner(item.id).captures_of)
    if isinstance(item, Entries | Entry):
        given = item.rows if isinstance(item, Entries) else [item]
        rows = writer.vet(given)
        added = writer.add(rows, context.tiebreaker, is_vetted=True, in_one=in_one)
        report.added += added
        report.unchanged += len(rows) - added
        if len(rows) < len(given):
            report.skipped["forgotten"] = report.skipped.get("forgotten", 0) + len(given) - len(rows)
    elif isinstance(item, CrawlResponse):
        if writer.vet([item]):
            writer.owner(item.id).catalog.crawl.add(item)
    elif isinstance(item, Revisit):
        if writer.vet([item.response]):
            is_new = writer.owner(item.response.id).catalog.crawl.add_revisit(item)
            report.added += is_new
            report.unchanged += not is_new
    elif isinstance(item, RepeatedCapture):
        writer.owner(item.id).repeat(item)
    else:
        count_in(report, item, warn)


def take_source(
    writer: IndexWriter,
    read: Callable[[SourceContext], Items],
    options: Options,
    progress: Progress | None = None,
    warn: Warn | None = None,
    commit_often: bool = False,
    remote: Remote | None = None,
) -> Report:
    def last_capture(id: str, time: int) -> CaptureRow | None:
        found = (writer.last_capture(id, time), remote.last_capture(id, time) if remote else None)
        return max(filter(None, found), key=in_order, default=None)

    context = SourceContext(
        options,
        writer.source_state,
        Report(),
        Tiebreaker(),
        last_capture if remote else writer.last_capture,
        writer.prefer_sharing,
        is_new_index=writer.may_choose_sharing,
        is_forgotten=writer.takedowns.covers,
        remote=remote,
    )
    due = time.monotonic() + COMMIT_EVERY
    given: Any = read(context)
    with closing(given), closing(run_jobs(given)) as items:
        for number, item in enumerate(items):
            _take(writer, item, context, warn, commit_often)
            if commit_often and (writer.is_full() or time.monotonic() > due):
                writer.checkpoint()
                due = time.monotonic() + COMMIT_EVERY
            if progress and (number % 16 == 0 or isinstance(item, Entries)):
                progress(context.progress(), context.total, context.unit)
    return context.report
