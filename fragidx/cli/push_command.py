import os
import signal
import sys
from typing import Any

import click

import fragidx
from fragidx.cli import options
from fragidx.cli.output import say, say_json
from fragidx.cli.progress import Progress
from fragidx.cli.reports import report_fields, say_report
from fragidx.indexing.ingest import skip_bad_source
from fragidx.sources.options import make_options
from fragidx.sources.watcher import changed_sources
from fragidx.sync import push as pushing
from fragidx.text.wording import size


@click.command("push", short_help="Send sources, or a whole index, to a server.")
@click.argument("url")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(allow_dash=True))
@options.reading
@click.option("--watch", is_flag=True, help="Keep running, and push what changes.")
@click.option("--patience", type=click.FloatRange(0), default=120, show_default=True, help="Seconds to keep trying.")
@options.as_json
def command(url: str, sources: tuple[str, ...], watch: bool, patience: float, as_json: bool, **how: Any) -> int:
    """Send each SOURCE to the `fragidx serve` at URL. Only the fragments that it lacks are sent.

    Both sides need the same secret in the environment variable FRAGIDX_TOKEN.
    """
    options.check_sources(sources, watch)
    checked, damaged = make_options(**how), 0
    checked = checked.watched() if watch else checked
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for turn, changed in enumerate(changed_sources(sources, checked) if watch else [list(sources)]):
            if changed:
                pushed = _push(url, changed, checked, float("inf") if turn else patience, len(sources) > 1 or turn > 0)
                damaged += pushed.report.damaged
                _summarise(pushed, as_json)
    except KeyboardInterrupt:
        if not watch:
            raise
    return 3 if damaged else 0


def _push(url: str, sources: list[str], how: Any, patience: float, goes_on: bool) -> fragidx.Pushed:
    total = fragidx.Pushed()
    with Progress() as progress:
        for source in sources:
            progress.begin(f"Pushing {os.path.basename(os.path.abspath(source))}")
            with skip_bad_source(source, total.report, progress.warn, goes_on):
                readable = sys.stdin.buffer if source == "-" else source
                total += pushing.push(url, readable, how, None, patience, progress, progress.warn)
    return total


def _summarise(pushed: fragidx.Pushed, as_json: bool) -> None:
    if as_json:
        say_json(
            report_fields(pushed.report) | {name: getattr(pushed, name) for name in ("text_bytes", "sent", "received")}
        )
    else:
        say_report(pushed.report)
        saved = 1 - (pushed.sent + pushed.received) / (pushed.text_bytes or 1)
        new = f" for {size(pushed.text_bytes)} of new versions, which saves {saved:.1%}" * (saved > 0)
        say(f"Sent {size(pushed.sent)} and received {size(pushed.received)}{new}.")
    sys.stdout.flush()
