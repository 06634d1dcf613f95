import bz2
import gzip
import io

import py7zr
import pytest
from samples import dump, revision

import fragidx

DUMP = dump(
    Pear=[revision(2, "2002-01-01T00:00:00Z", "a [[fruit]] &amp; é"), revision(1, "2001-01-01T00:00:00Z", "a tree")],
    Plum=[revision(3, "2003-01-01T00:00:00Z", "stone")],
)


def seven_zip(data):
    out = io.BytesIO()
    with py7zr.SevenZipFile(out, "w") as archive:
        archive.writestr(data, "dump.xml")
    return out.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        DUMP.encode(),
        DUMP.replace(' xmlns="http://www.mediawiki.org/xml/export-0.11/"', "").encode("utf-8-sig"),
        ('<?xml version="1.0" encoding="UTF-16"?>\n' + DUMP).encode("utf-16"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?>\n' + DUMP).encode("latin-1"),
        gzip.compress(DUMP.encode()),
        b"".join(bz2.compress(line.encode()) for line in DUMP.splitlines(True)),
        seven_zip(DUMP.encode()),
    ],
    ids="plain bare utf16 latin1 gzip multistream 7z".split(),
)
def test_packings(index, add, story, data):
    assert add(data) == fragidx.Report(added=3)
    assert story("Pear") == [(2001, 2002, "a tree"), (2002, None, "a [[fruit]] & é")]
    assert index.history("Plum")[0].details == {"revision": "3"}


def test_unknown_text_is_not_empty_text(add, story):
    texts = ["known", '<text deleted="deleted"/>', '<text id="7" bytes="90"/>', '<text bytes="0"/>']
    texts.append("<text>main</text><content><role>other</role><text>slot</text></content>")
    report = add(dump(Page=[revision(n, f"200{n}-01-01T00:00:00Z", text) for n, text in enumerate(texts)]).encode())
    assert story("Page") == [(2000, 2003, "known"), (2003, 2004, ""), (2004, None, "main")]
    assert (sum(report.skipped.values()), report.damaged) == (2, 0)


def test_revisions_at_one_instant_go_by_their_ids(index, add):
    for number in (9, 11, 10):
        add(dump(Main_Page=[revision(number, "2001-01-01T00:00:00Z", f"r{number}")]).replace("_", " ").encode())
    assert [version.details["revision"] for version in index.history("Main_Page")] == ["9", "10", "11"]


@pytest.mark.parametrize(
    ("data", "added"),
    [
        (DUMP[: DUMP.index("stone")], 2),
        (DUMP.replace("</mediawiki>", ""), 3),
        (DUMP.replace("[[fruit]]", "\x01"), 2),
        (DUMP.replace("[[fruit]]", "<b>"), 2),
        (DUMP.replace("<title>Pear", "<title>P&r"), 1),
        (DUMP.replace("2002-01-01T00:00:00Z", "never"), 2),
    ],
)
def test_damage_keeps_the_other_revisions(add, data, added):
    report = add(data.encode())
    assert (report.added, report.damaged) == (added, 1)
    assert report.problems[0].place.startswith("line ")


def test_joined_dumps(add):
    assert add((DUMP + DUMP.replace("Pl", "Ch")).encode()) == fragidx.Report(added=4, unchanged=2)


@pytest.mark.parametrize(
    ("prolog", "text", "cause"),
    [
        ('<!DOCTYPE mediawiki [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]>', "&b;", "entit"),
        ('<!DOCTYPE mediawiki [<!ENTITY b SYSTEM "secret.txt">]>', "&b;", "entit"),
        ("", "x" + "<a>" * 2000, "nested"),
    ],
    ids=["expansion", "external", "depth"],
)
def test_xml_tricks_are_refused(add, prolog, text, cause):
    report = add((prolog + dump(Page=[revision(1, "2001", text)])).encode())
    assert report.added == 0
    assert cause in report.problems[0].cause


def test_an_export_added_back_changes_nothing(index, add):
    add(dump(Page=[revision(number, "2001-01-01T00:00:00Z", f"r{number}") for number in (10, 11)]).encode())
    assert index.add_source(list(index.export())) == fragidx.Report(unchanged=2)
