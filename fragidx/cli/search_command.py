"""`fragidx search` prints a page of hits, and what they cost."""

from typing import TYPE_CHECKING

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import (
    escape_line,
    format_time,
    is_terminal,
    print_aligned,
    print_json,
    print_line,
    print_paging,
    print_row,
    styled,
    warn_if_partial,
    wrap_highlighted,
)
from fragidx.text.wording import revision_of

if TYPE_CHECKING:
    from fragidx.search.explanation import ExplanationRow

_PERIODS_SHOWN = 3


@click.command("search", short_help="Find what matched at a time, or ever.", context_settings=options.QUERY_CONTEXT)
@options.index
@options.query
@options.at("Search what was valid at any instant of this period, like 2005 or 2005-03-14.")
@options.time_range
@click.option("--began", is_flag=True, help="Keep only versions that began in the range.")
@click.option("--versions", is_flag=True, help="Give a hit for each version, not for each document.")
@click.option("--sort", type=click.Choice(["relevance", "date"]), default="relevance", help="By date is newest first.")
@options.paging
@click.option("--explain", is_flag=True, help="Show the shards opened, and the postings read and wasted.")
@options.as_json
@options.partial
@options.scheduler
@options.published_copy
def command(
    index: str,
    query: str,
    at: str | None,
    start: str | None,
    end: str | None,
    began: bool,
    versions: bool,
    sort: str,
    limit: int,
    offset: int,
    explain: bool,
    as_json: bool,
) -> int:
    """Search INDEX. With no time, all of history is searched.

    \b
      parking lot            both words        park*              a prefix
      "parking lot"          a phrase          site:example.org   a host, and those below it
      lot OR garage          either            id:docs/*          ids like this
      parking -lot           not the second    parking @2005      at a time
      (a OR b) AND NOT c     grouping          lot @[2001, now]   in a range
    """
    with open_index(index) as archive:
        found = archive.search(query, at, start, end, versions, sort, limit, offset, began=began, explain=explain)
        if as_json:
            print_json(results.RESULTS, found)
        elif is_terminal():
            _print_page(found, offset, versions)
        else:
            for hit in found:
                cells = (hit.id, format_time(hit.begin), format_time(hit.end), f"{hit.score:.3f}", hit.snippet)
                print_row(cells)
        if found.explanation is not None and not as_json:
            _print_explanation(found.explanation)
        return warn_if_partial(found.missing)


def _print_page(found: fragidx.Results, offset: int, versions: bool) -> None:
    for rank, hit in enumerate(found, offset + 1):
        details = hit.details
        name = styled(escape_line(details.get("url", hit.id)), fg="cyan", bold=True)
        print_line(f"{rank:>2}. {name}  {escape_line(hit.title)}".rstrip())
        about = [
            f"version {format_time(hit.begin)} to {format_time(hit.end)}",
            revision_of(details),
            f"score {hit.score:.2f}",
        ]
        print_line(styled(f"    {escape_line(', '.join(filter(None, about)))}", dim=True))
        if not versions and (periods := hit.periods) != [(hit.begin, hit.end)]:
            shown = [f"{begin.date()} to {end.date() if end else 'now'}" for begin, end in periods[:_PERIODS_SHOWN]]
            more = f" and {len(periods) - len(shown)} more" if len(periods) > len(shown) else ""
            print_line(styled(f"    matched {', '.join(shown)}{more}", dim=True))
        for line in wrap_highlighted(hit.snippet, hit.highlights, 4):
            print_line(f"    {line}")
        print_line()
    print_paging(found.total, "version" if versions else "document", offset, len(found), "matched")


def _print_explanation(rows: "list[ExplanationRow]") -> None:
    headings = ["clause", "segment", "shards opened", "postings read", "wasted", "borrowed", "probes", "stitched runs"]
    table = []
    for row in rows:
        segment = f"{row['partition']}/{row['segment']}" if "partition" in row else str(row["segment"])
        shards = f"{row['shards_opened']} of {row['shards']}"
        postings = (row["postings_read"], row["postings_wasted"], row["postings_borrowed"])
        counts = (f"{number:,}" for number in (*postings, row["positions_probed"], row["runs_read"]))
        table.append([escape_line(row["clause"]), segment, shards, *counts])
    print_line()
    print_aligned(headings, table, headings[1:])
