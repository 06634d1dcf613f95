from itertools import groupby

import click

import fragidx
from fragidx.catalog.addresses import is_published
from fragidx.catalog.partitions import OF_SOURCES
from fragidx.cli import options
from fragidx.cli.output import moment, one_line, say, say_json
from fragidx.cli.progress import Progress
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
    with Progress() as progress:
        progress.begin("Verifying")
        verdict = fragidx.verify(index, repair=repair, progress=progress, **options.opening())
    if as_json:
        lists = {name: [item._asdict() for item in getattr(verdict, name)] for name in ("problems", "lost")}
        say_json({"is_sound": verdict.is_sound} | verdict._asdict() | lists)
    else:
        _say_verdict(index, verdict)
    if verdict.repaired:
        return 3 if verdict.set_aside else 0
    return int(not verdict.is_sound)


def _say_verdict(index: str, verdict: fragidx.Verdict) -> None:
    for problem in verdict.problems:
        say(f"damaged: {one_line(str(problem))}")
    label = "lost" if verdict.repaired else "unreadable"
    for id, losses in groupby(verdict.lost, lambda loss: loss.id):
        times = [moment(loss.time) for loss in losses]
        say(f"{label}: {one_line(id)}: {count(len(times), 'version')}, from {', '.join(times)}")
    if verdict.unnamed_losses:
        say(f"{label}: {count(verdict.unnamed_losses, 'version')} whose id or time cannot be read")
    if verdict.is_sound:
        checked = (
            f"the objects of {count(verdict.versions, 'version')}"
            if is_published(index)
            else count(verdict.versions, "version")
        )
        say(f"{one_line(index)} is sound: {checked} checked.")
    elif is_published(index):
        say(f"{one_line(index)} is damaged. Publishing it again with --check mends it.")
    elif not verdict.repaired:
        say(f"{one_line(index)} is damaged. Restore a backup, or run verify with --repair.")
    elif verdict.set_aside:
        say(f"Repaired what could be. The damaged files are in {one_line(verdict.set_aside)}.")
        say("Adding the sources again brings back what is lost, such as captures and titles from a damaged catalog.")
        if any(p.place == OF_SOURCES or (p.source.endswith("catalog.db") and not p.place) for p in verdict.problems):
            say("The list of what was forgotten may be lost too; forget it again after any add.")
    else:
        say("Repaired; nothing is lost.")
