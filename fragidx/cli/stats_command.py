import click

import fragidx
from fragidx.api.fields import stats_fields
from fragidx.cli import options
from fragidx.cli.output import say, say_aligned, say_json, status_of
from fragidx.text.wording import count, size


@click.command("stats", short_help="Show where the bytes go, and what sharing saved.")
@options.index
@options.as_json
@options.partial
@options.scheduler
@options.fetching
def command(index: str, as_json: bool) -> int:
    """Show what INDEX holds, what sharing fragments has saved, and where the bytes go."""
    with options.opened(index) as archive:
        stats = archive.stats()
    if as_json:
        say_json(stats_fields(stats))
    else:
        _say_stats(stats)
    return status_of(stats)


def _say_stats(stats: fragidx.Stats) -> None:
    say(f"{count(stats.documents, 'document')}, {count(stats.versions, 'version')}, {count(stats.captures, 'capture')}")
    shards = f"{count(stats.shards, 'time shard')} of {count(stats.segments, 'segment')}"
    say(f"{count(stats.fragments, 'fragment')} in {shards}")
    say(f"{stats.sharing} sharing, window {stats.window}, eta {stats.eta}, keeping {stats.keep}")
    if stats.partitions:
        sizes = f"{min(stats.partitions):,} to {count(max(stats.partitions), 'capture')}"
        say(f"{count(len(stats.partitions), 'partition')} of {sizes}")
    if stats.waiting_revisits:
        say(f"{count(stats.waiting_revisits, 'revisit')} waiting for an original")
    say()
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
    say_aligned(headings, savings, headings[1:])
    say()
    parts = [*sorted(stats.parts.items(), key=lambda part: -part[1]), ("total", stats.index_bytes)]
    rows = [[name, size(amount), f"{amount / (stats.index_bytes or 1):.1%}"] for name, amount in parts]
    say_aligned(["on disk", "size", "share"], rows, ["size", "share"])


def _saved(kept: int, whole: int) -> str:
    return f"{1 - kept / whole:.1%}" if whole else "-"
