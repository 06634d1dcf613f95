"""Adding a source again to an index of format 1 gives today's text, with no new capture and no edit."""

import shutil
import unicodedata
from contextlib import contextmanager
from pathlib import Path

import pytest
from office_samples import doc
from samples import fill, zipped

import fragidx
from fragidx.extract.legacy import documents as legacy
from fragidx.indexing.ingest import REREAD
from fragidx.sources.files import dispatch, snapshots, unpacking

FORMATS = Path(__file__).parents[1] / "formats"
RTF = r"{\rtf1\ansi %s{\*\generator %s}\par}"  # format 1 took the markup for text


@pytest.fixture(params=["1", "partitioned-1"])
def index(request, folder):
    shutil.copytree(FORMATS / request.param, folder)
    with fragidx.open(folder) as opened:
        yield opened


def extract_as_format_1(data, kind, options):
    return legacy.extract(data, legacy.kind_of(data, name=options.name))


@contextmanager
def format_1_readers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "kind_of", lambda head, name, ocr: "text" if legacy.kind_of(head) else None)
        patch.setattr(dispatch, "extract", extract_as_format_1)
        patch.setattr(unpacking, "_is_document", lambda names, source: False)
        patch.setattr(snapshots.FolderSnapshot, "spelling", lambda self, path, former=None: former or path)
        patch.setattr(snapshots, "remember_unread", lambda *_: None)
        yield


def test_a_folder_added_again_has_the_new_text_at_the_old_time(index, tmp_path, ids):
    root = fill(tmp_path / "root", {"a.rtf": RTF % ("meadow", "Writer"), "b.txt": "plain"})
    with format_1_readers():
        index.add_source(root, name="r")
    (before,) = index.history("r/a.rtf")
    assert ids("ansi") == ["r/a.rtf"]
    report = index.add_source(root, name="r")
    assert (report.added, report.unchanged, report.examples) == (0, 2, {REREAD: ["r/a.rtf"]})
    (after,) = index.history("r/a.rtf")
    assert (after.begin, after.captures, index.text("r/a.rtf").strip()) == (before.begin, 1, "meadow")
    assert ids("ansi") == []
    assert not index.add_source(root, name="r").notes


@pytest.mark.parametrize("again", [[2001], [2002], [2002, 2001], [2001, 2002, 2003]])
def test_snapshots_added_again_in_part_show_no_new_edit(index, tmp_path, story, again):
    texts = {2001: RTF % ("meadow", "Writer"), 2002: RTF % ("meadow", "Writer"), 2003: RTF % ("forest", "Writer")}
    roots = {year: fill(tmp_path / f"s{year}", {"a.rtf": text}) for year, text in texts.items()}
    with format_1_readers():
        for year, root in roots.items():
            index.add_source(root, name="r", time=str(year))
    for year in again:
        assert index.add_source(roots[year], name="r", time=str(year)).added == 0
    assert story("r/a.rtf") == [(2001, 2003, "meadow"), (2003, None, "forest" if 2003 in again else texts[2003])]


def test_a_real_edit_since_then_is_still_one(index, tmp_path):
    root = fill(tmp_path / "root", {"a.rtf": RTF % ("meadow", "Writer")})
    with format_1_readers():
        index.add_source(root, name="r")
    fill(root, {"a.rtf": RTF % ("forest", "Writer")})
    assert index.add_source(root, name="r").added == 1
    assert len(index.history("r/a.rtf")) == 2


def test_names_keep_the_spelling_that_format_1_gave_them(index, tmp_path, ids):
    decomposed = unicodedata.normalize("NFD", "Fähre.txt")
    unflagged = zipped({"B__ro.txt": "kayak"}).replace(b"B__ro", "Büro".encode())
    root = fill(tmp_path / "root", {decomposed: "kayak", "a.zip": unflagged})
    with format_1_readers():
        index.add_source(root, name="r")
    before = ids("kayak")
    assert before == [f"r/{decomposed}", "r/a.zip/B├╝ro.txt"]
    (root / decomposed).rename(root / "Fähre.txt")
    assert index.add_source(root, name="r").added == 0
    assert ids("kayak", at="now") == before


def test_a_book_that_format_1_took_for_an_archive_stays_one(index, tmp_path, ids):
    members = {"mimetype": "application/epub+zip", "META-INF/container.xml": "<container/>", "one.txt": "kayak"}
    book = fill(tmp_path / "books", {"book.epub": zipped(members)}) / "book.epub"
    with format_1_readers():
        index.add_source(book)
    before = ids("kayak")
    report = index.add_source(book)
    assert (report.added, len(report.notes), ids("kayak", at="now")) == (0, 1, before)
    assert before[0].endswith("one.txt")


@pytest.mark.parametrize("partitions", [None, 2])
@pytest.mark.parametrize("is_new", [True, False])
def test_a_copy_of_the_index_is_read_again_as_the_index_would_be(index, folder, tmp_path, partitions, is_new):
    root = fill(tmp_path / "root", {"a.rtf": RTF % ("meadow", "Writer")})
    with format_1_readers():
        index.add_source(root, name="r")
    index.commit()
    with fragidx.open(tmp_path / "copy.fx", create=True, partitions=partitions) as copy:
        for number in range(0 if is_new else 9):
            copy.add(f"other {number}", "words", "2001")
        copy.commit()
        copy.add_source(folder)
    with fragidx.open(tmp_path / "copy.fx") as copy:
        assert copy.add_source(root, name="r").added == 0
        assert copy.text("r/a.rtf").strip() == "meadow"


@pytest.mark.parametrize("again", [[2001], [2001, 2002], [2002, 2001]])
def test_a_format_that_was_skipped_is_not_taken_for_deleted(index, tmp_path, story, again):
    roots = {year: fill(tmp_path / f"s{year}", {"a.doc": doc("meadow\r"), "b": "other"}) for year in (2001, 2002)}
    with format_1_readers():
        for year, root in roots.items():
            index.add_source(root, name="r", time=str(year))
    for year in again:
        index.add_source(roots[year], name="r", time=str(year))
    assert story("r/a.doc") == [(2001, None, "meadow")]
