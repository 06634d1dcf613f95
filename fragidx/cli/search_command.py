from typing import Any

import click

import fragidx
from fragidx.api.fields import results_fields
from fragidx.cli import options
from fragidx.cli.output import (
    is_terminal,
    moment,
    one_line,
    say,
    say_aligned,
    say_json,
    say_paging,
    status_of,
    styled,
    wrapped,
)
from fragidx.text.wording import revision_of

_PERIODS_SHOWN = 3


@click.command("search", short_help="Find what matched at a time, or ever.", **options.QUERYING)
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
@options.fetching
def command(index: str, query: str, as_json: bool, **how: Any) -> int:
    """Search INDEX. With no time, all of history is searched.

    \b
      parking lot            both words        park*              a prefix
      "parking lot"          a phrase          site:example.org   a host, and those below it
      lot OR garage          either            id:docs/*          ids like this
      parking -lot           not the second    parking @2005      at a time
      (a OR b) AND NOT c     grouping          lot @[2001, now]   in a range
    """
    with options.opened(index) as archive:
        found = archive.search(query, **how)
        if as_json:
            say_json(results_fields(found) | ({"explanation": found.explanation} if how["explain"] else {}))
        elif is_terminal():
            _say_page(found, how["offset"], how["versions"])
        else:
            for hit in found:
                cells = (hit.id, moment(hit.begin), moment(hit.end), f"{hit.score:.3f}", hit.snippet)
                say("\t".join(map(one_line, cells)))
        if found.explanation is not None and not as_json:
            _say_explanation(found.explanation)
        return status_of(found)


def _say_page(found: fragidx.Results, offset: int, versions: bool) -> None:
    for rank, hit in enumerate(found, offset + 1):
        details = hit.details
        name = styled(one_line(details.get("url", hit.id)), fg="cyan", bold=True)
        say(f"{rank:>2}. {name}  {one_line(hit.title)}".rstrip())
        facts = [f"version {moment(hit.begin)} to {moment(hit.end)}", revision_of(details), f"score {hit.score:.2f}"]
        say(styled(f"    {one_line(', '.join(filter(None, facts)))}", dim=True))
        if not versions and (periods := hit.periods) != [(hit.begin, hit.end)]:
            shown = [f"{begin.date()} to {end.date() if end else 'now'}" for begin, end in periods[:_PERIODS_SHOWN]]
            more = f" and {len(periods) - len(shown)} more" if len(periods) > len(shown) else ""
            say(styled(f"    matched {', '.join(shown)}{more}", dim=True))
        for line in wrapped(hit.snippet, hit.highlights, 4):
            say(f"    {line}")
        say()
    say_paging(found.total, "version" if versions else "document", offset, len(found), "matched")


def _say_explanation(rows: list[dict[str, Any]]) -> None:
    numbers = {
        "postings read": "postings_read",
        "wasted": "postings_wasted",
        "borrowed": "postings_borrowed",
        "probes": "positions_probed",
        "stitched runs": "runs_read",
    }
    table = [
        [
            one_line(row["clause"]),
            "/".join(str(row[name]) for name in ("partition", "segment") if name in row),
            f"{row['shards_opened']} of {row['shards']}",
        ]
        + [f"{row[name]:,}" for name in numbers.values()]
        for row in rows
    ]
    say()
    headings = ["clause", "segment", "shards opened", *numbers]
    say_aligned(headings, table, headings[1:])
