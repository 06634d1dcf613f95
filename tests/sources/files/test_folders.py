import gzip
import io
import itertools
import json
import os
import signal
import subprocess
import sys
import tarfile
import time

import pytest
from samples import docx, each_gzipped, mbox, message, odt, page, pdf, response, zipped

import fragidx
from fragidx.sources import bookmarks, watcher, workers
from fragidx.sources.files import folders
from fragidx.sources.items import ParseJob
from fragidx.sources.rows import jsonl


def fill(root, files):
    for old in root.rglob("*") if root.exists() else ():
        if old.is_file():
            old.unlink()
    root.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return root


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
    assert index.add_source(root) == fragidx.Report(added=2, unchanged=1)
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


def test_tar(add, ids):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        for name, data in (("../notes.txt", b"words"), ("mail/inbox", mbox(message("words")))):
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    assert add(out.getvalue()[:-5]).damaged == 1
    assert ids("words") == ["notes.txt", "one@example.org"]


def test_bombs(add):
    nested = b"words"
    for _ in range(5):
        nested = zipped({"inner.zip": nested})
    large = b"a" * (257 << 20)
    assert "archive inside" in add(nested, "a.zip").problems[0].cause
    assert "times its size" in add(zipped({"a.txt": large}), "b.zip").problems[0].cause
    assert "256 MiB" in add(zipped({"word/document.xml": large}), "c.docx").problems[0].cause
    assert "256 MiB" in add(gzip.compress(large, 1), "d.txt.gz").problems[0].cause


@pytest.mark.parametrize(
    ("name", "data", "hint"),
    [
        ("a.bin", bytes(100), "no format"),
        ("a.json", b'[{"id": 1, "time": 2}]', "JSON array"),
        ("a.warc", b"<html>", "warc"),
    ],
)
def test_a_named_file_is_not_quietly_taken_for_something_else(index, add, name, data, hint):
    index.add("kept", "text", "2001")
    with pytest.raises(fragidx.SourceError, match=hint):
        add(data, name)
    assert index.text("kept") == "text"


def test_json_lines_with_other_fields(index):
    rows = '{"page": {"url": "a"}, "body": "<title>T</title><p>é"}\n'.encode("cp1252")
    index.add_source(
        io.BytesIO(rows), fields={"id": "page.url", "html": "body"}, time="2001", encoding="cp1252", name="site"
    )
    assert list(index.export()) == [fragidx.Capture("site/a", index.history("a")[0].begin, "T\né\n", "T")]


def test_captures_of_ones_own(index, story):
    report = index.add_source(iter([fragidx.Capture("a", "2001", "one"), ("a", "soon", "x"), ("a", "2002", None), 5]))
    assert ([problem.place for problem in report.problems], story("a")) == (
        ["number 2", "number 4"],
        [(2001, 2002, "one")],
    )


def test_a_parser_that_hangs_or_crashes_costs_only_its_own_record(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS", 1)
    calls = [(abs, -1), (os.abort,), (sum, range(10**12)), (int, "x"), (abs, -2)]
    jobs = [ParseJob(lambda result: [result], call[0], call[1:], 0, lambda cause: [cause[:10]]) for call in calls]
    assert list(workers.run_jobs(jobs)) == [1, "it crashes", "reading it", "invalid li", 2]


GROWING = {
    "jsonl": lambda n: json.dumps({"id": f"d{n}", "time": "2001", "text": f"w{n} " * 50}).encode() + b"\n",
    "warc.gz": lambda n: each_gzipped(response(f"https://example.org/{n}", 2001, f"w{n}")),
    "mbox": lambda n: mbox(message(f"w{n}", f"{n}@example.org")),
}


@pytest.mark.parametrize("kind", GROWING)
def test_a_grown_file_is_read_from_where_it_ended(index, add, monkeypatch, kind):
    monkeypatch.setattr("fragidx.sources.files.dispatch.SMALLEST", 0)
    parts = [GROWING[kind](n) for n in range(60)]
    add(b"".join(parts[:40]))
    jumps = []
    monkeypatch.setattr(bookmarks, "Location", lambda *at, real=bookmarks.Location: jumps.append(at) or real(*at))
    assert add(b"".join(parts)) == fragidx.Report(added=20, unchanged=40)
    assert sum(jumps[0]) > 0
    assert add(b"".join([GROWING[kind](99), *parts[1:]])).added == 1  # a change before the bookmark
    assert index.stats().documents == 61


def test_resuming_keeps_the_order_at_one_instant(index, add, monkeypatch):
    monkeypatch.setattr("fragidx.sources.files.dispatch.SMALLEST", 0)
    rows = [json.dumps({"id": "a", "time": "2001", "text": text}).encode() + b"\n" for text in "dcbae"]
    for count in range(1, 6):
        with monkeypatch.context() as patch:
            parsed = []
            patch.setattr(jsonl, "_parse", lambda line, parsed=parsed: parsed.append(line) or json.loads(line))
            add(b"".join(rows[:count]))
        assert len(parsed) == 1
    assert "".join(capture.text for capture in index.export()) == "dcbae"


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


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_one_name_twice_in_an_archive(add, ids):
    class Twice(dict):
        def items(self):
            return [("f", "one"), ("f", "two")]

    assert [add(zipped(Twice()), "a.zip").added for _ in range(2)] == [2, 0]
    assert ids() == ["f", "f (2)"]
