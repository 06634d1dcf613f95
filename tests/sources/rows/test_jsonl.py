import bz2
import gzip
import io
import json
import lzma
import random

import pytest

import fragidx
from fragidx.compression import zstd
from fragidx.sources import tiebreaker
from fragidx.sources.rows import jsonl

ROWS = '{"id": "é", "time": "2005-03-14", "text": "one ü"}\n{"id": "é", "time": "2006", "deleted": true}\n'
PACKERS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]
NAMES = dict(zip(PACKERS, ["gzip", "bzip2", "xz", "zstd"], strict=True))


def add(index, data):
    return index.add_source(io.BytesIO(data))


@pytest.mark.parametrize(
    "data",
    [
        *(pack(ROWS.encode()) for pack in PACKERS),
        *(b"".join(pack(line.encode()) for line in ROWS.splitlines(True)) for pack in PACKERS),
        *(ROWS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(ROWS.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n  \n", "\n\ufeff")),
        ROWS.rstrip().encode(),
    ],
    ids=lambda data: data[:4].hex(),
)
def test_ways_to_save_a_file(index, data):
    assert add(index, data) == fragidx.Report(added=2)
    assert [(c.id, c.time.year, c.text) for c in index.export()] == [("é", 2005, "one ü"), ("é", 2006, None)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (b'{"id": "x", "time": "2005", "text": "cut', "column 37"),
        (b'["x"]', "must be an object"),
        (b'{"url": "x", "time": "2005", "text": ""}', '--field id=NAME); it has "url"'),
        (b'{"id": "x", "text": ""}', 'no "time"'),
        (b'{"id": "x", "time": "2005"}', 'no "text"'),
        (b'{"id": "", "time": "2005", "text": ""}', "an id is"),
        (b'{"id": "\\ud800", "time": "2005", "text": ""}', "not valid Unicode"),
        (b'{"id": "x", "time": "1/2/2005", "text": ""}', "ambiguous"),
        (b'{"id": "x", "time": 2005, "text": ""}', "in quotes"),
        (b'{"id": "x", "time": NaN, "text": ""}', "must be a date"),
        (b'{"id": "x", "time": 1e300, "text": ""}', "outside the years"),
        (b'{"id": "x", "time": "2005", "text": 5}', "must be a string"),
        (b'{"id": "x", "time": "2005", "deleted": "no"}', "true or false"),
        (b'{"id": "x", "time": "2005", "deleted": true, "text": "a"}', "both"),
        (b'{"id": "x", "time": "2005", "text": "caf\xe9"}', "byte 41 is not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_row_is_named_and_the_rest_is_added(index, row, cause):
    first, second = ROWS.encode().splitlines(True)
    report = add(index, first + row + b"\n" + second)
    assert (report.added, report.damaged, report.problems[0].place) == (2, 1, "line 2")
    assert cause in report.problems[0].cause


@pytest.mark.parametrize("time", [1110790800, 1110790800.0, 1110790800000, "1110790800", 1110790800 * 10**9])
def test_epoch_times(index, time):
    add(index, json.dumps({"id": 7, "time": time, "text": ""}).encode())
    assert index.history("7")[0].begin.isoformat() == "2005-03-14T09:00:00+00:00"


def test_an_overlong_line_is_passed_over(index, monkeypatch):
    monkeypatch.setattr(jsonl, "LONGEST_LINE", 100)
    report = add(index, b'{"id": "%s"}\n' % (b"x" * 500) + ROWS.encode())
    assert (report.added, report.damaged) == (2, 1)


@pytest.mark.parametrize("pack", PACKERS)
def test_a_cut_file_keeps_its_good_rows(index, pack):
    rng = random.Random(1)
    rows = [json.dumps({"id": f"d{n}", "time": "2001", "text": rng.randbytes(500).hex()}) + "\n" for n in range(1500)]
    packed = pack("".join(rows).encode())
    report = add(index, packed[: len(packed) * 9 // 10])
    assert 800 < report.added < 1500
    assert [problem[1:] for problem in report.problems] == [
        (f"from line {report.added + 1} on", f"the {NAMES[pack]} data is cut short")
    ]


def test_rows_at_one_instant_keep_their_order_in_any_file(index):
    texts = ["b", "a", "c", "a", "d"]
    rows = [json.dumps({"id": id, "time": "2001", "text": text}) + "\n" for text in texts for id in "xyz"]
    add(index, "".join(rows).encode())
    assert add(index, (ROWS + "".join(rows)).encode()) == fragidx.Report(added=2, unchanged=15)
    assert [capture.text for capture in index.export() if capture.id == "y"] == texts
    assert index.text("y", "2002") == "d"


def test_the_order_holds_beyond_what_is_remembered(index, monkeypatch):
    monkeypatch.setattr(tiebreaker, "MOST_REMEMBERED", 2)
    rows = "".join(json.dumps({"id": id, "time": "2001", "text": text}) + "\n" for text in "badc" for id in "vwxyz")
    assert [add(index, rows.encode()).added for _ in range(2)] == [20, 0]
    assert "".join(capture.text for capture in index.export()) == "badc" * 5


def test_rows_with_other_fields(index):
    rows = '{"page": {"url": "a"}, "body": "<title>T</title><p>é"}\n'.encode("cp1252")
    index.add_source(
        io.BytesIO(rows), fields={"id": "page.url", "html": "body"}, time="2001", encoding="cp1252", name="site"
    )
    assert list(index.export()) == [fragidx.Capture("site/a", index.history("a")[0].begin, "T\né\n", "T")]


def test_a_first_row_that_is_longer_than_the_head(add):
    row = json.dumps({"text": "words, " * 20_000, "id": "a", "time": "2005"}) + "\n"
    assert add((row + ROWS).encode()) == fragidx.Report(added=3)


@pytest.mark.parametrize(
    "text",
    [
        '{"nodes": [\n{"name": "a"},\n{"name": "b"}\n]}',
        '{"channel": "general", "messages": [\n{"id": 1, "time": "2005", "text": "a"}\n]}',
        '[\n{"id": 1, "time": "00:01", "text": "a"}\n]',
        '{"name": "a", "items": {"id": 1, "time": "2005", "text": "a"}}',
    ],
)
def test_other_json_on_a_pipe_is_no_damage(index, text):
    report = index.add_source(io.BytesIO(text.encode()), name="a")
    assert (report.damaged, index.text("a")) == (0, text)
