import base64
import gzip
import json

import pytest
from samples import page, pdf

from fragidx.sources.web import har_entries

pytestmark = pytest.mark.usefixtures("parse_in_process")

A, B, C = (f"https://example.org/{name}" for name in "abc")


def entry(url, year, text=None, status=200, media="text/html", method="GET", location="", **content):
    text = text.decode() if isinstance(text, bytes) else text
    headers = [{"name": "Content-Encoding", "value": "br"}, {"name": "Content-Length", "value": "99999"}]
    content = {"size": len(text or ""), "mimeType": media} | ({"text": text} if text else {}) | content
    return {
        "startedDateTime": f"{year}-06-01T14:00:00.250+02:00",
        "request": {"method": method, "url": url, "headers": []},
        "response": {"status": status, "headers": headers, "content": content, "redirectURL": location},
    }


def har(*entries, indent=None):
    log = {"version": "1.2", "creator": {"name": "test"}, "pages": [{"title": '"entries": ['}], "entries": entries}
    return json.dumps({"log": log}, ensure_ascii=False, indent=indent)


@pytest.mark.parametrize(
    "pack",
    [str.encode, lambda t: t.encode("utf-8-sig"), lambda t: t.encode("utf-16"), lambda t: gzip.compress(t.encode())],
)
def test_each_get_of_a_document_is_a_capture(index, add, ids, pack):
    data = har(
        entry(A, 2001, '<meta charset="koi8-r"><p>café', media="text/html; charset=windows-1251"),
        entry(
            B,
            2001,
            base64.b64encode(pdf("report")),
            media="application/pdf",
            encoding="base64",
            size=len(pdf("report")),
        ),
        entry(
            C,
            2001,
            base64.b64encode("<p>ёж".encode("koi8-r")),
            media="text/html;charset=koi8-r",
            encoding="base64",
            size=5,
        ),
    )
    assert (add(pack(data)).added, add(pack(data)).unchanged) == (3, 3)
    assert [index.text(id).strip() for id in ids()] == ["café", "report", "ёж"]
    assert index.history(A)[0].begin.isoformat() == "2001-06-01T12:00:00.250000+00:00"


def test_what_is_no_capture_is_named_and_is_no_edit(index, add, story):
    report = add(
        har(
            entry(A, 2001, page("text")),
            entry(A, 2002, size=500),
            entry(A, 2003, page("thanks"), method="POST"),
            entry(A, 2004, status=0),
            entry(A, 2005, "<p>te", size=5000),
            entry(A, 2006, status=302, location=B),
            entry(A, 2007, status=304),
            entry(A, 2008, page("cached"), status=304),
            entry(A, 2009, status=301, location=B),
            entry(B, 2001, "var a", media="text/javascript"),
            entry("data:text/html,a", 2001, "a"),
        ).encode()
    )
    assert (story(A), index.history(A)[0].captures) == ([(2001, 2008, "text"), (2008, 2009, "cached")], 2)
    assert [report.examples[reason] for reason in report.skipped] == [[A]] * 5 + [[B], ["data:text/html,a"]]


GOOD = har(entry(A, 2001, "<p>é"), entry(B, 2002, "<p>two", size=6), entry(C, 2003, "<p>three"), indent=1)
DAMAGE = {
    "syntax": (GOOD.replace('"size": 6', '"size": six'), [A, C]),
    "quote": (GOOD.replace("two", 'tw"o'), [A, C]),
    "time": (GOOD.replace("2002-06", "someday"), [A, C]),
    "no url": (GOOD.replace(f'"{B}"', "null"), [A, C]),
    "base64": (GOOD.replace('"size": 6', '"encoding": "base64"').replace("<p>two", "abcde"), [A, C]),
    "cut": (GOOD[: GOOD.index("three")], [A, B]),
}


@pytest.mark.parametrize(("text", "kept"), DAMAGE.values(), ids=DAMAGE)
def test_one_bad_entry_costs_no_other(add, ids, text, kept):
    (problem,) = add(text.encode(), "a.har").problems
    assert (ids(), problem.place[:7]) == (kept, "entry 2" if C in kept else "entry 3")


def test_a_file_that_is_read_in_pieces(index, add, ids, monkeypatch):
    monkeypatch.setattr(har_entries, "_PIECE", 1)
    data = har(*(entry(f"{A}{n}", 2001, page("é " * 9000 * n + f"end{n}")) for n in range(12))).encode()
    assert (add(data).damaged, len(ids())) == (0, 12)
    offset = index.search("end11").hits[0].details["offset"]
    assert json.JSONDecoder().raw_decode(data[offset:].decode())[0]["request"]["url"] == f"{A}11"
