from typing import Any

import click

import fragidx
from fragidx.cli import options
from fragidx.cli.output import say, say_json
from fragidx.cli.progress import Progress
from fragidx.text.wording import count, size


@click.command("compact", short_help="Rewrite an index into as few segments as possible.")
@options.index
@options.settings
@options.memory
@options.as_json
def command(index: str, memory: int | None, as_json: bool, **settings: Any) -> None:
    """Rewrite INDEX into as few segments as the memory budget allows, with new settings if any are given.

    No answer changes. Searches go on meanwhile, and the disk needs room for a second copy.
    """
    with fragidx.open(index, memory=memory) as archive, Progress() as progress:
        before = archive.stats()
        progress.begin("Compacting")
        archive.compact(progress=progress, **settings)
        after = archive.stats()
    if as_json:
        say_json({"before": before._asdict(), "after": after._asdict()})
    else:
        states = [f"{count(stats.segments, 'segment')} ({size(stats.index_bytes)})" for stats in (before, after)]
        say(f"Compacted {states[0]} into {states[1]}.")
