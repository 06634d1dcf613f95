import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest
from histories import as_json_lines
from samples import GROWING, each_gzipped, fill, http, mbox, message, record, response

import fragidx
from fragidx.sources import watcher

TEXTS = [random.Random(n).randbytes(9000).hex(" ", 4) for n in range(12)]
RECORDS = [
    part
    for n, text in enumerate(TEXTS)
    for part in (
        response(f"https://example.org/{n}", 2001, text),
        record(f"https://example.org/{n}.woff", 2001, http(text.encode(), media="font/woff")),
    )
]
FILES = {
    "a.warc": b"".join(RECORDS),
    "a.warc.gz": each_gzipped(*RECORDS),
    "a.jsonl": as_json_lines((f"d{n}", n, text) for n, text in enumerate(TEXTS)),
    "a.mbox": mbox(*(message(text, f"{n}@example.org") for n, text in enumerate(TEXTS))),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("share", [0.51, 0.56, 0.77, 0.9])
def test_a_file_that_stops_and_grows(index, tmp_path, name, share):
    """A watched file that stops anywhere, and grows later, gives what the whole file does."""
    path, data = tmp_path / name, FILES[name]
    for part in (data[: int(len(data) * share)], data):
        path.write_bytes(part)
        os.utime(path, (0, 0))  # long still
        assert not next(index.watch(path)).damaged
    with fragidx.open(tmp_path / "whole.fx", create=True) as whole:
        whole.add_source(path)
        assert list(index.export("2100")) == list(whole.export("2100")) != []


@pytest.mark.parametrize("kind", GROWING)
def test_watching_a_growing_archive(index, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(watcher, "INTERVAL", 0.01)
    data = b"".join(GROWING[kind](n) for n in range(3))
    path = tmp_path / f"growing.{kind}"
    path.write_bytes(b"")
    reports = index.watch(path)
    for end in (*range(150, len(data), 97), len(data)):
        assert not next(reports).damaged
        path.write_bytes(data[:end])
    os.utime(path, (0, time.time() - 5))
    assert not next(reports).damaged
    assert index.search("*", versions=True).total == index.search("w0 OR w1 OR w2").total == 3


def test_the_watch_command(tmp_path, run):
    root = fill(tmp_path / "root", {"a": "one"})
    os.utime(root / "a", (0, 0))
    command = [sys.executable, "-m", "fragidx", "add", "root/a.fx", "root", "--watch", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())["added"] == 1
            (root / "a").rename(root / "b")
            assert json.loads(process.stdout.readline())["added"] == 2
            assert run("search", "root/a.fx", "one", "--at", "now").out.split("\t")[0] == "b"
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
