import gzip
import io
import json

import pytest

import fragidx
from fragidx.sources.rows import fields, json_array

ROWS = [{"id": "é", "time": "2005", "text": 'one }, {"id": ]'}, {"id": 7, "time": 1110790800, "text": "two"}]
PRETTY = json.dumps(ROWS, indent=2, ensure_ascii=False)


def texts(index):
    return [(capture.id, capture.text) for capture in index.export()]


@pytest.mark.parametrize(
    "data",
    [
        *(PRETTY.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(json.dumps(value, indent=n).encode() for value in (ROWS, {"rows": ROWS}) for n in (None, 0)),
        json.dumps({"count": 2, "next": None, "results": ROWS, "more": False}).encode(),
        "".join(json.dumps({"page": [row]}) + "\n" for row in ROWS).encode(),
        "".join(json.dumps([row]) + "\n" for row in ROWS).encode(),
        *(sign.join(json.dumps(row, indent=n) for row in ROWS).encode() for sign, n in (("\n", 1), ("", None))),
        json.dumps([{key.title(): value for key, value in row.items()} for row in ROWS]).encode(),
        ("// exported\r\n" + PRETTY.replace("}\n]", "},\n]").replace("\n", "\r\n")).encode(),
        gzip.compress(PRETTY.encode()),
    ],
    ids=lambda data: data[:14].hex(),
)
def test_ways_to_save_rows(index, add, data):
    assert add(data) == fragidx.Report(added=2)
    assert add(data, "a.json") == fragidx.Report(unchanged=2)
    assert texts(index) == [("7", "two"), ("é", ROWS[0]["text"])]


def test_long_rows_and_long_arrays_on_a_pipe(index):
    rows = [{"text": "é " * (90_000 if n % 500 == 0 else 30), "time": "2005", "id": f"{n:04}"} for n in range(1500)]
    assert index.add_source(io.BytesIO(json.dumps(rows).encode())) == fragidx.Report(added=1500)
    assert texts(index) == [(row["id"], row["text"]) for row in rows]


@pytest.mark.parametrize(("between", "place"), [(",", "line 1, row 2"), (",\n", "line 2, row 2")])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('{"id": "x", "time": "2005", "text": "open}', "not JSON"),
        ('{"id": "x" "time": "2005", "text": ""}', "character 12 of the row"),
        ('{"id": "x", "time": "2005", "text": ""', "not JSON"),
        ('{"id": "x", "text": ""}', 'no "time"'),
        ("null", "must be an object"),
        ("[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_row_costs_only_itself(add, row, cause, between, place):
    report = add(f"[{between.join([json.dumps(ROWS[1]), row, json.dumps(ROWS[0])])}]".encode())
    assert (report.added, [problem.place for problem in report.problems]) == (2, [place])
    assert cause in report.problems[0].cause


@pytest.mark.parametrize(("cut", "added"), [(1, 2), (9, 1)])
def test_a_cut_array_keeps_its_whole_rows(add, cut, added):
    report = add(PRETTY[:-cut].encode())
    assert (report.added, report.damaged) == (added, 1)


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    ("name", "value", "note"),
    [
        ("a.json", {"channel": "general", "messages": ROWS}, json_array.WRAPPED_ROWS),
        ("a.json", {"messages": ROWS, "channel": "general"}, json_array.WRAPPED_ROWS),
        ("a.json", {"log": {"entries": ROWS}}, None),
        ("a.geojson", {"type": "Feature", "id": 1, "properties": ROWS[0]}, None),
        ("a.json", [{"url": "a", "date": "2005", "body": "b"}] * 2, fields.NEARLY_ROWS),
        ("a.json", [{"id": 1, "time": 1.5, "text": "spoken"}], fields.NO_DATES),
        ("a.json", [1, 2, {"id": 3}], None),
    ],
)
def test_other_json_is_a_document(index, add, name, value, note, indent):
    text = json.dumps(value, indent=indent)
    report = add(text.encode(), name)
    assert (texts(index), report.damaged, list(report.notes)) == ([(name, text)], 0, [note] if note else [])


def test_rows_beside_other_text_are_read_on_request(add):
    data = json.dumps({"users": [{"id": 1}], "channel": "general", "messages": ROWS}).encode()
    report = add(data, format="json")
    assert (report.added, report.damaged, list(report.notes)) == (2, 0, [json_array.OTHER_MEMBERS])


def test_other_names(index, add):
    data = b'[{"page": {"url": "a"}, "Body": "words"}]'
    with pytest.raises(fragidx.SourceError, match=r"has no field \"text\".* it has 'page', 'Body'"):
        add(data, "a.json", fields={"id": "page.url"}, time="2001")
    index.add_source(io.BytesIO(data), fields={"id": "page.url", "text": "body"}, time="2001", name="site")
    assert texts(index) == [("site/a", "words")]
