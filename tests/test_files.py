"""fragidx/files.py, and its claim that every change to an index's folder goes through it."""

import ast
import errno
import os
import re
from contextlib import closing
from pathlib import Path

import pytest

import fragidx
from fragidx import files

ROOT = Path(fragidx.__file__).parent
# These write files that are in no index: WARC files, the cache of a published copy, and temporary copies of sources.
ELSEWHERE = ("crawling/", "backends/published/cache.py", "sources/git/bundles.py", "sources/files/tar_files.py")
CHANGING = re.compile(
    r"""os\.(mkdir|makedirs|mkfifo|mknod|remove|removedirs|unlink|rmdir|rename|renames|replace|link|symlink
           |f?truncate|p?writev?|fsync|fdatasync|copy_file_range|sendfile|f?chmod|utime)
      | shutil\.(copy\w*|move|rmtree|unpack_archive|make_archive)
      | .*\.(write_bytes|write_text|mkdir|rmdir|unlink|rename|touch|hardlink_to|symlink_to|tofile)""",
    re.VERBOSE,
)


def opens_for_writing(call):
    arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
    if ast.unparse(call.func) == "os.open":
        return ast.unparse(arguments[0]) != "os.devnull" and ast.unparse(arguments[1]) != "os.O_RDONLY"
    modes = (argument.value for argument in arguments if isinstance(argument, ast.Constant))
    return any(re.fullmatch(r"[bt]?([wax]|r[bt]?\+)[bt+]*", str(mode)) for mode in modes)


def changes_in(source):
    """What a source names that changes the file system, whether it calls that or hands it on."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            names = [ast.unparse(node)]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = []
        yield from (name for name in names if CHANGING.fullmatch(name) and not name.startswith("files."))
        if isinstance(node, ast.Call) and re.fullmatch(r"(.*\.)?open", ast.unparse(node.func)):
            yield from [ast.unparse(node)] if opens_for_writing(node) else []


@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("os.mkdir(path)", True),
        ("stack.callback(shutil.rmtree, path)", True),
        ("from os import replace", True),
        ("Path(folder, name).write_bytes(data)", True),
        ("open(path, 'wb')", True),
        ("path.open(mode='r+b')", True),
        ("os.open(path, os.O_RDWR)", True),
        ("open(path, 'rb')", False),
        ("os.open(path, os.O_RDONLY)", False),
        ("files.rename(old, new)", False),
    ],
)
def test_each_way_to_change_a_file_is_seen(source, changes):
    assert bool(list(changes_in(source))) == changes


def test_only_files_py_changes_an_index():
    sources = {str(path.relative_to(ROOT)): path.read_text("utf-8") for path in ROOT.rglob("*.py")}
    found = {name: list(changes_in(source)) for name, source in sources.items() if not name.startswith(ELSEWHERE)}
    assert found.pop("files.py")
    assert {name: changes for name, changes in found.items() if changes} == {}


def test_a_refusal_has_its_file_and_its_cause_as_fields(tmp_path):
    path = str(tmp_path / "no folder" / "file")
    with pytest.raises(fragidx.StorageError) as caught:
        files.NewFile(path)
    assert (caught.value.source, caught.value.cause) == (path, os.strerror(errno.ENOENT))
    assert str(caught.value) == f"cannot create {path}: {os.strerror(errno.ENOENT)}"


def test_the_lock_admits_one_writer_at_a_time(tmp_path):
    with closing(files.WriteLock(str(tmp_path), 0)), pytest.raises(fragidx.LockedError) as caught:
        files.WriteLock(str(tmp_path), 0)
    assert caught.value.source == str(tmp_path)
    files.WriteLock(str(tmp_path), 0).close()
