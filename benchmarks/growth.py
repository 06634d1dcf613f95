"""How costs grow with the index, on generated histories."""

import shutil
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path

from engines import ask_fragidx, ask_tantivy, build_peer, fragidx_command, race, run, size_of, speedups
from report import Report, megabytes
from workload import generate, queries, rows, sample, save, versions

import fragidx

SHAPES = {
    "1x": {"documents": 740},
    "10x": {"documents": 7400},
    "one document, 50,000 versions": {"documents": 1, "versions": 50_000},
    "100,000 short documents": {"documents": 100_000, "versions": 1.5, "size": 500},
    "a million short documents": {"documents": 1_000_000, "versions": 1.5, "size": 500},
}


def measure(report: Report, scratch: Path) -> None:
    for name, shape in SHAPES.items():
        folder = scratch / "shape"
        folder.mkdir()
        corpus, ours = generate(folder / "corpus.jsonl", **shape), folder / "ours"
        pool = sample(corpus)
        costs = []
        for _ in range(3 if corpus.stat().st_size < 10**9 else 1):
            shutil.rmtree(ours, ignore_errors=True)
            costs.append(fragidx_command("add", ours, corpus))
        cost = sorted(costs)[len(costs) // 2]
        theirs = build_peer("tantivy", folder / "tantivy", save(folder / "spans.jsonl", versions(corpus)))
        times = race({"fragidx": ask_fragidx(ours), "tantivy": ask_tantivy(folder / "tantivy")}, pool, 15)
        with fragidx.open(ours) as index:
            stats = index.stats()
        report.row(
            "Growth",
            history=name,
            text=megabytes(stats.text_bytes),
            segments=stats.segments,
            build=f"{cost.seconds * 1e9 / stats.text_bytes:.1f} ns a byte",
            peak_memory=megabytes(cost.memory),
            smaller_than_tantivy=size_of(folder / "tantivy") / size_of(ours),
            build_against_tantivy=theirs.seconds / cost.seconds,
            query_against_tantivy=speedups(times, "fragidx", "tantivy")[0],
        )
        report.row(
            "Small costs in a large index",
            history=name,
            search_process_against_importing_numpy=_process_ratio(ours, pool[0][1][5]),
            two_threads_against_one=_thread_ratio(ours, pool),
            adding_one_version=f"{_one_version(ours) * 1e3:.0f} ms",
        )
        shutil.rmtree(folder)


def _process_ratio(folder: Path, word: str) -> float:
    rounds = [(fragidx_command("search", folder, word), run(sys.executable, "-c", "import numpy")) for _ in range(9)]
    return statistics.median(ours.seconds / theirs.seconds for ours, theirs in rounds)


def _thread_ratio(folder: Path, pool: list) -> float:
    answers = list(map(ask_fragidx(folder), queries(pool, 15, 2)))

    def rate(threads: int) -> float:
        began = time.perf_counter()
        with ThreadPoolExecutor(threads) as executor:
            list(executor.map(lambda _: [answer() for answer in answers], range(threads)))
        return threads / (time.perf_counter() - began)

    rate(1)
    return statistics.median(rate(2) / rate(1) for _ in range(3))


def _one_version(folder: Path) -> float:
    """Opening the index, adding an edit of a document of ordinary length, and committing."""
    with fragidx.open(folder) as index:
        texts = {hit.id: index.text(hit.id) for hit in index.search("*", limit=200)}
    usual = sorted(texts, key=lambda id: abs(len(texts[id]) - 20_000))[:9]
    seconds = []
    for number, id in enumerate((usual * 9)[:9]):
        began = time.perf_counter()
        with fragidx.open(folder) as index:
            index.add(id, f"{texts[id]} edit {number}", f"{2030 + number}")
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def increments(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    """The last twelve months one at a time, and the last hundred captures one at a time."""
    captures = sorted(rows(corpus), key=lambda row: row["time"])
    months = [list(month) for _, month in groupby(captures, lambda row: row["time"][:7])]

    def add(folder: Path, part: list[dict]) -> float:
        source = save(scratch / "part.jsonl", part)
        began = time.perf_counter()
        with fragidx.open(folder, create=True) as index:
            index.add_source(source)
        return time.perf_counter() - began

    rebuild = add(scratch / "whole", captures)
    add(scratch / "monthly", [row for month in months[:-12] for row in month])
    monthly = statistics.mean(add(scratch / "monthly", month) for month in months[-12:])
    for part in (captures[:-100], *([row] for row in captures[-100:])):
        add(scratch / "piecemeal", part)
    engines = {
        f"{n}{by}": ask_fragidx(scratch / n, not by) for n in ("whole", "piecemeal") for by in ("", " by document")
    }
    times = race(engines, sample(corpus))
    report.row(
        "Increments",
        corpus=name,
        a_month_as_a_share_of_a_rebuild=f"{monthly / rebuild:.1%}",
        query_time_after_100_commits=1 / speedups(times, "piecemeal", "whole")[0],
        the_same_by_document=1 / speedups(times, "piecemeal by document", "whole by document")[0],
    )
