import json
import os
import random
import shutil
import subprocess
import sys

import pytest

import fragidx
from fragidx.indexing import segment_writer
from fragidx.segments import texts
from fragidx.segments.container import FileContainer

pytestmark = pytest.mark.damages


def captures():
    rng = random.Random(1)
    texts = [[f"w{rng.randrange(3000)}" for _ in range(1500)] for _ in range(12)]
    for year in range(2001, 2005):
        for number, words in enumerate(texts):
            words[rng.randrange(1500)] = f"y{year}"
            gone = (number, year) == (0, 2003)
            yield (
                f"d{number:02}",
                str(year),
                None if gone else " ".join(words),
                f"title {year}" * (number % 2) * (not gone),
            )


@pytest.fixture
def sound(folder, monkeypatch):
    """Two segments, of which the second borrows from the first. Returns the captures."""
    monkeypatch.setattr(texts, "BLOCK_SIZE", 8000)
    rows = list(captures())
    with fragidx.open(folder, create=True) as index:
        for part in (rows[:36], rows[36:]):
            index.add_source(part)
            index.commit()
        return list(index.export())


def contents(folder):
    with fragidx.open(folder) as index:
        assert index.search("y2004").total == 12
        return list(index.export())


def spoil(path, section, share=1.0):
    start, size = FileContainer(str(path), None).sections[section]
    with path.open("r+b") as file:
        file.seek(start + int(size * (1 - share) / 2))
        file.write(random.Random(1).randbytes(int(size * share)))


