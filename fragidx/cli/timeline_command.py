"""`fragidx timeline` counts the matching documents over time, as a chart or a table."""

import shutil

import click

from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import is_terminal, print_csv, print_json, print_line, print_row, styled, warn_if_partial
from fragidx.history.timelines import UNITS


@click.command(
    "timeline", short_help="Count the matching documents in each period.", context_settings=options.QUERY_CONTEXT
)
@options.index
@options.query
@click.option("--by", type=click.Choice(UNITS), default="year", show_default=True, help="Weeks start on Monday.")
@options.time_range
@click.option("--share", is_flag=True, help="Chart the share of all documents alive, not the number.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.as_json
@options.partial
@options.scheduler
@options.published_copy
def command(
    index: str, query: str, by: str, start: str | None, end: str | None, share: bool, as_csv: bool, as_json: bool
) -> int:
    """Count the documents of INDEX that matched QUERY at any instant of each period, and all that were alive in it."""
    with open_index(index) as archive:
        counts = results.TimelineByUnit(by, archive.timeline(query, by, start, end))
    if as_json:
        print_json(results.TIMELINE, counts)
    elif as_csv:
        print_csv(results.PERIOD, counts.periods())
    elif is_terminal():
        _print_chart(counts.periods(), share)
    else:
        for name, period in counts.periods():
            print_row([name, str(period.matching), str(period.documents), f"{period.share:.6f}"])
    return warn_if_partial(counts.timeline.missing)


def _print_chart(periods: list[results.NamedPeriod], share: bool) -> None:
    values = [period.share if share else period.matching for _, period in periods]
    digits = len(f"{max((period.documents for _, period in periods), default=0):,}")
    room = max(10, min(shutil.get_terminal_size().columns, 100) - 2 * digits - 26)
    for (name, period), value in zip(periods, values, strict=True):
        eighths = max(1, round(8 * room * value / max(values))) if value else 0
        bar = "█" * (eighths // 8) + " ▏▎▍▌▋▊▉"[eighths % 8]
        figures = f"{period.matching:>{digits},} of {period.documents:>{digits},} {period.share:>6.1%}"
        print_line(f"{name}  {figures}  {styled(bar.rstrip(), fg='cyan')}".rstrip())
