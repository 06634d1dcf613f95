"""`fragidx publish` uploads an index to a store."""

import shlex
import signal

import click

from fragidx.api.serialization import results
from fragidx.backends.published.time_partitioner import STRATEGIES
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_line, print_json, print_line
from fragidx.cli.progress import ProgressBar
from fragidx.text.wording import count, size


@click.command("publish", short_help="Put an index in a bucket or on a web host, to be searched with no server.")
@options.index
@click.argument("url", metavar="STORE_URL")
@click.option(
    "--blowup",
    type=float,
    default=2,
    metavar="G",
    show_default=True,
    help="How far cutting by time may grow the lists.",
)
@click.option(
    "--strategy",
    type=click.Choice(STRATEGIES),
    default="reading",
    show_default=True,
    help="What the extra size buys: less reading per query, or more that survives a lost object.",
)
@click.option("--check", is_flag=True, help="Read back the objects that are there, and replace the damaged.")
@options.memory
@options.as_json
def command(index: str, url: str, blowup: float, strategy: str, check: bool, memory: int | None, as_json: bool) -> None:
    """Make STORE_URL hold the last commit of INDEX. It is a folder, or like s3://bucket/archive.

    Only what the store lacks is uploaded, and what INDEX no longer has is removed. STORE_URL, or the address
    at which a web host serves it, then stands for INDEX in every command that reads.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its temporary folder is removed
    with open_index(index, memory=memory) as archive, ProgressBar() as progress:
        progress.begin("Publishing")
        done = archive.publish(url, blowup=blowup, strategy=strategy, check=check, progress=progress)
    if as_json:
        print_json(results.PUBLICATION, done)
        return
    removed = f", and removed {done.removed:,}" if done.removed else ""
    print_line(f"Uploaded {count(done.uploaded, 'object')} ({size(done.uploaded_bytes)}){removed}.")
    print_line(f"{escape_line(url)} has {size(done.bytes)} in {count(done.objects, 'object')}.")
    print_line(
        f"Its lists have a blowup of {done.blowup:.2f}, and {done.replication:.0%} of their entries are replicated."
    )
    print_line(f"Search it with: fragidx search {escape_line(shlex.quote(url))} QUERY")
