"""`fragidx stats` prints an index's counts, sizes and settings."""

import click

import fragidx
from fragidx.api.serialization import results
from fragidx.catalog.settings import NEWEST_RULES
from fragidx.cli import options
from fragidx.cli.opening import open_index
from fragidx.cli.output import print_aligned, print_json, print_line, warn_if_partial
from fragidx.text.wording import count, size


@click.command("stats", short_help="Show where the bytes go, and what sharing saved.")
@options.index
@options.as_json
@options.partial
@options.scheduler
@options.published_copy
def command(index: str, as_json: bool) -> int:
    """Show what INDEX holds, what sharing fragments has saved, and where the bytes go."""
    with open_index(index) as archive:
        stats = archive.stats()
    if as_json:
        print_json(results.STATS, stats)
    else:
        _print_stats(stats)
    return warn_if_partial(stats.missing)


def _print_stats(stats: fragidx.Stats) -> None:
    print_line(
        f"{count(stats.documents, 'document')}, {count(stats.versions, 'version')}, {count(stats.captures, 'capture')}"
    )
    shards = f"{count(stats.shards, 'time shard')} of {count(stats.segments, 'segment')}"
    print_line(f"{count(stats.fragments, 'fragment')} in {shards}")
    print_line(f"{stats.sharing} sharing, window {stats.window}, eta {stats.eta}, keeping {stats.keep}")
    if stats.rules < NEWEST_RULES:
        print_line(f"edition {stats.rules} of the rules for words and URLs; `compact --upgrade` gives the newest")
    if stats.partitions:
        sizes = f"{min(stats.partitions):,} to {count(max(stats.partitions), 'capture')}"
        print_line(f"{count(len(stats.partitions), 'partition')} of {sizes}")
    if stats.waiting_revisits:
        print_line(f"{count(stats.waiting_revisits, 'revisit')} waiting for an original")
    print_line()
    headings = ["", "in all versions", "kept once", "saved"]
    savings = [
        [
            "text",
            size(stats.text_bytes),
            size(stats.stored_text_bytes),
            _saved(stats.stored_text_bytes, stats.text_bytes),
        ],
        ["words", f"{stats.words:,}", f"{stats.indexed_words:,}", _saved(stats.indexed_words, stats.words)],
    ]
    print_aligned(headings, savings, headings[1:])
    print_line()
    parts = [*sorted(stats.parts.items(), key=lambda part: -part[1]), ("total", stats.index_bytes)]
    rows = [[name, size(amount), f"{amount / (stats.index_bytes or 1):.1%}"] for name, amount in parts]
    print_aligned(["on disk", "size", "share"], rows, ["size", "share"])


def _saved(kept: int, whole: int) -> str:
    return f"{1 - kept / whole:.1%}" if whole else "-"
