"""Runs the benchmarks on corpora in JSON Lines, or on a generated one, and writes tables and plots."""

import argparse
import tempfile
from pathlib import Path

import growth
import history
import papers
import peers
import publishing
import pushing
from report import Report
from workload import generate, in_ascii, save

BY_CORPUS = {
    "peers": peers.compare,
    "increments": growth.increments,
    "history": history.costs,
    "pushing": pushing.wire_bytes,
    "publishing": publishing.measure,
    "sharing": papers.sharing,
    "positions": papers.new_positions,
    "reads": papers.reads,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("corpora", nargs="*", type=Path, help="plain or .zst, with each document's rows in order of time")
parser.add_argument("--only", default=",".join([*BY_CORPUS, "growth"]), help="default: %(default)s")
parser.add_argument("--out", type=Path, default=Path("build/bench"))
arguments = parser.parse_args()
report, parts = Report(arguments.out), arguments.only.split(",")

for given in (arguments.corpora or [None]) if BY_CORPUS.keys() & parts else []:
    with tempfile.TemporaryDirectory() as name:
        corpus = Path(name, "corpus.jsonl")
        save(corpus, in_ascii(given)) if given else generate(corpus)
        for part in filter(parts.__contains__, BY_CORPUS):
            with tempfile.TemporaryDirectory() as scratch:
                BY_CORPUS[part](report, given.name.partition(".")[0] if given else "generated", corpus, Path(scratch))
if "growth" in parts:
    with tempfile.TemporaryDirectory() as scratch:
        growth.measure(report, Path(scratch))
print(report.page.read_text())
