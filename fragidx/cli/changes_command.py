"""`fragidx changes` lists when documents started or stopped matching a query."""

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import (
    escape_line,
    format_time,
    is_terminal,
    print_json,
    print_line,
    print_paging,
    print_row,
    styled,
    warn_if_partial,
    wrap_highlighted,
)


@click.command(
    "changes",
    short_help="Find when something appeared, and when it was taken out.",
    context_settings=options.QUERY_CONTEXT,
)
@options.index
@options.query
@click.option("--added", "kind", flag_value="added", help="Only where a document started to match.")
@click.option("--removed", "kind", flag_value="removed", help="Only where a document stopped matching.")
@options.time_range
@options.paging
@options.as_json
@options.partial
@options.scheduler
@options.published_copy
def command(
    index: str, query: str, kind: str | None, start: str | None, end: str | None, limit: int, offset: int, as_json: bool
) -> int:
    """List each moment at which a document of INDEX started or stopped matching QUERY, oldest first.

    A change happened between two captures, and both are given.
    """
    with open_index(index) as archive:
        found = archive.changes(query, start, end, limit, offset=offset, kind=kind)
        if as_json:
            print_json(results.CHANGES, found)
        elif is_terminal():
            for change in found:
                _print_change(change)
            print_paging(found.total, "change", offset, len(found))
        else:
            for change in found:
                previous = format_time(change.previous_capture) if change.previous_capture else ""
                cells = (
                    change.id,
                    change.kind,
                    format_time(change.time),
                    previous,
                    change.before or "",
                    change.after or "",
                )
                print_row(cells)
        return warn_if_partial(found.missing)


def _print_change(change: fragidx.Change) -> None:
    is_added = change.kind == "added"
    kind = styled(change.kind, fg="green" if is_added else "red", bold=True)
    print_line(f"{kind}  {styled(escape_line(change.id), fg='cyan', bold=True)}  {escape_line(change.title)}".rstrip())
    since = f"between {format_time(change.previous_capture)} and" if change.previous_capture else "first captured"
    print_line(styled(f"  {since} {format_time(change.time)}", dim=True))
    for label, passage, matches in (("before", change.before, not is_added), ("after", change.after, is_added)):
        if passage is not None:
            lines = wrap_highlighted(passage, change.highlights if matches else [], 10)
        elif change.previous_capture:
            lines = ["(no such document)"]
        else:
            continue
        for number, line in enumerate(lines):
            margin = ("" if number else label).ljust(8)
            print_line(f"  {styled(margin, dim=True)}{line}")
    print_line()
