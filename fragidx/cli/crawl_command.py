import re
import sys
import time
from typing import Any

import click

import fragidx
from fragidx.cli import options
from fragidx.cli.output import complain, say_json
from fragidx.cli.progress import Progress
from fragidx.cli.reports import report_fields, say_report

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def _interval(ctx: click.Context, param: click.Parameter, value: str | None) -> int | None:
    if value is not None and not re.fullmatch("[1-9][0-9]{0,3}[smhdw]", value):
        raise click.BadParameter(f"{value!r} is not like 30m, 6h or 1d")
    return int(value[:-1]) * _SECONDS[value[-1]] if value else None


@click.command("crawl", short_help="Crawl a site, and again later to record what changed.")
@click.argument("target", metavar="INDEX_OR_URL")
@click.argument("urls", metavar="START_URL...", nargs=-1, required=True)
@options.warcs
@click.option("--depth", type=click.IntRange(0), default=10, show_default=True, help="Most links from a start URL.")
@click.option("--pages", type=click.IntRange(1), default=10_000, show_default=True, help="Most URLs in a run.")
@click.option("--size", type=options.SIZE, default="32M", show_default=True, help="Largest response.")
@click.option(
    "--delay", type=click.FloatRange(0, 3600), default=1.0, show_default=True, help="Seconds between requests."
)
@click.option("--every", metavar="INTERVAL", callback=_interval, help="Keep running, and crawl this often, like 6h.")
@options.as_json
def command(target: str, urls: tuple[str, ...], every: int | None, as_json: bool, **how: Any) -> int:
    """Follow links in the folder of each START_URL and below it, into WARC files; add those to an index, or push them.

    It obeys robots.txt. The exit status is 3 if some pages could not be fetched.
    """
    while True:
        began = time.monotonic()
        try:
            with Progress() as progress:
                progress.begin("Crawling")
                report = fragidx.crawl(target, urls, progress=progress, warn=progress.warn, **how)
            say_json(report_fields(report)) if as_json else say_report(report)
        except (fragidx.NetworkError, fragidx.LockedError) as error:
            complain(f"{error}. Any WARC files wait for the next run", "warning" if every else "error")
            if not every:
                return 1
        if not every:
            return 3 if report.damaged else 0
        sys.stdout.flush()
        time.sleep(max(0, began + every - time.monotonic()))
