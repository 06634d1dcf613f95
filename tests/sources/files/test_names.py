import io
import os
import stat
import struct
import subprocess
import tarfile
import unicodedata
import zipfile
import zlib

import py7zr
import pytest
from samples import fill, zipped

NAME = "Büro/Fähre.txt"
DECOMPOSED = unicodedata.normalize("NFD", NAME)


def test_composed_and_decomposed_names_are_one(index, tmp_path, story, ids):
    for year, name in ((2001, DECOMPOSED), (2002, NAME), (2003, DECOMPOSED)):
        fill(tmp_path / "backups" / str(year), {name: "ferry"})
    index.add_source(tmp_path / "backups")
    assert (ids(), story(NAME)) == ([NAME], [(2001, None, "ferry")])


def test_a_file_alone_and_in_an_archive_has_the_same_name(index, tmp_path, ids):
    root = fill(tmp_path / "root", {DECOMPOSED: "ferry", "a.zip": zipped({DECOMPOSED: "boat"})})
    index.add_source(root)
    assert index.add_source(root / DECOMPOSED).added == 0
    assert ids() == [NAME, f"a.zip/{NAME}"]


@pytest.mark.parametrize(("stored", "typed"), [(DECOMPOSED, NAME), (NAME, DECOMPOSED)])
def test_a_pattern_and_an_id_may_be_typed_in_either_form(index, tmp_path, stored, typed):
    index.add_source(fill(tmp_path / "root", {stored: "ferry", "other": "words"}), include=[typed])
    assert (index.stats().documents, index.text(typed)) == (1, "ferry")


def test_both_forms_in_one_folder_are_kept_apart(index, tmp_path):
    root = fill(tmp_path / "root", {DECOMPOSED: "one", NAME: "two"})
    assert [index.add_source(root).added for _ in range(2)] == [len(os.listdir(root)), 0]
    assert index.search("two").total == 1


def zip_with_names(*names, system=0, extra=b""):
    """A zip file with these bytes as names, and no flag for UTF-8."""
    out, stand_ins = io.BytesIO(), [chr(65 + at) * len(name) for at, name in enumerate(names)]
    with zipfile.ZipFile(out, "w") as archive:
        for stand_in in stand_ins:
            info = zipfile.ZipInfo(stand_in)
            info.create_system, info.extra = system, extra
            archive.writestr(info, "words")
    data = out.getvalue()
    for stand_in, name in zip(stand_ins, names, strict=True):
        data = data.replace(stand_in.encode(), name)
    return data


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8", ["Fähre.txt", "議事録.txt"]),
        ("cp850", ["Fähre.txt", "résumé.txt"]),
        ("cp866", ["Договор аренды.txt", "Отчёт за год.txt"]),
        ("cp932", ["お知らせ/予定表.txt", "議事録のまとめ.txt"]),
        ("gbk", ["会议记录和工作报告.txt", "年度总结.txt"]),
    ],
)
def test_zip_names_without_the_flag(add, ids, encoding, names):
    report = add(zip_with_names(*(name.encode(encoding) for name in names)))
    assert ids() == names
    assert sum(report.notes.values()) == (0 if encoding == "utf-8" else 2)


def test_the_user_names_the_encoding_of_zip_names(add, ids):
    assert not add(zip_with_names("Ζωή.txt".encode("cp737")), encoding="cp737").notes
    assert ids() == ["Ζωή.txt"]


def test_zip_names_in_the_extra_field_and_with_backslashes(add, ids):
    stored = b"docs\\???.txt"
    field = struct.pack("<BI", 1, zlib.crc32(stored)) + "docs\\Ζωή.txt".encode()
    add(zip_with_names(stored, extra=struct.pack("<HH", 0x7075, len(field)) + field))
    assert ids() == ["docs/Ζωή.txt"]


@pytest.fixture
def linked(tmp_path):
    root = fill(tmp_path / "linked", {"docs/terms.txt": "binding words", "secret.txt": "other"})
    (root / "current.txt").symlink_to("docs/latest.txt")
    (root / "docs/latest.txt").symlink_to("terms.txt")
    (root / "outside.txt").symlink_to("/secret.txt")
    (root / "loop.txt").symlink_to("loop.txt")
    os.link(root / "docs/terms.txt", root / "same.txt")
    return root


LINKED = ["current.txt", "docs/latest.txt", "docs/terms.txt", "same.txt"]


@pytest.mark.parametrize("format", ["gnu", "pax", "v7"])
def test_links_in_a_tar_file_read_as_in_its_folder(index, linked, tmp_path, ids, format):
    subprocess.run(["tar", f"--format={format}", "-czf", tmp_path / "a.tgz", "-C", linked, "."], check=True)
    report = index.add_source(tmp_path / "a.tgz")
    assert (ids("binding"), ids("other"), ids("txt")) == (LINKED, ["secret.txt"], [])
    assert (sum(report.skipped.values()), report.damaged) == (2, 0)


def test_links_in_a_zip_file(add, linked, ids):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for path in linked.rglob("*.txt"):
            info = zipfile.ZipInfo(str(path.relative_to(linked)))
            info.external_attr = (stat.S_IFLNK if path.is_symlink() else stat.S_IFREG) << 16
            archive.writestr(info, os.readlink(path) if path.is_symlink() else path.read_text())
    assert sum(add(out.getvalue()).skipped.values()) == 2
    assert (ids("binding"), ids("other"), ids("txt")) == (LINKED, ["secret.txt"], [])


def test_a_link_in_a_7z_file_is_not_text(index, linked, tmp_path, ids):
    with py7zr.SevenZipFile(tmp_path / "a.7z", "w", filters=[{"id": py7zr.FILTER_COPY}]) as archive:
        archive.writeall(linked / "docs", "docs")
    assert sum(index.add_source(tmp_path / "a.7z").skipped.values()) == 1
    assert ids() == ["docs/terms.txt"]


def test_a_tar_file_from_a_pipe_names_its_links_and_reads_legacy_names(index, ids):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", format=tarfile.GNU_FORMAT, encoding="cp1251") as archive:
        archive.addfile(tarfile.TarInfo("Договор.txt"), io.BytesIO())
        link = tarfile.TarInfo("copy.txt")
        link.type, link.linkname = tarfile.LNKTYPE, "Договор.txt"
        archive.addfile(link)
    report = index.add_source(io.BytesIO(out.getvalue()), encoding="cp1251")
    assert ids() == ["Договор.txt"]
    assert [problem.source for problem in report.problems] == ["<stream>/copy.txt"]
    assert report.notes == {"document that has no text": 1}
