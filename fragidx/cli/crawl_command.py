"""`fragidx crawl` crawls a site, once or at an interval."""

import re
import sys
import time

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options, statuses
from fragidx.cli.output import print_error, print_json, print_warning
from fragidx.cli.progress import ProgressBar
from fragidx.cli.reports import print_report

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def _parse_interval(ctx: click.Context, param: click.Parameter, value: str | None) -> int | None:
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
@click.option(
    "--every", metavar="INTERVAL", callback=_parse_interval, help="Keep running, and crawl this often, like 6h."
)
@options.as_json
def command(
    target: str,
    urls: tuple[str, ...],
    warcs: str | None,
    depth: int,
    pages: int,
    size: int,
    delay: float,
    every: int | None,
    as_json: bool,
) -> int:
    """Follow links in the folder of each START_URL and below it, into WARC files; add those to an index, or push them.

    It obeys robots.txt. The exit status is 3 if some pages could not be fetched.
    """
    while True:
        began = time.monotonic()
        try:
            with ProgressBar() as progress:
                progress.begin("Crawling")
                report = fragidx.crawl(
                    target,
                    urls,
                    warcs=warcs,
                    depth=depth,
                    pages=pages,
                    size=size,
                    delay=delay,
                    progress=progress,
                    warn=print_warning,
                )
            if as_json:
                print_json(results.REPORT, report)
            else:
                print_report(report)
        except (fragidx.NetworkError, fragidx.LockedError) as error:
            message = f"{error}. Any WARC files wait for the next run"
            if not every:
                print_error(message)
                return statuses.FAILED
            print_warning(message)
        if not every:
            return statuses.INCOMPLETE if report.damaged else statuses.OK
        sys.stdout.flush()
        time.sleep(max(0, began + every - time.monotonic()))
