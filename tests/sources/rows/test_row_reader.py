"""Rows that are added again to an index of format 1."""

import json
import shutil
from pathlib import Path

import pytest

import fragidx
from fragidx.extract.html.page import page_text
from fragidx.extract.legacy import html as legacy
from fragidx.sources.rows.row_reader import MISDATED

FORMATS = Path(__file__).parents[2] / "formats"


@pytest.fixture(params=["1", "partitioned-1"])
def index(request, folder):
    shutil.copytree(FORMATS / request.param, folder)
    with fragidx.open(folder) as opened:
        yield opened


def lines(*rows):
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


@pytest.mark.parametrize(
    ("format", "data"),
    [("csv", b"id,time,text\nrow,2005,quince\n"), ("json", b'[{"id": "row", "time": "2005", "text": "quince"}]')],
)
def test_a_file_that_is_a_document_stays_one_until_asked(add, ids, format, data):
    add(data, format="document")
    report = add(data)
    assert (report.added, ids("quince")) == (0, ["input"])
    assert "--format" in next(iter(report.notes))
    add(data, format=format)
    assert "row" in ids("quince")


def test_html_is_read_again_with_no_new_version(index, add):
    page = "<title>T</title><p>shown</p><template shadowrootmode=open>quince</template><select><option>a<option>b"
    add(lines({"id": "row", "time": "2005", "text": legacy.page_text(page).text.decode(), "title": "Mine"}))
    assert add(lines({"id": "row", "time": "2005", "html": page, "title": "Mine"})).added == 0
    (capture,) = [capture for capture in index.export() if capture.id == "row"]
    assert (capture.text, capture.title) == (page_text(page).text.decode(), "Mine")


def test_a_row_that_was_misdated_is_not_repeated_in_silence(add):
    data = lines({"id": "row", "time": 200503, "text": "a"})
    add(data, time_format="seconds")  # as format 1 read it
    assert (add(data).added, add(data).damaged) == (0, 1)
    report = add(data + lines({"id": "new", "time": 200504, "text": "a"}), time_format="%Y%m")
    assert (report.added, report.examples) == (2, {MISDATED: ["row"]})
