"""A watched file that stops anywhere, and grows later, gives what the whole file does."""

import os
import random

import pytest
from histories import as_json_lines
from samples import each_gzipped, http, mbox, message, record, response

import fragidx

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
    path, data = tmp_path / name, FILES[name]
    for part in (data[: int(len(data) * share)], data):
        path.write_bytes(part)
        os.utime(path, (0, 0))  # long still
        assert not next(index.watch(path)).damaged
    with fragidx.open(tmp_path / "whole.fx", create=True) as whole:
        whole.add_source(path)
        assert list(index.export("2100")) == list(whole.export("2100")) != []
