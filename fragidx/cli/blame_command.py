"""`fragidx blame` shows since when each passage of a document has been there."""

import click

from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import escape_text, format_time, is_terminal, print_json, print_line, print_row, styled
from fragidx.history.excerpts import by_lines


@click.command("blame", short_help="Show since when each passage of a document has been there.")
@options.index
@click.argument("id")
@options.at("Take the last version that was valid in this period, not the last of all.")
@options.as_json
@options.scheduler
@options.published_copy
def command(index: str, id: str, at: str | None, as_json: bool) -> None:
    """Show the document ID, and for each passage the first capture from which it has been there without a break."""
    with open_index(index) as archive:
        passages = archive.blame(id, at)
    if as_json:
        print_json(results.BLAME, passages)
        return
    if not is_terminal():
        for text, since in passages:
            print_row([format_time(since), text])
        return
    for since, parts in by_lines(passages):
        for number, line in enumerate(escape_text("".join(part.text for part in parts)).removesuffix("\n").split("\n")):
            label = " " * 10 if number else styled(since.date().isoformat(), fg="cyan")
            print_line(f"{label} {styled('│', dim=True)} {line}")
