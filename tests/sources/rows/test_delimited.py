import csv
import gzip
import io
import random
import zipfile

import pytest

import fragidx
from fragidx.sources.rows import delimited, fields, records, text_blocks

TABLE = 'id,time,text\né,2005-03-14,"one, ""two""\nthree"\nb,2006-01-02,Grüße\n'
CAPTURES = [("b", "2006-01-02", "Grüße"), ("é", "2005-03-14", 'one, "two"\nthree')]


def captures(index):
    return [(capture.id, str(capture.time.date()), capture.text) for capture in index.export()]


def written(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


ROWS = [("id", "time", "text"), *reversed(CAPTURES)]


@pytest.mark.parametrize(
    "data",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(written(ROWS, delimiter=sign).encode() for sign in ";\t|"),
        *(written(ROWS, lineterminator=end, quoting=csv.QUOTE_ALL).encode() for end in ("\r", "\r\r\n", "\n\n ,,\n")),
        written(ROWS, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
        b"sep=^\r\n" + written(ROWS, delimiter="^").encode(),
        written([(*reversed(row), "") for row in ROWS]).encode(),
        TABLE.replace("id,time,text", '" ID ", Time ,TEXT').replace(",2", ", 2").replace(',"', ', "').encode(),
        TABLE.replace("b,", "\ufefftime,id,text\n").replace("02,", "02,b,").encode(),
        TABLE.rstrip().encode(),
        gzip.compress(TABLE.encode()),
    ],
    ids=lambda data: data[:14].hex(),
)
def test_ways_to_save_a_table(index, add, data):
    assert add(data) == fragidx.Report(added=2)
    assert add(data, "a.csv") == fragidx.Report(unchanged=2)
    assert captures(index) == CAPTURES


@pytest.mark.parametrize("seed", range(8))
def test_what_the_csv_module_writes_is_read_back_in_blocks_of_any_size(seed):
    rng = random.Random(seed)
    sign = rng.choice(",;\t|")
    rows = [["".join(rng.choices('ab",;\t|\r\né\\', k=rng.randrange(6))) for _ in range(3)] for _ in range(300)]
    text = io.StringIO(written(rows, delimiter=sign), newline="")
    splitter = records.RecordSplitter(lambda: text.read(rng.randint(1, 9)), sign)
    assert [record.cells for record in iter(splitter.next, None)] == rows


def test_what_is_left_out_is_said(index, add):
    report = add(b'Minutes, by id\n"Exported: today",,\n\nid,time,text,author\na,2005,words,Q\n', "a.csv")
    assert captures(index) == [("a", "2005-01-01", "words")]
    assert report.notes == {delimited.TITLE_LINES: 1, delimited.OTHER_COLUMNS: 1}


def test_a_code_page_that_shows_late_is_guessed_and_said(index, add):
    text = "Съешь же ещё этих мягких французских булок, да выпей чаю"
    report = add(written([ROWS[0], ("a", "2005", "x " * 70_000), ("b", "2005", text)]).encode("cp1251"))
    assert index.text("b", "2005") == text
    assert list(report.notes) == ["read as cp1251, which is a guess; --encoding sets it"]


def test_a_few_accents_are_not_taken_for_another_script(index, add):
    add("id,time,text\na,2005,Noël à Mâcôn-Fuçümî\n".encode("cp1252"))
    assert index.text("a", "2005") == "Noël à Mâcôn-Fuçümî"


def test_options(index):
    data = "Имя;Page Body\nа;<title>T</title><p>б\n".encode("koi8-r")
    options = {"fields": {"id": "имя", "html": "page_body"}, "time": "2001", "encoding": "koi8-r", "name": "site"}
    assert index.add_source(io.BytesIO(data), **options) == fragidx.Report(added=1)
    assert captures(index) == [("site/а", "2001-01-01", "T\nб\n")]


def test_deletions_and_details(index, add):
    add(b"id,time,text,deleted,title\n007,2005,a,FALSE,T\n007,2006,,TRUE,\n007,2007,\n")
    assert [(c.id, c.text, c.title) for c in index.export()] == [
        ("007", "a", "T"),
        ("007", None, None),
        ("007", "", None),
    ]


@pytest.mark.parametrize("after", ["z,2005,last\n", 'z,2005,"last"\n', '"z","2005","last"\n'])
@pytest.mark.parametrize(
    ("row", "place", "cause"),
    [
        ('x,2005,"open', "line 4", "quote is not closed"),
        ('x,"2005,open', "line 4", "quote is not closed"),
        ('x,2005,"open\nand, more\nlines', "lines 4 to 6", "quote is not closed"),
        ("x,2005,one, two", "line 4", "needs quotes"),
        ("x,2005", "line 4", "has 2 cells"),
        (",2005,a", "line 4", "id is empty"),
        ("x,,a", "line 4", "time is empty"),
        ("x,soon,a", "line 4", "cannot read the time 'soon'"),
    ],
)
def test_a_bad_row_costs_only_itself(index, add, row, place, cause, after):
    report = add(f'id,time,text\na,2005,"two\nlines"\n{row}\n{after}'.encode(), "a.csv")
    assert [(id, text) for id, _, text in captures(index)] == [("a", "two\nlines"), ("z", "last")]
    assert [problem.place for problem in report.problems] == [place]
    assert cause in report.problems[0].cause


def test_a_quote_that_a_stray_one_closes_is_noted(add):
    report = add(b'id,time,text\na,2005,"open\nb,2005,a nail of 5"\n', "a.csv")
    assert report.examples[delimited.ROWS_IN_A_CELL][0].endswith("a.csv, line 2")


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('"Stop," she said', '"Stop," she said'),
        ('"a "b" c"', 'a "b" c'),
        (r'"a \"b\""', 'a "b"'),
        ('5" nail', '5" nail'),
    ],
)
def test_quotes_that_were_not_doubled(index, add, cell, text):
    assert add(f"id\ttime\ttext\na\t2005\t{cell}\nb\t2005\tx\n".encode()) == fragidx.Report(added=2)
    assert index.text("a", "2005") == text


