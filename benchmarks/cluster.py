"""Building from a folder of WARC files on one worker and on two, each held to one core; and fanned-out queries.

python benchmarks/cluster.py crawl/
"""

import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from distributed import Client
from report import Report, megabytes

import fragidx

PARTITIONS = 8
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(scratch: Path, workers: int) -> Iterator[str]:
    with ExitStack() as stack:

        def start(*arguments: str, core: int | None = None) -> None:
            pin = None if core is None else partial(os.sched_setaffinity, 0, {core})
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=pin))
            stack.callback(process.kill)

        file = scratch / "scheduler.json"
        file.unlink(missing_ok=True)
        start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.read_text().endswith("}")):
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for core in sorted(os.sched_getaffinity(0))[:workers]:
            start("worker", address, "--no-nanny", "--nthreads", "1", core=core)
        with Client(address) as client:
            client.wait_for_workers(workers)
        yield address


def build(folder: Path, crawl: Path, *options: str) -> float:
    shutil.rmtree(folder, ignore_errors=True)
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "fragidx", "add", folder, crawl, *options], check=True, capture_output=True)
    return time.perf_counter() - began


def milliseconds(index: fragidx.Index, queries: list[str]) -> float:
    times = []
    for query in queries * 3:
        began = time.perf_counter()
        [hit.id for hit in index.search(query)]
        times.append(time.perf_counter() - began)
    return 1000 * statistics.median(times)


def measure(report: Report, crawl: Path, scratch: Path) -> None:
    times: dict[int, list[float]] = {1: [], 2: []}
    for workers in (1, 2) * 3:  # in turns, so that a machine whose speed drifts favours neither
        with cluster(scratch, workers) as address:
            times[workers].append(
                build(scratch / "many.fx", crawl, f"--partitions={PARTITIONS}", f"--scheduler={address}")
            )
    one, two = (statistics.median(times[workers]) for workers in (1, 2))
    builds = {"1 worker": (one, "many"), "2 workers": (two, "many")}
    builds["no cluster, partitioned, all cores"] = (
        build(scratch / "here.fx", crawl, f"--partitions={PARTITIONS}"),
        "here",
    )
    builds["one index, all cores"] = build(scratch / "one.fx", crawl), "one"
    for name, (seconds, folder) in builds.items():
        with fragidx.open(scratch / f"{folder}.fx") as index:
            stats = index.stats()
        sizes = {"index": megabytes(stats.index_bytes), "of which catalog": megabytes(stats.parts["catalog"])}
        speed = {"captures a second": f"{stats.captures / seconds:,.0f}", "against 1 worker": one / seconds}
        report.row("Building", built_by=name, seconds=f"{seconds:.1f}", **speed, **sizes)
    print(f"{stats.captures:,} captures, {stats.versions:,} versions, {megabytes(stats.text_bytes)} of text")

    with fragidx.open(scratch / "one.fx") as single, cluster(scratch, 2) as address:
        rng = random.Random(1)
        texts = [hit.text.split() for hit in single.search("the", limit=50)]
        queries = [rng.choice([word for word in text if word.isalpha() and word.islower()]) for text in texts]
        base = milliseconds(single, queries)
        report.row("A word query", index="one index", median=f"{base:.2f} ms", against_one_index=1.0)
        for partitions in (PARTITIONS, 8 * PARTITIONS):
            with fragidx.open(scratch / "many.fx", scheduler=address) as index:
                index.compact(partitions=partitions)
            for name, scheduler in (("no cluster", None), ("2 workers", address)):
                with fragidx.open(scratch / "many.fx", scheduler=scheduler) as index:
                    taken = milliseconds(index, queries)
                cells = {"median": f"{taken:.2f} ms", "against_one_index": taken / base}
                report.row("A word query", index=f"{partitions} partitions, {name}", **cells)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        measure(report := Report(Path("build/bench")), Path(sys.argv[1]), Path(name))
    print(report.page.read_text())
