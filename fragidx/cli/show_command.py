import sys

import click

from fragidx.api.fields import version_fields
from fragidx.cli import options
from fragidx.cli.output import is_terminal, many_lines, say, say_json


@click.command("show", short_help="Print a document as it was at a time.")
@options.index
@click.argument("id")
@options.at("Show the last version that was valid in this period, not the last of all.")
@options.as_json
@options.scheduler
@options.fetching
def command(index: str, id: str, at: str | None, as_json: bool) -> None:
    """Print the text of the document ID. In a pipe or a file it is exact, character for character."""
    with options.opened(index) as archive:
        text = archive.text(id, at)
        if as_json:
            say_json(version_fields(archive.history(id, at)[-1]) | {"text": text})
        elif is_terminal():
            say(many_lines(text).removesuffix("\n"))
        else:
            sys.stdout.buffer.write(text.encode("utf-8", "surrogatepass"))
