import click

from fragidx.cli import options
from fragidx.cli.output import is_terminal, many_lines, moment, one_line, say, say_json, styled
from fragidx.history.excerpts import by_lines


@click.command("blame", short_help="Show since when each passage of a document has been there.")
@options.index
@click.argument("id")
@options.at("Take the last version that was valid in this period, not the last of all.")
@options.as_json
@options.scheduler
@options.fetching
def command(index: str, id: str, at: str | None, as_json: bool) -> None:
    """Show the document ID, and for each passage the first capture from which it has been there without a break."""
    with options.opened(index) as archive:
        passages = archive.blame(id, at)
    if as_json:
        say_json({"passages": [passage._asdict() for passage in passages]})
        return
    if not is_terminal():
        for text, since in passages:
            say(f"{moment(since)}\t{one_line(text)}")
        return
    for since, parts in by_lines(passages):
        for number, line in enumerate(many_lines("".join(part.text for part in parts)).removesuffix("\n").split("\n")):
            label = " " * 10 if number else styled(since.date().isoformat(), fg="cyan")
            say(f"{label} {styled('│', dim=True)} {line}")