def test_huge_cells(index, add, monkeypatch):
    monkeypatch.setattr(records, "LONGEST_RECORD", 400_000)
    text = 'a "long" line\n' * 20_000
    report = add(written([ROWS[0], ("a", "2005", text), ("b", "2005", "x" * 600_000), ("c", "2005", "")]).encode())
    assert [(id, found) for id, _, found in captures(index)] == [("a", text), ("c", "")]
    assert [problem.place for problem in report.problems] == ["line 20003"]


def test_a_cut_file_keeps_only_whole_rows(index, add):
    rng = random.Random(1)
    packed = gzip.compress(written([ROWS[0], *((n, "2005", rng.randbytes(100).hex()) for n in range(900))]).encode())
    report = add(packed[: len(packed) * 9 // 10], "a.csv.gz")
    assert report.added > 500
    assert {len(text) for _, _, text in captures(index)} == {200}
    assert [problem.place for problem in report.problems] == [f"from line {report.added + 2} on"]


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("a.csv", "city,people\nwords,5\n", None),
        ("a.csv", "name,date,body\na,2005,words\n", fields.NEARLY_ROWS),
        ("a.csv", "id,time,text\n1,00:01:02,words\n", fields.NO_DATES),
        ("a.md", "Some words:\nid,time,text\na,2005,b\n", None),
        ("a.md", "| id | time | text |\n|---|---|---|\n| a | 2005 | words |\n", None),
        ("a.txt", "Some words:\nid,time,text\na,2005,b\nThat is all.\n", None),
    ],
)
def test_other_tables_stay_documents(index, add, name, text, note):
    report = add(text.encode(), name)
    assert [(id, found) for id, _, found in captures(index)] == [(name, text)]
    assert list(report.notes) == ([note] if note else [])


@pytest.mark.parametrize("options", [{"format": "csv"}, {"fields": {"id": "name"}}])
def test_rows_that_were_asked_for_need_their_columns(add, options):
    with pytest.raises(fragidx.SourceError, match=r"has no column .*\"time\".* it has 'name', 'date', 'text'"):
        add(b"name,date,text\na,2005,words\n", "a.csv", **options)


def test_a_header_alone_is_counted(add):
    assert add(b"id,time,text\n", "a.csv").skipped == {delimited.NO_ROWS: 1}


def test_tables_in_folders_and_archives(index, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.tsv").write_text("id\ttime\ttext\na\t2005\tone\n")
    with zipfile.ZipFile(tmp_path / "in/b.zip", "w") as archive:
        archive.writestr("b.csv", "id,time,text\nb,2005,two\n")
        archive.writestr("c.json", '[{"id": "c", "time": "2005", "text": "three"}]')
    report = index.add_source(tmp_path / "in")
    assert (report.added, report.skipped, list(report.notes.values())) == (3, {}, [3])
    assert [id for id, _, _ in captures(index)] == ["a", "b", "c"]


def test_a_character_is_never_split_between_blocks(index, add, monkeypatch):
    monkeypatch.setattr(text_blocks, "_BLOCK", 16)
    assert add(f"id,time,text\na,2005,{'語' * 99}\n".encode()) == fragidx.Report(added=1)
    assert index.text("a", "2005") == "語" * 99
