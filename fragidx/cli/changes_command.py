from typing import Any

import click

import fragidx
from fragidx.api.fields import changes_fields
from fragidx.cli import options
from fragidx.cli.output import is_terminal, moment, one_line, say, say_json, say_paging, status_of, styled, wrapped


@click.command("changes", short_help="Find when something appeared, and when it was taken out.", **options.QUERYING)
@options.index
@options.query
@click.option("--added", "kind", flag_value="added", help="Only where a document started to match.")
@click.option("--removed", "kind", flag_value="removed", help="Only where a document stopped matching.")
@options.time_range
@options.paging
@options.as_json
@options.partial
@options.scheduler
@options.fetching
def command(index: str, query: str, as_json: bool, **how: Any) -> int:
    """List each moment at which a document of INDEX started or stopped matching QUERY, oldest first.

    A change happened between two captures, and both are given.
    """
    with options.opened(index) as archive:
        found = archive.changes(query, **how)
        if as_json:
            say_json(changes_fields(found))
        elif is_terminal():
            for change in found:
                _say_change(change)
            say_paging(found.total, "change", how["offset"], len(found))
        else:
            for change in found:
                previous = moment(change.previous_capture) if change.previous_capture else ""
                cells = (change.id, change.kind, moment(change.time), previous, change.before or "", change.after or "")
                say("\t".join(map(one_line, cells)))
        return status_of(found)


def _say_change(change: fragidx.Change) -> None:
    is_added = change.kind == "added"
    kind = styled(change.kind, fg="green" if is_added else "red", bold=True)
    say(f"{kind}  {styled(one_line(change.id), fg='cyan', bold=True)}  {one_line(change.title)}".rstrip())
    since = f"between {moment(change.previous_capture)} and" if change.previous_capture else "first captured"
    say(styled(f"  {since} {moment(change.time)}", dim=True))
    for label, passage, matches in (("before", change.before, not is_added), ("after", change.after, is_added)):
        if passage is not None or change.previous_capture:
            lines = wrapped(passage, change.highlights * matches, 10) if passage is not None else ["(no such document)"]
            for number, line in enumerate(lines):
                say(f"  {styled(f'{label * (not number):<8}', dim=True)}{line}")
    say()
