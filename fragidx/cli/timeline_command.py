import shutil
from typing import Any

import click

import fragidx
from fragidx.api.fields import timeline_fields
from fragidx.cli import options
from fragidx.cli.output import is_terminal, say, say_json, status_of, styled
from fragidx.history.timelines import UNITS

_LABEL_SIZES = {"year": 4, "month": 7, "week": 10, "day": 10}


@click.command("timeline", short_help="Count the matching documents in each period.", **options.QUERYING)
@options.index
@options.query
@click.option("--by", type=click.Choice(UNITS), default="year", show_default=True, help="Weeks start on Monday.")
@options.time_range
@click.option("--share", is_flag=True, help="Chart the share of all documents alive, not the number.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.as_json
@options.partial
@options.scheduler
@options.fetching
def command(index: str, query: str, share: bool, as_csv: bool, as_json: bool, **how: Any) -> int:
    """Count the documents of INDEX that matched QUERY at any instant of each period, and all that were alive in it."""
    with options.opened(index) as archive:
        periods = archive.timeline(query, **how)
    labels = [period.start.date().isoformat()[: _LABEL_SIZES[how["by"]]] for period in periods]
    if as_json:
        say_json(timeline_fields(how["by"], periods))
    elif is_terminal() and not as_csv:
        _chart(labels, periods, share)
    else:
        rows = [(label, p.matching, p.documents, f"{p.share:.6f}") for label, p in zip(labels, periods, strict=True)]
        for row in [("period", "matching", "documents", "share")] * as_csv + rows:
            say(("," if as_csv else "\t").join(map(str, row)))
    return status_of(periods)


def _chart(labels: list[str], periods: fragidx.Timeline, share: bool) -> None:
    values = [period.share if share else period.matching for period in periods]
    digits = len(f"{max((period.documents for period in periods), default=0):,}")
    room = max(10, min(shutil.get_terminal_size().columns, 100) - 2 * digits - 26)
    for label, period, value in zip(labels, periods, values, strict=True):
        eighths = value and max(1, round(8 * room * value / max(values)))
        bar = "█" * int(eighths // 8) + " ▏▎▍▌▋▊▉"[int(eighths % 8)]
        figures = f"{period.matching:>{digits},} of {period.documents:>{digits},} {period.share:>6.1%}"
        say(f"{label}  {figures}  {styled(bar.rstrip(), fg='cyan')}".rstrip())
