"""The experiments of the papers that fragidx builds on: sharing by window, new positions, and reads by eta."""

import random
import shutil
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

from report import Report, megabytes
from workload import rows, sample, versions

import fragidx

WINDOWS = (16, 32, 64, 128)
ETAS = (10, 100, 1000, 10_000)
DAYS = {"an instant": 0, "a month": 30, "a year": 365, "five years": 1826}


def _built(folder: Path, source: Path | Iterable, **settings: object) -> fragidx.Index:
    shutil.rmtree(folder, ignore_errors=True)
    index = fragidx.open(folder, create=True, memory=2 << 30, **settings)
    index.add_source(source)
    index.commit()
    return index


def sharing(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    def apart() -> Iterable:
        """No sharing: each version is a document of its own."""
        return ((f"{v['id']} {n:07}", "2000", v["text"]) for n, v in enumerate(versions(corpus)))

    lines: dict[str, list[float]] = {}
    for policy in ("none", "local", "site", "global"):
        cells = {}
        for window in WINDOWS:
            source, scope = (apart(), "local") if policy == "none" else (corpus, policy)
            with _built(scratch / "shared", source, sharing=scope, window=window) as index:
                stats = index.stats()
            cells[f"window {window}"] = (
                f"{stats.fragments / 1e3:,.0f}k / {stats.indexed_words / 1e6:.2f}M / {megabytes(stats.index_bytes)}"
            )
            lines.setdefault(policy, []).append(stats.index_bytes / 1e6)
        report.row(f"Fragments / positions / size of {name}", sharing=policy, **cells)
    report.plot(f"sharing-{name}", f"Index size of {name}", "window", "MB", WINDOWS, lines, logarithmic=True)


def new_positions(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    """Over all versions but each document's first."""
    by_id = sorted((row for row in rows(corpus) if "text" in row), key=lambda row: row["id"])
    firsts = [(id, "2000", next(group)["text"]) for id, group in groupby(by_id, lambda row: row["id"])]
    cells = {}
    for window in WINDOWS:
        found = []
        for source in (firsts, corpus):
            with _built(scratch / "new", source, sharing="local", window=window) as index:
                found.append(index.stats())
        first, whole = found
        new = whole.indexed_words - first.indexed_words
        per_version = new / max(whole.versions - first.versions, 1)
        cells[f"window {window}"] = f"{per_version:.0f} ({new / max(whole.words - first.words, 1):.1%})"
    report.row("New positions per version, and their share of its words", corpus=name, **cells)


def reads(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    rng = random.Random(1)
    asked = [(time, '"{} {}"'.format(*words[rng.randrange(len(words) - 1) :])) for time, words in sample(corpus)[:200]]
    lines: dict[str, list[float]] = {}
    for eta in ETAS:
        cells = {}
        with _built(scratch / "sharded", corpus, eta=eta) as index:
            whole = sum(index.search(phrase, explain=True).explanation[0]["postings_read"] for _, phrase in asked)
            for width, days in DAYS.items():
                costs = []
                for time, phrase in asked:
                    start, end = (datetime.fromtimestamp(time + side * days * 43_200, UTC) for side in (-1, 1))
                    costs += index.search(phrase, start=start, end=end, explain=True).explanation
                read, wasted = (
                    sum(cost[key] for cost in costs) / whole for key in ("postings_read", "postings_wasted")
                )
                cells[width] = f"{read:.1%} ({wasted:.1%})"
                lines.setdefault(width, []).append(100 * read)
            report.row(f"Share of postings read (and wasted) on {name}", eta=eta, shards=index.stats().shards, **cells)
    report.plot(f"reads-{name}", f"Postings read on {name}", "eta", "% of all", ETAS, lines)
