"""Feeds a source's items to a writer, and counts them in a report."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from fragidx.catalog.captures import capture_key
from fragidx.catalog.crawl import CrawledPage, CrawlResponse, Revisit
from fragidx.catalog.source_state import printable
from fragidx.catalog.spans import CaptureRow
from fragidx.errors import NotFoundError, SourceError
from fragidx.indexing.crawled_pages import CrawledPages
from fragidx.indexing.page_report import PageReport
from fragidx.indexing.protocol import IndexWriter
from fragidx.indexing.rereads import apply_reread
from fragidx.sources.context import Remote, SourceContext
from fragidx.sources.entries import Entry, EntryRow
from fragidx.sources.items import (
    REREAD,
    Correction,
    DeferredItem,
    Entries,
    Item,
    Items,
    Note,
    RepeatedCapture,
    Reread,
    Skipped,
    Unchanged,
)
from fragidx.sources.options import Options
from fragidx.sources.tiebreaker import Tiebreaker
from fragidx.sources.workers import run_jobs
from fragidx.values import EXAMPLES_KEPT, PROBLEMS_KEPT, Problem, Progress, Report, Warn

COMMIT_EVERY = 120  # seconds, or sooner when memory is full


def _count(counts: dict[str, int], report: Report, key: str, name: str, list_all: bool) -> None:
    counts[key] = counts.get(key, 0) + 1
    examples = report.examples.setdefault(key, [])
    if list_all or (len(examples) < EXAMPLES_KEPT and name not in examples):
        examples.append(printable(name))


def record_in_report(report: Report, item: Item, warn: Warn | None, list_all: bool = False) -> None:
    """Counts an item that adds nothing to the index: an unchanged, skipped or damaged record, or a note."""
    if isinstance(item, Unchanged):
        report.unchanged += item.captures
    elif isinstance(item, Skipped):
        _count(report.skipped, report, item.reason, item.name, list_all)
    elif isinstance(item, Note):
        _count(report.notes, report, item.remark, item.name, list_all)
    elif isinstance(item, Problem):
        report.damaged += 1
        if len(report.problems) < PROBLEMS_KEPT:
            report.problems.append(item)
        if warn:
            warn(item)


def _name_of(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return str(getattr(source, "name", "the captures"))  # only some open files have a name


@contextmanager
def skip_bad_source(source: object, report: Report, warn: Warn | None, has_others: bool) -> Iterator[None]:
    """Reports a source that cannot be read at all as a problem, if there are others. Alone, its error is raised."""
    try:
        yield
    except (SourceError, NotFoundError) as error:
        if not has_others:
            raise
        record_in_report(report, Problem(error.source or _name_of(source), error.place, error.cause), warn)


def _apply(writer: IndexWriter, item: Item, context: SourceContext, warn: Warn | None, defer_flush: bool) -> None:
    report = context.report
    if isinstance(item, DeferredItem):
        item = item.resolve(writer.owner(item.id).captures_of)
    if isinstance(item, Correction):
        for row in item.withdrawn:
            writer.owner(item.id).remove_capture(item.id, row)
        if item.entry:
            writer.add([item.entry], defer_flush=defer_flush)
            report.unchanged += 1
    elif isinstance(item, Entries | Entry):
        given: list[EntryRow] = item.rows if isinstance(item, Entries) else [item]
        rows = writer.without_forgotten(given)
        added = writer.add(rows, context.tiebreaker, is_filtered=True, defer_flush=defer_flush)
        report.added += added
        report.unchanged += len(rows) - added
        if len(rows) < len(given):
            kept = set(map(id, rows))
            for refused, *_ in (row for row in given if id(row) not in kept):
                record_in_report(report, Skipped("forgotten", refused), warn, context.options.list_all)
    elif isinstance(item, CrawlResponse):
        if not writer.takedowns.covers(item.id, item.time, item.address):
            writer.owner(item.id).catalog.crawl.add(item)
    elif isinstance(item, Revisit):
        if not writer.takedowns.covers(item.response.id, item.response.time, item.response.address):
            is_new = writer.owner(item.response.id).catalog.crawl.add_revisit(item)
            report.added += is_new
            report.unchanged += not is_new
    elif isinstance(item, RepeatedCapture):
        writer.owner(item.id).repeat(item)
    elif isinstance(item, Reread):
        if not writer.takedowns.covers(item.id, item.time) and apply_reread(writer.owner(item.id), item):
            record_in_report(report, Note(REREAD, item.id), warn, context.options.list_all)
    else:
        record_in_report(report, item, warn, context.options.list_all)


def take_source(
    writer: IndexWriter,
    read: Callable[[SourceContext], Items],
    options: Options,
    progress: Progress | None = None,
    warn: Warn | None = None,
    commit_often: bool = False,
    remote: Remote | None = None,
) -> Report:
    """Adds the items that `read` gives to the writer's transaction.

    With `commit_often`, it commits when memory is full and every `COMMIT_EVERY` seconds. `remote` is the server
    that a push is for.
    """

    def last_capture(id: str, time: int) -> CaptureRow | None:
        found = (writer.last_capture(id, time), remote.last_capture(id, time) if remote else None)
        return max(filter(None, found), key=capture_key, default=None)

    context = SourceContext(
        options,
        writer.settings,
        writer.source_state,
        Report(),
        Tiebreaker(),
        last_capture if remote else writer.last_capture,
        writer.prefer_sharing,
        is_new_index=writer.may_choose_sharing,
        is_forgotten=writer.takedowns.covers,
        note_format_1_text=writer.note_format_1_text,
        remote=remote,
    )
    pages = CrawledPages(lambda entry: writer.add([entry], context.tiebreaker, True, commit_often))
    page_report = PageReport(
        context.report, lambda item: record_in_report(context.report, item, warn, options.list_all)
    )
    due = time.monotonic() + COMMIT_EVERY
    with closing(read(context)) as given, closing(run_jobs(given)) as items:
        for number, item in enumerate(items):
            if not isinstance(item, CrawledPage):
                _apply(writer, item, context, warn, commit_often)
            elif not writer.takedowns.covers(item.id, item.time, item.address):
                page_report.count(item, pages.add(writer.owner(item.id), item))
            elif item.digest is not None:
                _apply(writer, Skipped("forgotten", item.id), context, warn, commit_often)
            if commit_often and (writer.is_full() or time.monotonic() > due):
                writer.checkpoint()
                due = time.monotonic() + COMMIT_EVERY
            if progress and (number % 16 == 0 or isinstance(item, Entries)):
                progress(context.progress(), context.total, context.unit)
    page_report.finish()
    return context.report
