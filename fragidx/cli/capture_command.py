"""`fragidx capture` runs the recording proxy."""

import os
import signal
import sys
from contextlib import closing, suppress

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options, statuses
from fragidx.cli.output import escape_line, print_json, print_note, print_warning
from fragidx.cli.reports import print_report


@click.command("capture", short_help="Record the pages that you browse, through a local proxy.")
@click.argument("target", metavar="INDEX_OR_URL")
@click.option("--record", "hosts", metavar="HOST", multiple=True, help="Record this host and those below it; * is all.")
@click.option("--port", type=click.IntRange(0, 65535), default=8080, show_default=True, help="0 takes any free one.")
@click.option("--private", is_flag=True, help="Also keep pages that are marked private or fetched with credentials.")
@options.warcs
@options.as_json
def command(target: str, hosts: tuple[str, ...], port: int, private: bool, warcs: str | None, as_json: bool) -> None:
    """Run a proxy on 127.0.0.1, and add what it records to an index, or push it. Cookies are never stored."""
    if not hosts:
        raise click.UsageError("name the hosts to record, as in --record example.org")

    def ready(port: int, certificate: str) -> None:
        print_note(
            f"Recording through the proxy 127.0.0.1:{port} (Ctrl-C stops). For HTTPS, trust {escape_line(certificate)}"
        )

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    reports = fragidx.capture(target, hosts, port=port, warcs=warcs, private=private, ready=ready, warn=print_warning)
    with suppress(KeyboardInterrupt), closing(reports):
        for report in reports:
            if report.added or report.damaged:
                if as_json:
                    print_json(results.REPORT, report)
                else:
                    print_report(report)
                sys.stdout.flush()
    sys.stdout.flush()
    os._exit(statuses.OK)  # all is on disk, and the proxy's threads would wait for the browser to hang up
