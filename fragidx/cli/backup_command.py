import click

from fragidx.cli import options
from fragidx.cli.output import one_line, say, say_json


@click.command("backup", short_help="Copy an index safely, even while it is being written.")
@options.index
@click.argument("destination", type=click.Path())
@options.as_json
@options.scheduler
def command(index: str, destination: str, as_json: bool) -> None:
    """Copy the last commit of INDEX to the new folder DESTINATION, checking it on the way."""
    with options.opened(index) as archive:
        archive.backup(destination)
    if as_json:
        say_json({"destination": destination})
    else:
        say(f"Copied {one_line(index)} to {one_line(destination)}.")
