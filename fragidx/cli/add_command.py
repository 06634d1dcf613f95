import os
import signal
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import click

import fragidx
from fragidx.catalog.folder import remove_if_empty
from fragidx.catalog.settings import KEEP
from fragidx.cli import options
from fragidx.cli.output import complain, note, one_line, say, say_json
from fragidx.cli.progress import Progress
from fragidx.cli.reports import report_fields, say_report
from fragidx.indexing.ingest import skip_bad_source
from fragidx.text.wording import count, size


@click.command("add", short_help="Add web archives, wiki dumps, git history, mail, folders or JSON Lines.")
@options.index
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(allow_dash=True))
@options.reading
@click.option("--watch", is_flag=True, help="Keep running, and add what changes.")
@click.option("--keep", type=click.Choice(KEEP), help="latest: a new version replaces the old.  [new index: all]")
@options.settings
@options.partitions("Make a new index of this many partitions.")
@options.memory
@options.as_json
@options.scheduler
def command(index: str, sources: tuple[str, ...], watch: bool, as_json: bool, **given: Any) -> int:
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
    settings = {name: given.pop(name) for name in ("sharing", "window", "eta", "keep", "memory", "partitions")}
    options.check_sources(sources, watch)
    is_new = not os.path.exists(index)
    try:
        with options.opened(index, create=True, **settings) as archive:
            if watch:
                return _watch(archive, sources, given, as_json)
            before = archive.stats()
            report = _add(archive, sources, given)
            after = archive.stats()
    except BaseException:
        if is_new:
            with suppress(fragidx.Error):
                remove_if_empty(index)
        raise
    _summarise(report, before, after, as_json)
    if not as_json:
        holdings = f"{count(after.versions, 'version')} of {count(after.documents, 'document')}"
        say(f"{one_line(index)} has {holdings}: {size(after.text_bytes)} of text in {size(after.index_bytes)}.")
        if (
            after.sharing == "site"
            and len(after.partitions) > 1
            and max(after.partitions) > 0.9 * after.captures > 1000
        ):
            note("One site fills one partition. `fragidx compact --sharing global` spreads it over all of them.")
    return 3 if report.damaged else 0


def _add(archive: fragidx.Index, sources: tuple[str, ...], how: dict[str, Any]) -> fragidx.Report:
    report = fragidx.Report()
    with Progress() as progress:
        readables = [sys.stdin.buffer if source == "-" else source for source in sources]
        read: Any = partial(archive.add_source, progress=progress, warn=progress.warn, commit_often=True, **how)
        if "scheduler" in options.opening():
            progress.begin("Adding on the cluster")
            report = read(*readables)
        else:
            for source, readable in zip(sources, readables, strict=True):
                name = "standard input" if source == "-" else os.path.basename(os.path.abspath(source))
                progress.begin(f"Reading {name}")
                with skip_bad_source(source, report, progress.warn, len(sources) > 1):
                    report += read(readable)
        if report.damaged and not (report.added or report.unchanged or report.skipped):
            raise fragidx.SourceError("nothing could be read, and nothing was added")
        progress.begin("Writing the index")
        archive.commit()
    return report


def _watch(archive: fragidx.Index, sources: tuple[str, ...], how: dict[str, Any], as_json: bool) -> int:
    warned: set[fragidx.Problem] = set()

    def warn(problem: fragidx.Problem) -> None:
        if problem not in warned:
            warned.add(problem)
            complain(str(problem), "warning")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    before = archive.stats()
    try:
        for turn, report in enumerate(archive.watch(*sources, warn=warn, **how)):
            if report.added or not turn:
                after = archive.stats()
                _summarise(report, before, after, as_json)
                sys.stdout.flush()
                before = after
            if not turn:
                note("Watching for changes; Ctrl-C stops.")
    except KeyboardInterrupt:
        archive.rollback()
    return 3 if warned else 0


def _summarise(report: fragidx.Report, before: fragidx.Stats, after: fragidx.Stats, as_json: bool) -> None:
    versions = after.versions - before.versions
    if as_json:
        say_json(report_fields(report) | {"versions": versions, "waiting_revisits": after.waiting_revisits})
    else:
        say_report(report, versions, after.waiting_revisits)
