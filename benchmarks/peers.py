"""One corpus in fragidx, tantivy and SQLite FTS5."""

import shutil
import statistics
from pathlib import Path

from engines import ask_fragidx, ask_fts5, ask_tantivy, build_peer, fragidx_command, race, size_of, speedups
from report import Report, megabytes
from workload import KINDS, WIDTHS, sample, save, versions


def compare(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    spans = save(scratch / "spans.jsonl", versions(corpus))
    ours, tantivy, fts5 = (scratch / engine for engine in ("ours", "tantivy", "fts5"))
    rounds = []
    for _ in range(3):  # in turns, so that a machine whose speed drifts favours neither
        for folder in (ours, tantivy):
            shutil.rmtree(folder, ignore_errors=True)
        rounds.append((fragidx_command("add", ours, corpus).seconds, build_peer("tantivy", tantivy, spans).seconds))
    our_build, their_build = map(statistics.median, zip(*rounds, strict=True))
    fts5_build = build_peer("fts5", fts5, spans).seconds
    pool = sample(corpus)
    engines = {"fragidx": ask_fragidx(ours), "by document": ask_fragidx(ours, False), "tantivy": ask_tantivy(tantivy)}
    times = race({name: engines[name] for name in ("fragidx", "tantivy")}, pool)
    grouping = race({name: engines[name] for name in ("fragidx", "by document")}, pool)
    slow = race({"fragidx": ask_fragidx(ours), "fts5": ask_fts5(fts5)}, pool, 8)
    size, unstored = size_of(ours), size_of(tantivy) - size_of(tantivy, "*.store")
    mean, worst = speedups(times, "fragidx", "tantivy")
    report.row(
        "Against tantivy",
        corpus=name,
        fragidx=f"{megabytes(size)}, {our_build:.1f} s",
        tantivy=f"{megabytes(size_of(tantivy))}, {their_build:.1f} s",
        smaller=size_of(tantivy) / size,
        smaller_than_it_is_without_text=unstored / size,
        build=their_build / our_build,
        query=mean,
        worst_class=worst,
        by_document_against_by_version=speedups(grouping, "by document", "fragidx")[0],
    )
    report.row(
        "Against SQLite FTS5",
        corpus=name,
        FTS5=f"{megabytes(size_of(fts5))}, {fts5_build:.1f} s",
        smaller=size_of(fts5) / size,
        build=fts5_build / our_build,
        query=speedups(slow, "fragidx", "fts5")[0],
    )
    for kind in KINDS:
        cells = {w: " / ".join(f"{times[e][kind, w] * 1e6:.0f}" for e in ("fragidx", "tantivy")) for w in WIDTHS}
        report.row(f"Median microseconds on {name}, fragidx / tantivy", query=kind, **cells)
