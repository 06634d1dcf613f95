import re
import shutil
from typing import Any

import click

import fragidx
from fragidx.cli import options
from fragidx.cli.output import (
    count,
    is_terminal,
    moment,
    one_line,
    revision_of,
    say,
    say_aligned,
    say_json,
    styled,
    width,
)

_PERIODS_SHOWN = 3


# No -h, and unknown options pass: a query may start with a minus.
@click.command(
    "search",
    short_help="Find what matched at a time, or ever.",
    context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]},
)
@options.index
@click.argument("query", nargs=-1, required=True)
@options.at("Search what was valid at any instant of this period, like 2005 or 2005-03-14.")
@click.option("--from", "start", type=options.TIME, help="Search from the first instant of this period.")
@click.option("--to", "end", type=options.TIME, help="Search up to the last instant of this period.")
@click.option("--began", is_flag=True, help="Keep only versions that began in the range.")
@click.option("--versions", is_flag=True, help="Give a hit for each version, not for each document.")
@click.option("--sort", type=click.Choice(["relevance", "date"]), default="relevance", help="By date is newest first.")
@click.option("--limit", type=click.IntRange(0), metavar="N", default=10, show_default=True, help="Hits to show.")
@click.option("--offset", type=click.IntRange(0), metavar="N", default=0, help="Hits to skip.")
@click.option("--explain", is_flag=True, help="Show the shards opened, and the postings read and wasted.")
@options.as_json
def command(index: str, query: tuple[str, ...], as_json: bool, **how: Any) -> None:
    """Search INDEX. With no time, all of history is searched.

    \b
      parking lot            both words        park*              a prefix
      "parking lot"          a phrase          site:example.org   a host, and those below it
      lot OR garage          either            id:docs/*          ids like this
      parking -lot           not the second    parking @2005      at a time
      (a OR b) AND NOT c     grouping          lot @[2001, now]   in a range
    """
    for part in query:
        if re.fullmatch(r"--\w[\w-]*(=.*)?", part):
            raise click.NoSuchOption(part, possibilities=_options_like(part), ctx=click.get_current_context())
    with fragidx.open(index) as archive:
        found = archive.search(" ".join(query), **how)
        if as_json:
            explanation = {"explanation": found.explanation} if how["explain"] else {}
            say_json({"total": found.total, "hits": [_fields(hit) for hit in found]} | explanation)
            return
        if is_terminal():
            _say_page(found, how["offset"], how["versions"])
        else:
            for hit in found:
                cells = (hit.id, moment(hit.begin), moment(hit.end), f"{hit.score:.3f}", hit.snippet)
                say("\t".join(map(one_line, cells)))
        if found.explanation is not None:
            _say_explanation(found.explanation)


def _options_like(typed: str) -> list[str]:
    from difflib import get_close_matches

    return get_close_matches(typed, [name for option in command.params for name in option.opts if name[0] == "-"])


def _fields(hit: fragidx.Hit) -> dict[str, Any]:
    fields = {name: getattr(hit, name) for name in ("id", "begin", "end", "score", "title", "snippet", "highlights")}
    return fields | hit.details | {"periods": [{"begin": begin, "end": end} for begin, end in hit.periods]}


def _say_page(found: fragidx.Results, offset: int, versions: bool) -> None:
    columns = min(shutil.get_terminal_size().columns, 110)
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
        for line in _wrapped(hit, columns - 5):
            say(f"    {line}")
        say()
    summary = f"{count(found.total, 'version' if versions else 'document')} matched"
    last = offset + len(found)
    if found and (offset or last < found.total):
        summary += f"; these are {offset + 1} to {last}" + (
            f" (more with --offset {last})" if last < found.total else ""
        )
    say(f"{summary}.")


def _wrapped(hit: fragidx.Hit, columns: int) -> list[str]:
    lit = {at for start, end in hit.highlights for at in range(start, end)}
    lines, used = [""], 0
    for word in re.finditer(r"[^ \u2e80-\ud7af]+ ?|. ?", hit.snippet):
        size = width(one_line(word[0]))
        if used and used + size > columns:
            lines.append("")
            used = 0
        used += size
        cuts = [at for at in range(word.start() + 1, word.end()) if (at in lit) != (at - 1 in lit)]
        for start, end in zip([word.start(), *cuts], [*cuts, word.end()], strict=True):
            part = one_line(hit.snippet[start:end])
            lines[-1] += styled(part, fg="yellow", bold=True) if start in lit else part
    return lines


def _say_explanation(rows: list[dict[str, Any]]) -> None:
    numbers = {
        "postings read": "postings_read",
        "wasted": "postings_wasted",
        "borrowed": "postings_borrowed",
        "probes": "positions_probed",
        "stitched runs": "runs_read",
    }
    table = [
        [one_line(row["clause"]), str(row["segment"]), f"{row['shards_opened']} of {row['shards']}"]
        + [f"{row[name]:,}" for name in numbers.values()]
        for row in rows
    ]
    say()
    headings = ["clause", "segment", "shards opened", *numbers]
    say_aligned(headings, table, headings[1:])
