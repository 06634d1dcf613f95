"""`fragidx backup` copies an index to a new folder."""

import click

from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_line, print_json, print_line


@click.command("backup", short_help="Copy an index safely, even while it is being written.")
@options.index
@click.argument("destination", type=click.Path())
@options.as_json
@options.scheduler
def command(index: str, destination: str, as_json: bool) -> None:
    """Copy the last commit of INDEX to the new folder DESTINATION, checking it on the way."""
    with open_index(index) as archive:
        archive.backup(destination)
    if as_json:
        print_json(results.BACKUP, destination)
    else:
        print_line(f"Copied {escape_line(index)} to {escape_line(destination)}.")
