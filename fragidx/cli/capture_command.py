import os
import signal
import sys
from contextlib import closing, suppress
from typing import Any

import click

import fragidx
from fragidx.cli import options
from fragidx.cli.output import complain, note, one_line, say_json
from fragidx.cli.reports import report_fields, say_report


@click.command("capture", short_help="Record the pages that you browse, through a local proxy.")
@click.argument("target", metavar="INDEX_OR_URL")
@click.option("--record", "hosts", metavar="HOST", multiple=True, help="Record this host and those below it; * is all.")
@click.option("--port", type=click.IntRange(0, 65535), default=8080, show_default=True, help="0 takes any free one.")
@click.option("--private", is_flag=True, help="Also keep pages that are marked private or fetched with credentials.")
@options.warcs
@options.as_json
def command(target: str, hosts: tuple[str, ...], as_json: bool, **how: Any) -> None:
    """Run a proxy on 127.0.0.1, and add what it records to an index, or push it. Cookies are never stored."""
    if not hosts:
        raise click.UsageError("name the hosts to record, as in --record example.org")

    def ready(port: int, certificate: str) -> None:
        note(f"Recording through the proxy 127.0.0.1:{port} (Ctrl-C stops). For HTTPS, trust {one_line(certificate)}")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    reports: Any = fragidx.capture(
        target, hosts, ready=ready, warn=lambda problem: complain(str(problem), "warning"), **how
    )
    with suppress(KeyboardInterrupt), closing(reports):
        for report in reports:
            if report.added or report.damaged:
                say_json(report_fields(report)) if as_json else say_report(report)
                sys.stdout.flush()
    sys.stdout.flush()
    os._exit(0)  # all is on disk, and the proxy's threads would wait for the browser to hang up
