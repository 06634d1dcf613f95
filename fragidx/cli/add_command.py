"""`fragidx add` adds sources to an index, once or whenever they change."""

import os
import signal
import sys
from contextlib import suppress
from functools import partial
from typing import Unpack

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.catalog.folder import remove_if_empty
from fragidx.catalog.settings import KEEP
from fragidx.cli import options, statuses
from fragidx.cli.opening import open_arguments
from fragidx.cli.output import escape_line, print_json, print_line, print_note, print_warning
from fragidx.cli.progress import ProgressBar
from fragidx.cli.reports import print_report
from fragidx.indexing.ingest import skip_bad_source
from fragidx.sources.options import SourceOptions
from fragidx.text.wording import count, size


@click.command("add", short_help="Add web archives, wiki dumps, git history, mail, folders or JSON Lines.")
@options.index
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(allow_dash=True))
@options.source_options
@click.option("--watch", is_flag=True, help="Keep running, and add what changes.")
@click.option("--keep", type=click.Choice(KEEP), help="latest: a new version replaces the old.  [new index: all]")
@options.settings
@options.partitions("Make a new index of this many partitions.")
@options.memory
@options.as_json
@options.scheduler
def command(
    index: str,
    sources: tuple[str, ...],
    watch: bool,
    keep: str | None,
    sharing: str | None,
    window: int | None,
    eta: int | None,
    partitions: int | None,
    memory: int | None,
    as_json: bool,
    **reading: Unpack[SourceOptions],
) -> int:
    """Add each SOURCE to INDEX, which is created if there is none.

    The format and the compression are known by content: WARC, WET, ARC and WACZ; MediaWiki dumps; git
    repositories; mbox, Maildir and .eml; folders, zip, tar and 7z files; text, HTML, PDF, DOCX and
    ODT; other indexes; and JSON Lines, as below. - is standard input.

    \b
      {"id": "page", "time": "2005-03-14", "text": "Free parking."}
      {"id": "page", "time": "2006-01-09", "deleted": true}

    Captures may come in any order, and any number of times. The exit status is 3 if some input was
    damaged and the rest was indexed.
    """
    options.check_sources(sources, watch)
    is_new = not os.path.exists(index)
    try:
        with fragidx.open(
            index,
            create=True,
            sharing=sharing,
            window=window,
            eta=eta,
            keep=keep,
            memory=memory,
            partitions=partitions,
            **open_arguments(),
        ) as archive:
            if watch:
                return _watch(archive, sources, reading, as_json)
            before = archive.stats()
            report = _add(archive, sources, reading)
            after = archive.stats()
    except BaseException:
        if is_new:
            with suppress(fragidx.Error):
                remove_if_empty(index)
        raise
    _print_summary(report, before, after, as_json, reading["list_all"])
    if not as_json:
        _print_contents(index, after)
    return statuses.INCOMPLETE if report.damaged else statuses.OK


def _add(archive: fragidx.Index, sources: tuple[str, ...], reading: SourceOptions) -> fragidx.Report:
    report = fragidx.Report()
    with ProgressBar() as progress:
        readables = [sys.stdin.buffer if source == "-" else source for source in sources]
        add = partial(archive.add_source, progress=progress, warn=print_warning, commit_often=True, **reading)
        if "scheduler" in open_arguments():
            progress.begin("Adding on the cluster")
            report = add(*readables)
        else:
            for source, readable in zip(sources, readables, strict=True):
                name = "standard input" if source == "-" else os.path.basename(os.path.abspath(source))
                progress.begin(f"Reading {name}")
                with skip_bad_source(source, report, print_warning, len(sources) > 1):
                    report += add(readable)
        if report.damaged and not (report.added or report.unchanged or report.skipped):
            raise fragidx.SourceError("nothing could be read, and nothing was added")
        progress.begin("Writing the index")
        archive.commit()
    return report


def _watch(archive: fragidx.Index, sources: tuple[str, ...], reading: SourceOptions, as_json: bool) -> int:
    warned: set[fragidx.Problem] = set()

    def warn(problem: fragidx.Problem) -> None:
        if problem not in warned:
            warned.add(problem)
            print_warning(problem)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    before = archive.stats()
    try:
        for turn, report in enumerate(archive.watch(*sources, warn=warn, **reading)):
            if report.added or not turn:
                after = archive.stats()
                _print_summary(report, before, after, as_json, reading["list_all"])
                sys.stdout.flush()
                before = after
            if not turn:
                print_note("Watching for changes; Ctrl-C stops.")
    except KeyboardInterrupt:
        archive.rollback()
    return statuses.INCOMPLETE if warned else statuses.OK


def _print_summary(
    report: fragidx.Report, before: fragidx.Stats, after: fragidx.Stats, as_json: bool, list_all: bool
) -> None:
    versions = after.versions - before.versions
    if as_json:
        print_json(results.ADDED, results.AddSummary(report, versions, after.waiting_revisits))
    else:
        print_report(report, versions, after.waiting_revisits, list_all)


def _print_contents(index: str, stats: fragidx.Stats) -> None:
    contents = f"{count(stats.versions, 'version')} of {count(stats.documents, 'document')}"
    print_line(f"{escape_line(index)} has {contents}: {size(stats.text_bytes)} of text in {size(stats.index_bytes)}.")
    is_skewed = len(stats.partitions) > 1 and max(stats.partitions) > 0.9 * stats.captures > 1000
    if stats.sharing == "site" and is_skewed:
        print_note("One site fills one partition. `fragidx compact --sharing global` spreads it over all of them.")
