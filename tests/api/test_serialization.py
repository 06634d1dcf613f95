import csv
import dataclasses
import io
import json
import subprocess
import sys

import pytest

import fragidx
from fragidx.api.serialization import results
from fragidx.api.serialization.csv_writer import csv_records
from fragidx.api.serialization.schema import Flattened, Property, Schema
from fragidx.api.serialization.value_types import INTEGER, NUMBER, STRING
from fragidx.values import Details

TEXT = Schema("Cell", "", Property("text", STRING, str, ""))


def read_back(schema, rows, **how):
    return list(csv.DictReader(io.StringIO("\n".join(csv_records(schema, rows, **how)), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t1", "\r1", "  =1", "\uff1d1", "-1\n=1"])
def test_a_formula_becomes_text(text):
    assert read_back(TEXT, [text]) == [{"text": f"'{text}"}]


@pytest.mark.parametrize("text", ["", "a=1", 'a,"=1"', "a\r=1", "a\n=1", "a\r\n", "東京"])
def test_other_text_stays_whole_and_in_its_cell(text):
    assert read_back(TEXT, [text]) == [{"text": text}]


def test_negative_numbers_stay_numbers():
    schema = Schema("Number", "", Property("n", NUMBER, lambda n: n, ""))
    assert [float(row["n"]) for row in read_back(schema, [-3, -0.5, -1e-9])] == [-3, -0.5, -1e-9]


def test_hits_as_csv_have_the_values_of_their_json(index):
    index.add_source([fragidx.Capture("page", "2005", "A meadow.", "=Title", {"commit": "c0ffee"})])
    [hit] = index.search("meadow")
    [row] = read_back(results.HIT, [hit])
    assert (row["title"], row["begin"], row["end"]) == ("'=Title", "2005-01-01T00:00:00Z", "")
    assert (row["commit"], row["url"], float(row["score"])) == ("c0ffee", "", hit.score)
    assert json.loads(row["highlights"]) == [[2, 8]]
    [remote] = read_back(results.HIT, [hit], remote=True)
    assert remote == {column: cell for column, cell in row.items() if column not in ("file", "member")} != row


def test_csv_and_long_lists_are_written_as_the_rows_come(index):
    for id in "abc":
        index.add(id, "text", "2005")
    documents = index.documents()
    records = csv_records(results.DOCUMENT, documents)
    assert [next(records), next(records)] == ["id,begin,end,versions", "a,2005-01-01T00:00:00Z,,1"]
    chunks = results.DOCUMENTS.json_chunks(documents, lambda value: json.dumps(value).encode())
    start = next(chunks) + next(chunks)
    assert next(documents).id == "c"
    row = {"id": "b", "begin": "2005-01-01T00:00:00Z", "end": None, "versions": 1}
    assert json.loads(start + b"".join(chunks)) == {"documents": [row], "total": 1}


def test_flattened_properties_are_read_once():
    """Each reading of a hit's details is a query of the catalog."""
    reads = []
    schema = Schema("Outer", "", Flattened(results.DETAILS, lambda details: reads.append(details) or details))
    assert schema.to_json({"url": "u", "offset": 0}) == {"url": "u", "offset": 0}
    assert len(reads) == 1


def test_two_schemas_cannot_share_a_name():
    components = {}
    TEXT.json_schema(components)
    with pytest.raises(ValueError, match="two schemas are named Cell"):
        Schema("Cell", "", Property("n", INTEGER, int, "")).json_schema(components)


@pytest.mark.parametrize(
    "name", "Problem Version Edit Diff Passage Document Stats Report Publication Loss Verdict Forgotten".split()
)
def test_no_field_of_a_public_value_is_left_out(name):
    kind = getattr(fragidx, name)
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {*kind._fields}
    if "details" in fields:
        fields = fields - {"details"} | set(Details.__annotations__)
    assert fields <= set(getattr(results, name.upper()).columns())


def test_the_commands_write_json_without_the_web_extra(index, folder):
    index.add("page", "A meadow.", "2005")
    index.commit()
    program = "import sys; sys.modules.update(fastapi=None, pydantic=None); from fragidx.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "search", folder, "meadow", "--json"], capture_output=True)
    assert json.loads(done.stdout)["total"] == 1
