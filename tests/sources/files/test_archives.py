import gzip
import io
import tarfile
import zipfile

import py7zr
import pytest
from samples import mbox, message, page, zipped


def test_tar(add, ids):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        for name, data in (("../notes.txt", b"words"), ("mail/inbox", mbox(message("words")))):
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    assert add(out.getvalue()[:-5]).damaged == 1
    assert ids("words") == ["notes.txt", "one@example.org"]


def seven_zipped(members):
    out = io.BytesIO()
    with py7zr.SevenZipFile(out, "w", filters=[{"id": py7zr.FILTER_COPY}]) as archive:
        for name, data in members.items():
            archive.writestr(data, name)
    return out.getvalue()


def test_7z_with_a_member_that_is_left_unread(index, add, ids):
    members = {"a.txt": "first words", "image": b"\1" + bytes(3 << 20), "in/b.html": page("last words")}
    report = add(seven_zipped(members), "a.7z")
    assert (ids("words"), index.text("in/b.html")) == (["a.txt", "in/b.html"], "last words\n")
    assert (report.skipped, report.damaged) == ({"not a document (binary)": 1}, 0)


def test_archives_nested_too_deeply(add):
    nested = b"words"
    for _ in range(5):
        nested = zipped({"inner.zip": nested})
    assert "archive inside" in add(nested, "a.zip").problems[0].cause


def test_zip_bombs(add):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.txt_of_17_bytes", b"a" * (257 << 20))
    bomb = out.getvalue()
    assert "times its size" in add(bomb, "b.zip").problems[0].cause
    as_docx = bomb.replace(b"a.txt_of_17_bytes", b"word/document.xml")  # much quicker than compressing it again
    assert "256 MiB" in add(as_docx, "c.docx").problems[0].cause


def test_a_compressed_document_that_is_too_large(add):
    assert "256 MiB" in add(gzip.compress(b"a" * (1 << 20)) * 257, "d.txt.gz").problems[0].cause


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_one_name_twice_in_an_archive(add, ids):
    class Twice(dict):
        def items(self):
            return [("f", "one"), ("f", "two")]

    assert [add(zipped(Twice()), "a.zip").added for _ in range(2)] == [2, 0]
    assert ids() == ["f", "f (2)"]
