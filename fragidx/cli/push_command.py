"""`fragidx push` sends sources to a server, once or whenever they change."""

import os
import signal
import sys
from typing import Unpack

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options, statuses
from fragidx.cli.output import print_json, print_line, print_warning
from fragidx.cli.progress import ProgressBar
from fragidx.cli.reports import print_report
from fragidx.indexing.ingest import skip_bad_source
from fragidx.sources.options import Options, SourceOptions, make_options
from fragidx.sources.watcher import changed_sources
from fragidx.sync import push as pushing
from fragidx.text.wording import size


@click.command("push", short_help="Send sources, or a whole index, to a server.")
@click.argument("url")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(allow_dash=True))
@options.source_options
@click.option("--watch", is_flag=True, help="Keep running, and push what changes.")
@click.option("--patience", type=click.FloatRange(0), default=120, show_default=True, help="Seconds to keep trying.")
@options.as_json
def command(
    url: str, sources: tuple[str, ...], watch: bool, patience: float, as_json: bool, **reading: Unpack[SourceOptions]
) -> int:
    """Send each SOURCE to the `fragidx serve` at URL. Only the fragments that it lacks are sent.

    Both sides need the same secret in the environment variable FRAGIDX_TOKEN.
    """
    options.check_sources(sources, watch)
    checked, damaged = make_options(**reading), 0
    checked = checked.watched() if watch else checked
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for turn, changed in enumerate(changed_sources(sources, checked) if watch else [list(sources)]):
            if changed:
                pushed = _push(url, changed, checked, float("inf") if turn else patience, len(sources) > 1 or turn > 0)
                damaged += pushed.report.damaged
                _print_summary(pushed, as_json, checked.list_all)
    except KeyboardInterrupt:
        if not watch:
            raise
    return statuses.INCOMPLETE if damaged else statuses.OK


def _push(url: str, sources: list[str], reading: Options, patience: float, skip_bad: bool) -> fragidx.Pushed:
    """With `skip_bad`, a source that cannot be read counts as damage. `fragidx.push` cannot read a watched source."""
    total = fragidx.Pushed()
    with ProgressBar() as progress:
        for source in sources:
            progress.begin(f"Pushing {os.path.basename(os.path.abspath(source))}")
            with skip_bad_source(source, total.report, print_warning, skip_bad):
                readable = sys.stdin.buffer if source == "-" else source
                total += pushing.push(url, readable, reading, None, patience, progress, print_warning)
    return total


def _print_summary(pushed: fragidx.Pushed, as_json: bool, list_all: bool) -> None:
    if as_json:
        print_json(results.PUSHED, pushed)
    else:
        print_report(pushed.report, list_all=list_all)
        saved = 1 - (pushed.sent + pushed.received) / (pushed.text_bytes or 1)
        new = f" for {size(pushed.text_bytes)} of new versions, which saves {saved:.1%}" if saved > 0 else ""
        print_line(f"Sent {size(pushed.sent)} and received {size(pushed.received)}{new}.")
    sys.stdout.flush()
