import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest

import fragidx
from fragidx import files
from fragidx.segments import container


def years(index, id):
    return [(version.begin.year, version.end and version.end.year, version.captures) for version in index.history(id)]


def test_a_late_capture_splits_a_version(index):
    for text, time in (("A", "2001"), ("A", "2003"), ("A", "2004"), ("B", "2002")):
        index.add("page", text, time)
        index.commit()
    assert years(index, "page") == [(2001, 2002, 1), (2002, 2003, 1), (2003, None, 2)]
    assert [hit.begin.year for hit in index.search("a", versions=True, sort="date")] == [2003, 2001]
    assert [[time and time.year for time in period] for period in index.search("a").hits[0].periods] == [
        [2001, 2002],
        [2003, None],
    ]


def test_text_comes_back_character_for_character(index):
    texts = ["", " ", "\0\r\n\ufeff", "lone \ud800 surrogate", "e\u0301 é " * 500, "." * 300_000]
    for number, text in enumerate(texts):
        index.add("page", text, f"{1960 + number}")
    assert [index.text("page", f"{1960 + number}") for number in range(len(texts))] == texts


def test_one_version_is_the_last_in_its_period(index):
    index.add("page", "spring", "2005-03", title="Seasons")
    index.add("page", "autumn", "2005-09")
    index.delete("page", "2005-11")
    assert index.text("page", "2005") == index.text("page") == "autumn"
    assert index.text("page", datetime(2005, 8, 31, tzinfo=UTC)) == "spring"
    assert index.search("spring").hits[0].title == "Seasons"
    assert index.search("seasons").total == 0
    for id, at, message in (
        ("page", "2004", "first version"),
        ("page", "2006", "gone from"),
        ("x", None, "no document"),
    ):
        with pytest.raises(fragidx.NotFoundError, match=message):
            index.text(id, at)


def test_known_captures_change_no_file(folder):
    def contents():
        return {file.name: file.read_bytes() for file in folder.iterdir()}

    with fragidx.open(folder, create=True) as index:
        assert [index.add("a", "text", "2001"), index.add("a", "text", "2001")] == [True, False]
    before = contents()
    with fragidx.open(folder) as index:
        assert not index.add("a", "text", "2001")
    assert contents() == before


def test_an_error_in_the_block_commits_nothing(folder):
    with pytest.raises(KeyError), fragidx.open(folder, create=True) as index:
        index.add("a", "text", "2001")
        assert index.search("text").total == 1
        raise KeyError
    with fragidx.open(folder) as index:
        assert index.stats().captures == 0
    assert not list(folder.glob("*.seg"))


def test_a_failed_write_is_not_committed_in_part(index, monkeypatch):
    index.add("a", "first", "2001")
    index.commit()
    index.add("b", "second", "2001")

    def fail(self):
        raise fragidx.StorageError("the disk is full")

    with monkeypatch.context() as patch, pytest.raises(fragidx.StorageError):
        patch.setattr(files.NewFile, "finish", fail)
        index.commit()
    with pytest.raises(fragidx.Error, match="rollback"):
        index.add("c", "third", "2001")
    index.rollback()
    assert [document.id for document in index.documents()] == ["a"]


def test_a_reader_keeps_its_snapshot_until_it_refreshes(index, folder):
    index.add("a", "old", "2001")
    index.commit()
    with fragidx.open(folder) as reader:
        index.add("a", "new", "2002")
        assert index.search("new").total == 1
        assert not reader.refresh()
        index.compact()
        assert (reader.text("a"), years(reader, "a")) == ("old", [(2001, None, 1)])
        assert reader.refresh()
        assert reader.text("a") == "new"


def test_one_writer_at_a_time(index, folder, monkeypatch):
    monkeypatch.setattr(fragidx.backends.handle, "PATIENCE", 0)
    index.add("a", "first", "2001")
    with fragidx.open(folder) as other:
        with pytest.raises(fragidx.LockedError):
            other.add("b", "second", "2001")
        index.commit()
        other.add("b", "second", "2001")
        assert other.stats().documents == 2


def test_threads_share_an_index(index):
    for number in range(300):
        index.add(f"d{number}", f"word w{number % 10} " * 50, "2001")
    with ThreadPoolExecutor(4) as pool:
        assert pool.submit(index.search, "word").result().total == 0  # only the writing thread sees its changes
        index.commit()
        assert set(pool.map(lambda n: index.search(f'"word w{n % 10}"').total, range(2000))) == {30}


def test_opening(tmp_path, folder):
    with pytest.raises(fragidx.NotFoundError):
        fragidx.open(folder)
    (tmp_path / "notes.txt").write_text("mine")
    for path, message in ((tmp_path, "not empty"), (tmp_path / "notes.txt", "is a file")):
        with pytest.raises(fragidx.UsageError, match=message):
            fragidx.open(path, create=True)
    odd = tmp_path / "what? 100% #1"
    with fragidx.open(odd, create=True, window=8) as index:
        assert index.search("anything").total == 0
        index.add("a", "text", "2001")
    with pytest.raises(fragidx.Error, match="closed"):
        index.search("text")
    with pytest.raises(fragidx.UsageError, match="window 8, not 9"):
        fragidx.open(odd, window=9)
    shutil.move(odd, folder)
    with fragidx.open(folder) as index:
        assert index.text("a") == "text"


@pytest.mark.parametrize("arguments", [{"limit": -1}, {"offset": "1"}, {"sort": "size"}, {"at": "soon"}])
def test_bad_arguments(index, arguments):
    with pytest.raises(fragidx.UsageError):
        index.search("word", **arguments)


def read_everything(folder):
    with fragidx.open(folder) as index:
        return list(index.export()), index.search('"some text"').total


@pytest.mark.damages
def test_every_byte_of_a_segment_is_under_a_checksum(index, folder):
    index.add("a", "some text", "2001")
    index.commit()
    [segment] = folder.glob("*.seg")
    whole = segment.read_bytes()
    for at in range(0, len(whole), 3):
        segment.unlink()
        segment.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        with pytest.raises(fragidx.DamagedError, match=segment.name):
            read_everything(folder)


@pytest.mark.damages
@pytest.mark.parametrize(
    ("change", "error"),
    [
        ("update captures set time = time + 1", fragidx.DamagedError),
        ("update manifest set body = replace(body, '64', '65')", fragidx.DamagedError),
        ("pragma user_version = 99", fragidx.FormatError),
    ],
)
def test_the_catalog_has_checksums_and_a_format(index, folder, change, error):
    index.add("a", "some text", "2001", title="A row of its own")
    index.commit()
    with closing(sqlite3.connect(folder / "catalog.db", isolation_level=None)) as database:
        database.execute(change)
    with pytest.raises(error, match="catalog.db"):
        read_everything(folder)


@pytest.mark.damages
def test_a_segment_of_a_newer_format_is_refused(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(container, "FORMAT", 99)
        patch.setattr(container, "READABLE_FORMATS", (99,))
        with fragidx.open(folder, create=True) as index:
            index.add("a", "text", "2001")
    with pytest.raises(fragidx.FormatError, match="format 99"):
        fragidx.open(folder)


def test_a_backup_is_an_index_when_it_is_a_source(index, tmp_path):
    index.add("a", "text", "2001")
    index.commit()
    index.backup(tmp_path / "copy.fx")
    with fragidx.open(tmp_path / "other.fx", create=True) as other:
        assert other.add_source(tmp_path / "copy.fx").added == 1 and other.text("a") == "text"
