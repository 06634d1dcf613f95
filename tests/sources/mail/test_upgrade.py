"""Mail that is added again to an index of format 1 gets today's text, and neither a second copy nor an edit."""

import io
import json
import shutil
from pathlib import Path

import pytest
from samples import fill, mbox, message

import fragidx
from fragidx.extract.legacy import mail as legacy
from fragidx.indexing.ingest import REREAD

FORMATS = Path(__file__).parents[2] / "formats"
MIXED = "Content-Type: multipart/mixed; boundary=b\n"
ALTERNATIVE = "Content-Type: multipart/alternative; boundary=b\n"
WORDS = "one two three four five six"


@pytest.fixture(params=["1", "partitioned-1"])
def index(request, folder):
    shutil.copytree(FORMATS / request.param, folder)
    with fragidx.open(folder) as opened:
        yield opened


def with_json(word, body="See this", **header):  # format 1 did not read it
    return message(f"--b\n\n{body}\n--b\nContent-Type: application/json\n\n[{word}]\n--b--", extra=MIXED, **header)


def add_as_format_1(index, raw, is_namesake=False):
    mail = legacy.read_mail(raw)
    id = f"{mail.id}#{mail.fingerprint}" if is_namesake else mail.id or mail.fingerprint
    row = {"id": id, "time": "2005-03-14T09:00Z", "text": mail.text.decode(), "fingerprint": mail.fingerprint}
    index.add_source(io.BytesIO(json.dumps(row).encode()), format="jsonl")
    return id


def test_ids_stay_and_texts_are_replaced(index, tmp_path, ids):
    html = f"--b\n\n{WORDS}\n--b\nContent-Type: text/html\n\n<p>{WORDS}<p>ibis\n--b--"
    raws = {
        "heron": with_json("heron"),
        "egret": with_json("egret", "A namesake"),
        "stork": with_json("stork", id=""),
        "ibis": message(html, "two@example.org", extra=ALTERNATIVE),
        "crane": message("crane", id=""),
    }
    expected = {word: [add_as_format_1(index, raw, word == "egret")] for word, raw in raws.items()}
    stripped_copy = message(WORDS, "two@example.org")
    versions = index.search("*", versions=True).total
    for name, rereads in (("a", 4), ("b", None)):
        (tmp_path / name).write_bytes(mbox(*raws.values(), stripped_copy))
        report = index.add_source(tmp_path / name)
        assert (report.added, report.unchanged, report.notes.get(REREAD)) == (0, 6, rereads)
        assert {word: ids(word) for word in raws} == expected
        assert index.search("*", versions=True).total == versions


def test_a_message_that_format_1_took_for_a_copy_is_added(index, tmp_path, ids):
    add_as_format_1(index, with_json("heron"))
    for name, added in (("a", 1), ("b", 0)):
        (tmp_path / name).write_bytes(mbox(with_json("heron"), with_json("egret")))
        assert index.add_source(tmp_path / name).added == added
    assert (ids("heron"), len(ids("egret"))) == (["one@example.org"], 1)


def test_a_memo_or_a_saved_page_that_was_added_as_mail_stays_mail(index, tmp_path, ids):
    files = {
        "memo.txt": b"To: All staff\nFrom: a@example.org\n\nheron\n",
        "page.mht": b"From: <Saved by Blink>\nSubject: s\nMIME-Version: 1.0\nContent-Type: text/html\n\n<p>heron\n",
    }
    known = [add_as_format_1(index, raw) for raw in files.values()]
    root = fill(tmp_path / "root", files | {"new.txt": b"To: All staff\nFrom: a@example.org\n\nanother heron\n"})
    report = index.add_source(root)
    assert ids("heron") == sorted([*known, "new.txt"])
    assert [count for note, count in report.notes.items() if "added as mail" in note] == [2]
