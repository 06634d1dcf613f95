"""What change search and timelines cost, as a multiple of a search for the same query."""

import random
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from report import Report
from workload import sample

import fragidx


def _seconds(ask, queries: list[str]) -> float:
    started = time.perf_counter()
    for query in queries:
        ask(query)
    return time.perf_counter() - started


def costs(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    rng = random.Random(1)
    runs = [words[rng.randrange(len(words) - 1) :][:2] for _, words in sample(corpus)[:200]]
    shapes = {"word": "{}", "and": "{} {}", "or": "{} OR {}", "phrase": '"{} {}"'}
    with fragidx.open(scratch / "history", create=True) as index:
        index.add_source(corpus)
        index.commit()
        ways = {
            "changes": index.changes,
            "timeline": index.timeline,
            **{f"timeline by {by}": partial(index.timeline, by=by) for by in ("month", "week", "day")},
            "timeline by month, every period read": lambda query: list(index.timeline(query, "month")),
        }
        for label, way in ways.items():
            ratios = {}
            for shape, form in shapes.items():
                queries = [form.format(*map(str.lower, run)) for run in runs]
                turns = [(_seconds(way, queries), _seconds(index.search, queries)) for _ in range(7)]
                ratios[shape] = min(ours for ours, _ in turns) / min(search for _, search in turns)
            ratios["mean"] = geometric_mean(ratios.values())
            report.row(
                f"Cost against a search on {name}", question=label, **{k: f"{r:.2f}x" for k, r in ratios.items()}
            )
