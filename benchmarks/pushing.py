"""The bytes on the wire when the last tenth of a corpus is pushed in five runs, counted by a relay."""

import os
import re
import select
import socket
import socketserver
import subprocess
import sys
from pathlib import Path
from threading import Thread

from report import Report
from workload import rows, save

import fragidx
from fragidx.compression import zstd


class _Relay(socketserver.BaseRequestHandler):
    def handle(self) -> None:
        with socket.create_connection(("127.0.0.1", self.server.target)) as far:
            ends = {self.request: far, far: self.request}
            while data := (ready := select.select(list(ends), [], [])[0][0]).recv(1 << 16):
                self.server.passed += len(data)
                ends[ready].sendall(data)


def wire_bytes(report: Report, name: str, corpus: Path, scratch: Path) -> None:
    ordered = sorted(rows(corpus), key=lambda row: row["time"])
    cuts = [len(ordered) * percent // 100 for percent in range(90, 101, 2)]
    with fragidx.open(scratch / "server", create=True) as index:
        index.add_source(save(scratch / "first.jsonl", ordered[: cuts[0]]))
        before = index.stats().text_bytes
    command = [sys.executable, "-m", "fragidx", "serve", scratch / "server", "--host", "127.0.0.1", "--port", "0"]
    server = subprocess.Popen(command, env=os.environ | {"FRAGIDX_TOKEN": "bench"}, stderr=subprocess.PIPE, text=True)
    try:
        with socketserver.TCPServer(("127.0.0.1", 0), _Relay) as relay:
            relay.target, relay.passed = int(re.search(r"1:(\d+)", server.stderr.readline())[1]), 0
            Thread(target=relay.serve_forever, daemon=True).start()
            url = f"http://127.0.0.1:{relay.server_address[1]}"
            for start, end in zip(cuts, cuts[1:], strict=False):
                fragidx.push(url, save(scratch / "run.jsonl", ordered[start:end]), token="bench")
            new, relay.passed = relay.passed, 0
            assert not fragidx.push(url, corpus, token="bench").report.added
            relay.shutdown()
    finally:
        server.terminate()
        server.wait()
    last, texts = {}, []
    for number, row in enumerate(ordered):
        if number >= cuts[0] and row.get("text") not in (None, last.get(row["id"])):
            texts.append(row["text"].encode())
        last[row["id"]] = row.get("text")
    packed, all_text = sum(len(zstd.compress(text)) for text in texts), before + sum(map(len, texts))
    report.row(
        "Pushing",
        corpus=name,
        new_versions=f"{sum(map(len, texts)) / 1e6:.1f} MB",
        each_in_zstd=f"{packed / 1e6:.2f} MB",
        pushed=f"{new / 1e6:.2f} MB ({new / packed:.1%} of that)",
        all_of_it_again=f"{relay.passed / 1e6:.2f} MB ({relay.passed / all_text:.2%} of the text)",
    )
