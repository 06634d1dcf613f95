"""`fragidx verify` checks an index, and repairs it."""

from itertools import groupby

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.catalog.addresses import is_published
from fragidx.catalog.partitions import OF_SOURCES
from fragidx.cli import options, statuses
from fragidx.cli.opening import open_arguments
from fragidx.cli.output import escape_line, format_time, print_json, print_line
from fragidx.cli.progress import ProgressBar
from fragidx.text.wording import count


@click.command("verify", short_help="Check an index for damage, and repair it.")
@options.index
@click.option("--repair", is_flag=True, help="Rebuild it from the text that can be read, and list what is lost.")
@options.as_json
@options.scheduler
def command(index: str, repair: bool, as_json: bool) -> int:
    """Check the checksums, the structure and the catalog of INDEX, and every version against its digest.

    The exit status is 0 if it is sound or was repaired in full, 1 if it is damaged, and 3 if it was
    repaired and something is lost.
    """
    with ProgressBar() as progress:
        progress.begin("Verifying")
        verdict = fragidx.verify(index, repair=repair, progress=progress, scheduler=open_arguments().get("scheduler"))
    if as_json:
        print_json(results.VERDICT, verdict)
    else:
        _print_verdict(index, verdict)
    if verdict.repaired:
        return statuses.INCOMPLETE if verdict.set_aside else statuses.OK
    return statuses.OK if verdict.is_sound else statuses.FAILED


def _print_verdict(index: str, verdict: fragidx.Verdict) -> None:
    for problem in verdict.problems:
        print_line(f"damaged: {escape_line(str(problem))}")
    label = "lost" if verdict.repaired else "unreadable"
    for id, losses in groupby(verdict.lost, lambda loss: loss.id):
        times = [format_time(loss.time) for loss in losses]
        print_line(f"{label}: {escape_line(id)}: {count(len(times), 'version')}, from {', '.join(times)}")
    if verdict.unnamed_losses:
        print_line(f"{label}: {count(verdict.unnamed_losses, 'version')} whose id or time cannot be read")
    if verdict.is_sound:
        checked = (
            f"the objects of {count(verdict.versions, 'version')}"
            if is_published(index)
            else count(verdict.versions, "version")
        )
        print_line(f"{escape_line(index)} is sound: {checked} checked.")
    elif is_published(index):
        print_line(f"{escape_line(index)} is damaged. Publishing it again with --check mends it.")
    elif not verdict.repaired:
        print_line(f"{escape_line(index)} is damaged. Restore a backup, or run verify with --repair.")
    elif verdict.set_aside:
        print_line(f"Repaired what could be. The damaged files are in {escape_line(verdict.set_aside)}.")
        print_line(
            "Adding the sources again brings back what is lost, such as captures and titles from a damaged catalog."
        )
        if any(p.place == OF_SOURCES or (p.source.endswith("catalog.db") and not p.place) for p in verdict.problems):
            print_line("The list of what was forgotten may be lost too; forget it again after any add.")
    else:
        print_line("Repaired; nothing is lost.")
