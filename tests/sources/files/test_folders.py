import gzip
import io
import itertools
import os

import pytest
from samples import docx, fill, odt, page, pdf, response, zipped

import fragidx
from fragidx.sources.files import folders
from fragidx.sources.files.snapshots import DELETED


def test_a_folder_of_everything(index, tmp_path, ids):
    text = "Grüße aus München, and some words"
    files = {f"{name}.txt": text.encode(name) for name in ("utf-8", "utf-16", "utf-16-be", "cp1252")}
    files |= {
        "a/b.html": page(text),
        "c.docx": docx(text),
        "d.odt": odt(text),
        "e.log.gz": gzip.compress(text.encode()),
    }
    files |= {"f.zip": zipped({"in/g.md": text}), os.fsdecode(b"caf\xe9"): text}
    others = {
        "h.pdf": pdf("words"),
        "data.json": '{"name": "words"}',
        "crawl.warc": response("https://x.example/", 2001, "words"),
    }
    root = fill(tmp_path / "root", files | others | {".env": "words", "image": b"\x89PNG\0\0"})
    os.mkfifo(root / "pipe")
    (root / "loop").symlink_to(root)
    report = index.add_source(root)
    assert (report.damaged, sum(report.skipped.values()), len(report.notes)) == (0, 4, 1)
    assert ids('"grüße aus münchen"') == sorted([*list(files)[:-2], "f.zip/in/g.md", "caf\\xe9"])
    assert ids("words -münchen") == ["data.json", "h.pdf", "https://x.example/"]
    assert index.text("utf-16.txt") == text


@pytest.mark.parametrize("settled", [False, True])
def test_snapshots_taken_now(index, tmp_path, ids, monkeypatch, settled):
    if settled:
        monkeypatch.setattr(folders, "TICK", 0)
    root = fill(tmp_path / "root", {"a": "one", "b": "two", "c": "three"})
    index.add_source(root)
    index.commit()
    before = index.stats()
    assert index.add_source(root) == fragidx.Report(unchanged=3)
    assert index.stats() == before
    (root / "a").write_text("changed")
    (root / "b").unlink()
    report = index.add_source(root)
    assert (report.added, report.unchanged, report.notes, report.examples) == (2, 1, {DELETED: 1}, {DELETED: ["b"]})
    assert (ids(at="now"), ids("one OR two")) == (["a", "c"], ["a", "b"])
    assert index.add_source(root, exclude=["c"]).added == 0


STATES = {2001: {"a": "one", "b": "two"}, 2002: {"a": "changed", "c": "three"}, 2003: {"a": "one", "b": "two"}}


def check_states(story):
    assert story("a") == [(2001, 2002, "one"), (2002, 2003, "changed"), (2003, None, "one")]
    assert story("b") == [(2001, 2002, "two"), (2003, None, "two")]
    assert story("c") == [(2002, 2003, "three")]


@pytest.mark.parametrize("years", list(itertools.permutations(STATES)))
def test_snapshots_in_any_order(index, tmp_path, story, years):
    for year in years:
        index.add_source(fill(tmp_path / "root", STATES[year]), time=str(year))
    check_states(story)


def test_an_old_snapshot_does_not_outlast_a_later_one_that_changed_little(index, tmp_path):
    index.add_source(fill(tmp_path / "root", {"a": "one"}), time="2001")
    index.add_source(fill(tmp_path / "root", {"a": "one", "b": "new"}))
    index.add_source(fill(tmp_path / "root", {"a": "between"}), time="2002")
    assert [index.text("a", at) for at in ("2001", "2003", "now")] == ["one", "between", "one"]


@pytest.mark.parametrize("name", ["{}-03-14", "site_{}0314T0930", "{}"])
@pytest.mark.parametrize("one_by_one", [False, True])
def test_dated_folders(index, tmp_path, story, name, one_by_one):
    roots = [fill(tmp_path / "all" / name.format(year), files) for year, files in STATES.items()]
    for source in roots[::-1] if one_by_one else [tmp_path / "all"]:
        index.add_source(source)
    check_states(story)


def test_folders_by_year_are_no_snapshots(index, tmp_path, ids):
    index.add_source(fill(tmp_path / "blog", {"2001/first.md": "x", "2002/second.md": "x"}))
    assert ids(at="now") == ["2001/first.md", "2002/second.md"]