def flip(path, bit):
    data = bytearray(path.read_bytes())
    data[bit // 8] ^= 1 << bit % 8
    path.write_bytes(data)


@pytest.mark.parametrize("place", [0, 0.001, 0.3, 0.7, 0.995, 0.99999])
def test_a_flipped_bit_is_found_and_mended(folder, sound, place):
    path = folder / "000001.seg"
    flip(path, int(8 * path.stat().st_size * place))
    assert [problem.source for problem in fragidx.verify(folder).problems] == [str(path)]
    verdict = fragidx.verify(folder, repair=True)
    assert (verdict.repaired, verdict.lost, verdict.set_aside) == (True, [], None)
    assert (fragidx.verify(folder).is_sound, contents(folder)) == (True, sound)


@pytest.mark.parametrize(
    "section", ["postings", "runs", "terms", "impacts", "key_prints", "weave_uses", "document_numbers"]
)
def test_what_can_be_derived_is_rebuilt(folder, sound, section):
    spoil(folder / "000002.seg", section)
    assert fragidx.verify(folder, repair=True).lost == []
    assert contents(folder) == sound


def test_lost_text_is_named_and_the_rest_is_saved(folder, sound, run):
    spoil(folder / "000001.seg", "text", 0.01)
    assert "unreadable: d0" in run("verify", folder, status=1).out
    lost = json.loads(run("verify", folder, "--repair", "--json", status=3).out)["lost"]
    assert 0 < len({loss["id"] for loss in lost}) <= 3
    with fragidx.open(folder) as index:
        left = list(index.export())
        assert sorted((c.id, c.time.year) for c in set(sound) - set(left)) == [
            (x["id"], int(x["time"][:4])) for x in lost
        ]
        assert set(left) <= set(sound)
        index.add_source(captures())
    assert contents(folder) == sound
    assert len(list(folder.glob("damaged-*/000001.seg"))) == 1


HARM = {
    "cut": lambda path: os.truncate(path, path.stat().st_size * 9 // 10),
    "emptied": lambda path: os.truncate(path, 0),
    "missing": os.unlink,
    "foreign": lambda path: path.write_bytes(random.Random(1).randbytes(50_000)),
    "swapped": lambda path: shutil.copy(path.with_name("000002.seg" if "1" in path.name else "000001.seg"), path),
}


@pytest.mark.parametrize("harm", HARM)
@pytest.mark.parametrize("name", ["000001.seg", "000002.seg", "catalog.db"])
def test_a_ruined_file(folder, sound, name, harm):
    HARM[harm](folder / name)
    with pytest.raises(fragidx.DamagedError, match=name):
        contents(folder)
    assert name in str(fragidx.verify(folder).problems[0])
    verdict = fragidx.verify(folder, repair=True)
    assert fragidx.verify(folder).is_sound
    with fragidx.open(folder) as index:
        left = {capture[:3] for capture in index.export()}
    whole = {capture[:3] for capture in sound}
    assert left <= whole
    assert left == whole or name != "catalog.db"
    assert len([text for _, _, text in whole - left if text]) == len(verdict.lost) + verdict.unnamed_losses
    assert len(left) >= 36 or name == "000001.seg"


def test_a_flipped_bit_in_the_catalog_never_gives_a_wrong_answer(folder, sound):
    path, rng = folder / "catalog.db", random.Random(2)
    whole, found = path.read_bytes(), 0
    for at in rng.sample([at for at, byte in enumerate(whole) if byte], 150):
        path.write_bytes(whole)
        flip(path, 8 * at + rng.randrange(8))
        try:
            is_sound = fragidx.verify(folder).is_sound
            found += not is_sound
            assert (
                contents(folder) == sound if is_sound else {c[:3] for c in contents(folder)} <= {c[:3] for c in sound}
            )
        except (fragidx.DamagedError, fragidx.FormatError):
            continue
    assert found > 75


@pytest.mark.parametrize(
    ("column", "fault"), [("words", "spell"), ("uses", "list"), ("first", "agree|length|shards|count")]
)
def test_the_structure_check_sees_what_checksums_cannot(folder, monkeypatch, column, fault):
    def write_wrongly(out, real=segment_writer.write_weave, **columns):
        columns[column] = columns[column].copy()
        columns[column][columns[column].argmax()] -= 1
        real(out, **columns)

    monkeypatch.setattr(segment_writer, "write_weave", write_wrongly)
    with fragidx.open(folder, create=True) as index:
        index.add_source(captures())
    [problem] = fragidx.verify(folder).problems
    assert any(word in problem.cause for word in fault.split("|")), problem


def test_a_backup_of_a_live_index(folder, sound, tmp_path, run):
    with fragidx.open(folder) as writer:
        writer.add("uncommitted", "text", "2001")
        assert writer.search("text").total == 1
        run("backup", folder, "copy.fx")
        writer.compact()
    assert (contents(tmp_path / "copy.fx"), fragidx.verify(tmp_path / "copy.fx").is_sound) == (sound, True)
    assert "exists" in run("backup", folder, "copy.fx", status=2).err
    spoil(next(folder.glob("*.seg")), "text", 0.01)
    assert "damaged" in run("backup", folder, "bad.fx", status=1).err
    assert not list(tmp_path.glob("bad*"))


def test_read_only_media(sound, folder):
    code = """
import os, sys, tempfile, shutil, fragidx, fragidx.maintenance.operations
import fragidx.backends.writers, fragidx.search.snippets
with tempfile.TemporaryDirectory() as root:
    copy = shutil.copytree(sys.argv[1], root + "/a.fx")
    for path in (*(f"{copy}/{name}" for name in os.listdir(copy)), copy, root):
        os.chmod(path, 0o555)
    user = os.geteuid()
    os.seteuid(user or 65534)  # root may write anything
    with fragidx.open(copy) as index:
        print("y2004" in index.search("y2004").hits[0].snippet, fragidx.verify(copy).is_sound)
        try:
            index.add("a", "text")
        except fragidx.StorageError as error:
            print(error)
    os.seteuid(user)
"""
    done = subprocess.run([sys.executable, "-c", code, folder], capture_output=True, text=True)
    assert done.stdout.startswith("True True\ncannot write to"), done.stderr


def test_a_repeated_capture_is_not_reported_as_lost(folder):
    with fragidx.open(folder, create=True) as index:
        index.add_source([("page", "2001", "the same text"), ("page", "2002", "the same text")])
    (segment,) = folder.glob("*.seg")
    data = bytearray(segment.read_bytes())
    data[FileContainer(str(segment), None).sections["terms"][0]] ^= 1
    segment.write_bytes(data)
    verdict = fragidx.verify(folder, repair=True)
    assert (verdict.repaired, verdict.lost, verdict.set_aside) == (True, [], None)
