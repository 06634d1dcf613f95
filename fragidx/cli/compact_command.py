"""`fragidx compact` rewrites an index into few segments, or with new settings."""

from itertools import islice

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import print_json, print_line
from fragidx.cli.progress import ProgressBar
from fragidx.text.wording import count, size

_IDS_SHOWN = 10


@click.command("compact", short_help="Rewrite an index into as few segments as possible.")
@options.index
@options.settings
@options.partitions("Spread the documents over this many partitions.")
@click.option("--upgrade", is_flag=True, help="Give an index of an earlier release today's rules for words and URLs.")
@options.memory
@options.as_json
@options.scheduler
def command(
    index: str,
    sharing: str | None,
    window: int | None,
    eta: int | None,
    partitions: int | None,
    upgrade: bool,
    memory: int | None,
    as_json: bool,
) -> None:
    """Rewrite INDEX into as few segments as the memory budget allows, with new settings if any are given.

    Only --upgrade changes a match or a score. Searches go on meanwhile, and the disk needs room for a second copy.
    """
    with open_index(index, memory=memory) as archive, ProgressBar() as progress:
        before = archive.stats()
        progress.begin("Compacting")
        upgraded = archive.compact(
            sharing=sharing, window=window, eta=eta, partitions=partitions, progress=progress, upgrade=upgrade
        )
        after = archive.stats()
    if as_json:
        print_json(results.COMPACTED, results.CompactSummary(before, after, upgraded))
    else:
        print_line(f"Compacted {_describe(before)} into {_describe(after)}.")
        if upgraded:
            _print_upgrade(upgraded)


def _print_upgrade(upgraded: fragidx.Upgraded) -> None:
    if upgraded.old_rules == upgraded.rules:
        print_line("The index had the newest rules for words and URLs already.")
        return
    print_line(f"Upgraded the rules for words and URLs from edition {upgraded.old_rules} to {upgraded.rules}.")
    if not upgraded.renamed:
        print_line("No id changed.")
    else:
        print_line(
            f"{count(upgraded.renamed, 'document')} got a new id, and {upgraded.merged:,} of them joined another:"
        )
        for old, new in islice(upgraded.ids.items(), _IDS_SHOWN):
            print_line(f"  {old} is now {new}")
        if upgraded.renamed > _IDS_SHOWN:
            print_line(f"  and {upgraded.renamed - _IDS_SHOWN:,} more")
    if upgraded.redirects:
        print_line(f"Removed {count(upgraded.redirects, 'deletion')} that only a redirect within one page had made.")
    if upgraded.incomplete:
        print_line(f"Removed {count(upgraded.incomplete, 'cut or textless capture')} of pages that now have better.")
    if upgraded.forgotten:
        print_line(f"Removed {count(upgraded.forgotten, 'capture')} of pages that were forgotten under their new id.")


def _describe(stats: fragidx.Stats) -> str:
    partitions = f" in {count(len(stats.partitions), 'partition')}" if stats.partitions else ""
    return f"{count(stats.segments, 'segment')}{partitions} ({size(stats.index_bytes)})"
