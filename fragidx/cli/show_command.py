"""`fragidx show` prints the text of a version."""

import sys

import click

from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_text, is_terminal, print_json, print_line


@click.command("show", short_help="Print a document as it was at a time.")
@options.index
@click.argument("id")
@options.at("Show the last version that was valid in this period, not the last of all.")
@options.as_json
@options.scheduler
@options.published_copy
def command(index: str, id: str, at: str | None, as_json: bool) -> None:
    """Print the text of the document ID. In a pipe or a file it is exact, character for character."""
    with open_index(index) as archive:
        text = archive.text(id, at)
        if as_json:
            print_json(results.TEXT, results.VersionText(archive.history(id, at)[-1], text))
        elif is_terminal():
            print_line(escape_text(text).removesuffix("\n"))
        else:
            sys.stdout.buffer.write(text.encode("utf-8", "surrogatepass"))
