import os
import shutil

import pytest
from samples import fill

from fragidx.sources.files.availability import OFFLOADED, UNMOUNTED, offloaded_name
from fragidx.sources.files.snapshots import DELETED

FILES = {"top.txt": "one", "disk/a.txt": "two", "disk/deep/b.txt": "three"}


@pytest.fixture
def root(index, tmp_path):
    root = fill(tmp_path / "root", FILES)
    index.add_source(root)
    return root


@pytest.mark.parametrize(("mount_point", "missing"), [("", 3), ("disk", 2)])
def test_an_unmounted_disk_is_no_deletion(index, root, tmp_path, story, mount_point, missing):
    (root / mount_point).rename(tmp_path / "away")
    fill(root / mount_point, {".DS_Store": ""})
    report = index.add_source(root)
    assert (report.added, report.notes) == (0, {UNMOUNTED: missing})
    shutil.rmtree(root / mount_point)
    (tmp_path / "away").rename(root / mount_point)
    assert index.add_source(root).added == 0
    assert [len(story(id)) for id in FILES] == [1, 1, 1]


def test_a_mount_point_that_is_removed_with_its_disk(index, tmp_path, ids, monkeypatch):
    root = fill(tmp_path / "root", FILES)
    monkeypatch.setattr(os.path, "ismount", lambda path: os.path.basename(path) == "disk")
    index.add_source(root)
    shutil.rmtree(root / "disk")
    assert index.add_source(root).notes == {UNMOUNTED: 2}
    fill(root / "disk", {"new.txt": "four"})
    assert index.add_source(root).notes == {DELETED: 2}
    assert ids(at="now") == ["disk/new.txt", "top.txt"]


def test_a_folder_that_was_emptied_or_removed_is_a_deletion(index, root, ids):
    (root / "disk/deep/b.txt").unlink()
    assert index.add_source(root).examples == {DELETED: ["disk/deep/b.txt"]}
    shutil.rmtree(root / "disk")
    (root / "top.txt").unlink()
    assert index.add_source(root).notes == {DELETED: 2}
    assert ids(at="now") == []


def test_an_empty_backup_deletes_nothing(index, tmp_path, ids):
    index.add_source(fill(tmp_path / "backup-2005-03-14", FILES))
    (tmp_path / "backup-2006-03-14").mkdir()
    assert index.add_source(tmp_path / "backup-2006-03-14").notes[UNMOUNTED] == 3
    assert ids(at="2007") == sorted(FILES)


@pytest.mark.parametrize(
    ("name", "placeholder", "content"),
    [("top.txt", ".top.txt.icloud", "bplist00"), ("top.txt", "top.txt.nextcloud", " "), ("disk", "disk.cloudf", "")],
)
def test_an_offloaded_file_is_named_and_stays(index, root, tmp_path, ids, name, placeholder, content):
    (root / name).rename(tmp_path / "cloud")
    (root / placeholder).write_text(content)
    assert index.add_source(root).examples == {OFFLOADED: [str(root / name)]}
    assert ids(at="now") == sorted(FILES)


def test_a_dataless_file_of_macos_is_offloaded():
    class Status:
        st_size, st_flags = 5000, 0x40000060

    assert offloaded_name("report.pdf", Status) == "report.pdf"
    Status.st_flags = 0x20  # compressed
    assert offloaded_name("report.pdf", Status) is offloaded_name("notes.cloud", Status) is None


def test_a_link_to_a_missing_disk_and_a_file_of_zeros_stay(index, root, ids):
    (root / "top.txt").unlink()
    (root / "top.txt").symlink_to(root / "../unplugged/top.txt")
    (root / "disk/a.txt").write_bytes(bytes(3000))
    report = index.add_source(root)
    assert (report.added, len(report.skipped)) == (0, 2)
    assert ids(at="now") == sorted(FILES)


def test_a_pointer_of_git_lfs_is_no_text(index, root, ids):
    (root / "top.txt").write_text(f"version https://git-lfs.github.com/spec/v1\noid sha256:{'a' * 64}\nsize 3\n")
    (reason,) = index.add_source(root).skipped
    assert "Git LFS" in reason
    assert (ids("oid"), ids("one", at="now")) == ([], ["top.txt"])
