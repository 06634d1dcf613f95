import tempfile

import pytest
from samples import GROWING, fill

import fragidx


@pytest.mark.parametrize(
    ("name", "data", "hint"),
    [
        ("a.bin", b"\0\1" + bytes(100), "no format"),
        ("a.rar", b"Rar!\x1a\x07\0\0\0", "RAR archive"),
        ("a.png", b"\x89PNG\r\n\0\0", "--ocr"),
        ("a.warc", b"<html>", "warc"),
    ],
)
def test_a_named_file_is_not_quietly_taken_for_something_else(index, add, name, data, hint):
    index.add("kept", "text", "2001")
    with pytest.raises(fragidx.SourceError, match=hint):
        add(data, name)
    assert index.text("kept") == "text"


def test_captures_of_ones_own(index, story):
    report = index.add_source(iter([fragidx.Capture("a", "2001", "one"), ("a", "soon", "x"), ("a", "2002", None), 5]))
    assert ([problem.place for problem in report.problems], story("a")) == (
        ["number 2", "number 4"],
        [(2001, 2002, "one")],
    )


def test_a_wrapper_round_a_file_is_read_as_one(index, ids):
    with tempfile.NamedTemporaryFile() as file:
        file.write(GROWING["jsonl"](1))
        file.seek(0)
        index.add_source(file)
    assert ids() == ["d1"]


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        (None, {}, "there is no such file or folder"),
        (b"\0\1" + bytes(100), {}, "it is in no format that fragidx reads"),
        (b"text", {"format": "git"}, "it is not a folder"),
        ({"a": "text"}, {"format": "snapshots"}, "the folders in it must have dates in their names"),
        ({".git": "no repository"}, {}, "git cannot read it: "),
    ],
)
def test_a_bad_source_among_others_is_named_once(index, tmp_path, files, options, cause):
    bad = tmp_path / "bad"
    if isinstance(files, dict):
        fill(bad, files)
    elif files:
        bad.write_bytes(files)
    with pytest.raises((fragidx.SourceError, fragidx.NotFoundError)) as alone:
        index.add_source(bad, **options)
    assert alone.value.source == str(bad) and alone.value.cause.startswith(cause)
    report = index.add_source(bad, [("a", "2001", "text")], **options)
    assert (report.added, list(map(str, report.problems))) == (1, [f"{bad}: {alone.value.cause}"])
