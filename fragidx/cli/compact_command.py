"""`fragidx compact` rewrites an index into few segments, or with new settings."""

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import print_json, print_line
from fragidx.cli.progress import ProgressBar
from fragidx.text.wording import count, size


@click.command("compact", short_help="Rewrite an index into as few segments as possible.")
@options.index
@options.settings
@options.partitions("Spread the documents over this many partitions.")
@options.memory
@options.as_json
@options.scheduler
def command(
    index: str,
    sharing: str | None,
    window: int | None,
    eta: int | None,
    partitions: int | None,
    memory: int | None,
    as_json: bool,
) -> None:
    """Rewrite INDEX into as few segments as the memory budget allows, with new settings if any are given.

    No match or score changes. Searches go on meanwhile, and the disk needs room for a second copy.
    """
    with open_index(index, memory=memory) as archive, ProgressBar() as progress:
        before = archive.stats()
        progress.begin("Compacting")
        archive.compact(sharing=sharing, window=window, eta=eta, partitions=partitions, progress=progress)
        after = archive.stats()
    if as_json:
        print_json(results.COMPACTED, results.CompactSummary(before, after))
    else:
        print_line(f"Compacted {_describe(before)} into {_describe(after)}.")


def _describe(stats: fragidx.Stats) -> str:
    partitions = f" in {count(len(stats.partitions), 'partition')}" if stats.partitions else ""
    return f"{count(stats.segments, 'segment')}{partitions} ({size(stats.index_bytes)})"