def test_different_folders_and_files_stay_apart(index, tmp_path, ids):
    for name in ("x/docs", "y/docs", "z/docs"):
        index.add_source(fill(tmp_path / name, {"readme": name}))
    index.add_source(fill(tmp_path / "w", {"readme": "single"}) / "readme")
    index.add_source(tmp_path / "y/docs/readme")
    assert ids(at="now") == ["docs/readme", "readme", "w/readme", "z/docs/readme"]
    (tmp_path / "y").rename(tmp_path / "moved")
    assert index.add_source(tmp_path / "moved/docs") == fragidx.Report(unchanged=1)


def test_a_name_joins_files(index, tmp_path, story):
    root = fill(tmp_path / "root", {"v1.txt": "one", "v2.txt": "two"})
    index.add_source(root / "v1.txt", time="2001", name="report")
    index.add_source(io.BytesIO(b"two"), time="2002", name="report")
    assert story("report") == [(2001, 2002, "one"), (2002, None, "two")]


def test_a_damaged_file_is_not_gone(index, tmp_path, ids):
    index.add_source(fill(tmp_path / "root", {"a.pdf": pdf("words"), "b.docx": docx("words")}))
    report = index.add_source(fill(tmp_path / "root", {"a.pdf": b"%PDF-", "b.docx": docx("words")[:-30]}))
    assert (report.damaged, ids("words", at="now")) == (2, ["a.pdf", "b.docx"])


@pytest.mark.parametrize("at_first", [True, False])
def test_a_subfolder_does_not_mix_with_a_folder_of_its_name(index, tmp_path, ids, at_first):
    outer = fill(tmp_path / "outer", {"docs/x": "inner"} if at_first else {"other": "y"})
    for _ in range(3):
        for root in (outer, fill(tmp_path / "docs", {"x": "apart"})):
            index.add_source(root)
        fill(outer, {"docs/x": "inner"})
    assert len(ids("inner OR apart", at="now")) == index.search("inner OR apart", versions=True).total == 2


def test_a_set_of_snapshots_stays_one_and_can_be_corrected(index, tmp_path, ids):
    root = fill(tmp_path / "all", {"2001-01-01/a": "one", "2002-01-01/a": "two"})
    index.add_source(root)
    (root / "tmp").mkdir()
    for text in ("edited", "again"):
        (root / "2002-01-01/a").write_text(text)
        assert [index.add_source(root).added for _ in range(2)] == [1, 0]
        assert (ids(), index.text("a", "now")) == (["a"], text)


@pytest.mark.parametrize("years", list(itertools.permutations((2001, 2002, 2003))), ids=str)
@pytest.mark.parametrize("hindrance", ["damaged", "excluded"])
def test_a_file_that_a_snapshot_did_not_read_is_no_deletion_in_any_order(index, tmp_path, story, years, hindrance):
    whole = docx("words")
    states = {2001: {"a.docx": whole}, 2002: {"a.docx": whole[:-40] if hindrance == "damaged" else whole}, 2003: {}}
    for year in years:
        exclude = ["*.docx"] if (year, hindrance) == (2002, "excluded") else []
        index.add_source(fill(tmp_path / "root", states[year] | {"b": "other"}), time=str(year), exclude=exclude)
    assert story("a.docx") == [(2001, 2003, "words")]


def test_a_file_that_was_there_after_all_leaves_no_deletion(index, tmp_path, story):
    for year, has_it in ((2003, False), (2002, False), (2001, True), (2002, True)):
        index.add_source(fill(tmp_path / "root", {"b": "other"} | ({"a": "words"} if has_it else {})), time=str(year))
    assert story("a") == [(2001, 2003, "words")]
    assert [capture.time.year for capture in index.export() if capture.text is None] == [2003]


def test_zero_bytes_in_a_file_delete_nothing(index, tmp_path, ids):
    index.add_source(fill(tmp_path / "root", {"log": "started\n", "a.pdf": pdf("words")}), time="2001")
    files = {"log": b"started\n" + bytes(64) + b"crashed\n", "a.pdf": bytes(99) + pdf("words")[99:]}
    index.add_source(fill(tmp_path / "root", files), time="2002")
    assert ids("crashed OR words", at="2003") == ["a.pdf", "log"]
