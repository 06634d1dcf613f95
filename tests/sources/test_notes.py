"""What an index remembers of its sources may have been damaged into any JSON."""

import json
import sqlite3
import subprocess
from contextlib import closing

import pytest
from samples import GROWING, fill

import fragidx


def change_notes(folder, prefix, change):
    with closing(sqlite3.connect(folder / "catalog.db")) as catalog, catalog:
        notes = catalog.execute("select key, value from notes where key like ?", (f"{prefix}%",)).fetchall()
        assert notes
        for key, value in notes:
            catalog.execute("update notes set value = ? where key = ?", (json.dumps(change(json.loads(value))), key))


@pytest.mark.damages
@pytest.mark.parametrize(
    ("prefix", "change"),
    [
        ("read ", lambda note: "garbage"),
        ("read ", lambda note: note | {"size": "many"}),
        ("read ", lambda note: note | {"location": [-1, 0]}),
        ("read ", lambda note: note | {"location": [1]}),
        ("name of ", lambda note: 5),
    ],
)
def test_a_malformed_note_is_damage(folder, tmp_path, prefix, change):
    root = fill(tmp_path / "root", {"a.txt": "text", "rows.jsonl": b"".join(map(GROWING["jsonl"], range(300)))})
    with fragidx.open(folder, create=True) as index:
        index.add_source(root)
    change_notes(folder, prefix, change)
    with pytest.raises(fragidx.DamagedError, match="malformed"), fragidx.open(folder) as index:
        index.add_source(root / "rows.jsonl", root)


@pytest.mark.damages
@pytest.mark.parametrize("wrong", [{"rank": "1"}, {"time": None}, {"time": 2**70}, {"commit": "--all"}, {"root": []}])
def test_a_malformed_bookmark_of_a_repository_is_damage(folder, tmp_path, wrong):
    root = fill(tmp_path / "root", {"a.txt": "text"})
    for command in ("init", "add .", "-c user.name=test -c user.email=test commit -m change"):
        subprocess.run(["git", *command.split()], cwd=root, check=True, capture_output=True)
    with fragidx.open(folder, create=True) as index:
        index.add_source(root)
    change_notes(folder, "commits of ", lambda note: note | wrong)
    with pytest.raises(fragidx.DamagedError, match="malformed"), fragidx.open(folder) as index:
        index.add_source(root)
