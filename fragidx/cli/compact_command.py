from typing import Any

import click

import fragidx
from fragidx.api.fields import stats_fields
from fragidx.cli import options
from fragidx.cli.output import say, say_json
from fragidx.cli.progress import Progress
from fragidx.text.wording import count, size


@click.command("compact", short_help="Rewrite an index into as few segments as possible.")
@options.index
@options.settings
@options.partitions("Spread the documents over this many partitions.")
@options.memory
@options.as_json
@options.scheduler
def command(index: str, memory: int | None, as_json: bool, **settings: Any) -> None:
    """Rewrite INDEX into as few segments as the memory budget allows, with new settings if any are given.

    No match or score changes. Searches go on meanwhile, and the disk needs room for a second copy.
    """
    with options.opened(index, memory=memory) as archive, Progress() as progress:
        before = archive.stats()
        progress.begin("Compacting")
        archive.compact(progress=progress, **settings)
        after = archive.stats()
    if as_json:
        say_json({"before": stats_fields(before), "after": stats_fields(after)})
    else:
        say(f"Compacted {_state(before)} into {_state(after)}.")


def _state(stats: fragidx.Stats) -> str:
    partitions = f" in {count(len(stats.partitions), 'partition')}" if stats.partitions else ""
    return f"{count(stats.segments, 'segment')}{partitions} ({size(stats.index_bytes)})"
