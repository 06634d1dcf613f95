"""The engines. Each is built in a process of its own, and answers with an exact total and the ten best versions."""

import os
import sqlite3
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from workload import CURRENT, Query, queries, rows

_METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
Ask = Callable[[Query], Callable[[], int]]  # preparing a query's text is not timed


class Cost(NamedTuple):
    seconds: float
    memory: int


def run(*command: object) -> Cost:
    """Started by a small process in between, since a child's peak memory counts what its parent had."""
    done = subprocess.run([sys.executable, "-S", "-c", _METER, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command} failed: {done.stderr}")
    seconds, memory = done.stdout.split()
    return Cost(float(seconds), int(memory) * (1 if sys.platform == "darwin" else 1024))


def fragidx_command(*arguments: object) -> Cost:
    return run(sys.executable, "-m", "fragidx", *arguments)


def build_peer(name: str, folder: Path, spans: Path) -> Cost:
    folder.mkdir()
    return run(sys.executable, __file__, name, folder, spans)


def size_of(folder: Path, pattern: str = "*") -> int:
    return sum(file.stat().st_size for file in folder.glob(pattern))


def ask_fragidx(folder: Path, versions: bool = True) -> Ask:
    import fragidx

    index = fragidx.open(folder)

    def answer(text: str, bounds: dict) -> int:
        found = index.search(text, versions=versions, **bounds)
        [hit.score for hit in found.hits]
        return found.total

    return lambda query: partial(answer, query.typed(), query.bounds())


def ask_tantivy(folder: Path) -> Ask:
    import tantivy

    index = tantivy.Index.open(str(folder))
    searcher = index.searcher()

    def answer(text: str) -> int:
        return searcher.search(index.parse_query(text, ["text"]), 10, count=True).count

    def prepare(query: Query) -> Callable[[], int]:
        when = "" if query.start is None else f" AND begin:[* TO {query.stop}]^0 AND end:{{{query.start} TO *]^0"
        return partial(answer, f"({query.typed(' AND ')}){when}")

    return prepare


def ask_fts5(folder: Path) -> Ask:
    database = sqlite3.connect(folder / "index.db")
    matches = "select bm25(texts) as score from texts cross join spans on spans.rowid = texts.rowid"
    matches += " where texts match ? and begin <= ? and end > ?"

    def answer(*values: object) -> int:
        best = database.execute(f"select count(*) over () from ({matches}) order by score limit 10", values).fetchall()
        return best[0][0] if best else 0

    return lambda q: partial(answer, q.typed(), *((CURRENT, -CURRENT) if q.start is None else (q.stop, q.start)))


def race(engines: dict[str, Ask], pool: list, each: int = 40) -> dict[str, dict[tuple[str, str], float]]:
    """Median seconds by engine and class of query. Each query is asked once, of the engines in turns."""
    seconds: dict = defaultdict(lambda: defaultdict(list))
    for is_timed, asked in ((False, queries(pool, 4, 99)), (True, queries(pool, each, 1))):
        for number, query in enumerate(asked):
            totals = {}
            names = list(engines)
            for name in names[number % len(names) :] + names[: number % len(names)]:
                answer = engines[name](query)
                began = time.perf_counter()
                totals[name] = answer()
                seconds[name][query.kind, query.width] += [time.perf_counter() - began] * is_timed
            if len({total for name, total in totals.items() if "document" not in name}) > 1:
                raise SystemExit(f"the engines disagree on {query}: {totals}")
    return {name: {kind: statistics.median(t) for kind, t in kinds.items()} for name, kinds in seconds.items()}


def speedups(times: dict[str, dict[tuple[str, str], float]], ours: str, theirs: str) -> tuple[float, float]:
    """The geometric mean over the classes, and the worst."""
    ratios = [times[theirs][kind] / seconds for kind, seconds in times[ours].items()]
    return statistics.geometric_mean(ratios), min(ratios)


def _fill_tantivy(folder: Path, spans: Path) -> None:
    import tantivy

    builder = tantivy.SchemaBuilder()
    builder.add_text_field("text", stored=True)
    builder.add_text_field("id", stored=True, tokenizer_name="raw", index_option="basic")
    for name in ("begin", "end"):
        builder.add_integer_field(name, stored=True, fast=True)
    writer = tantivy.Index(builder.build(), str(folder)).writer(10**9, os.cpu_count())
    for span in rows(spans):
        writer.add_document(tantivy.Document(**span))
    writer.commit()
    writer.wait_merging_threads()


def _fill_fts5(folder: Path, spans: Path) -> None:
    with sqlite3.connect(folder / "index.db") as database:
        database.executescript("create virtual table texts using fts5(text); create table spans (id, begin, end)")
        for span in rows(spans):
            database.execute("insert into texts values (:text)", span)
            database.execute("insert into spans values (:id, :begin, :end)", span)


if __name__ == "__main__":
    {"tantivy": _fill_tantivy, "fts5": _fill_fts5}[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
