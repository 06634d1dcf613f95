from hashlib import sha256

import pytest
from repositories import Repository, captures, fresh_captures, prose
from samples import docx

import fragidx


@pytest.fixture
def repository(tmp_path):
    return Repository(tmp_path / "project")


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def page(text):
    return f"<!doctype html><title>Fares</title><p class=notice>{text}</p>"


def test_an_lfs_pointer_is_never_text(index, repository, story, ids):
    places = {}
    for year, text in ((2001, "one"), (2002, "two")):
        key = sha256(text.encode()).hexdigest()
        repository.commit(year, {"big": f"version https://git-lfs.github.com/spec/v1\noid sha256:{key}\nsize 3\n"})
        places[text] = repository.path / ".git/lfs/objects" / key[:2] / key[2:4] / key
    put(places["one"], "bad")
    put(places["two"], "two")
    ((reason, (name,)),) = index.add_source(repository.path).examples.items()
    assert "git lfs fetch" in reason and name.startswith("big in commit ")
    assert (story("big"), ids("sha256")) == ([(2002, None, "two")], [])
    put(places["one"], "one")
    assert not index.add_source(repository.path).skipped
    assert story("big") == [(2001, 2002, "one"), (2002, None, "two")]
    places["one"].unlink()  # as `git lfs prune` does
    index.add_source(repository.path, as_text=True)
    assert story("big") == [(2001, 2002, "one"), (2002, None, "two")]


def test_links_and_annexed_files(index, repository, ids):
    locked, unlocked = (f"SHA256E-s5--{digit * 64}.txt" for digit in "12")
    (repository.path / "locked").symlink_to(f".git/annex/objects/Xk/9p/{locked}/{locked}")
    (repository.path / "link").symlink_to("locked")
    repository.commit(2001, {"unlocked": f"/annex/objects/{unlocked}\n"})
    report = index.add_source(repository.path)
    assert (report.examples["symbolic link"], sorted(report.skipped.values()), ids()) == (["link"], [1, 2], [])
    for key in (locked, unlocked):
        put(repository.path / ".git/annex/objects/Xk/9p" / key / key, "kayak")
    assert index.add_source(repository.path).skipped == {"symbolic link": 1}
    assert ids("kayak") == ["locked", "unlocked"]


def test_the_summary_names_guesses_and_suggests_as_text(index, repository):
    files = {"old": "Le café est fermé.".encode("cp1252"), "a.html": page("x"), "b.docx": docx("x"), "c": b"\0\1"}
    repository.commit(2001, files)
    said = {names[0]: reason for reason, names in index.add_source(repository.path).examples.items()}
    assert "guess" in said["old"] and "binary" in said["c"]
    assert "--as-text" in said["a.html"] and "--as-text" in said["b.docx"]


@pytest.mark.parametrize("is_switched", [False, True])
def test_as_text(index, repository, story, ids, is_switched):
    repository.commit(2001, {"a.html": page("frozen"), "b.docx": docx("kayak"), "c.py": "x = '<p>'"})
    repository.commit(2002, {"a.html": page("<b>frozen</b>"), "b.docx": None})
    if is_switched:
        index.add_source(repository.path)
        index.commit()
    repository.commit(2003, {"a.html": page("rising")})
    index.add_source(repository.path, as_text=True)
    repository.commit(2004, {"a.html": page("<i>rising</i>")})
    assert "--as-text" in next(iter(index.add_source(repository.path).notes))
    assert [(begin, text.split()[-1]) for begin, _, text in story("a.html")] == [(2001, "frozen"), (2003, "rising")]
    assert (story("b.docx"), index.text("c.py"), ids("notice")) == ([(2001, 2002, "kayak")], "x = '<p>'", [])
    assert captures(index) == fresh_captures(repository, as_text=True)


def test_as_text_is_refused_where_some_versions_would_stay_source(index, repository):
    repository.commit(2001, {"a.html": page("one")})
    repository.commit(2002, {"a.html": page("dropped")})
    index.add_source(repository.path)
    repository.git("reset", "--hard", "HEAD^")
    repository.commit(2003, {"a.html": page("two")})
    index.add_source(repository.path)
    before = captures(index)
    with pytest.raises(fragidx.SourceError, match="without --as-text.*new index"):
        index.add_source(repository.path, as_text=True)
    index.add_source(repository.path)
    assert captures(index) == before


@pytest.mark.parametrize("partitions", [None, 2])
def test_what_format_1_read_is_corrected_in_place(folder, repository, partitions):
    """Format 1 recorded no renames, and took a pointer for the text."""
    key = sha256(b"kayak").hexdigest()
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{key}\nsize 5\n"
    files = {"a": prose("a"), "big": pointer, "lost": pointer.replace(key, "0" * 64)}
    first, second = repository.commit(2001, files), repository.move(2002, "a", "b")
    put(repository.path / ".git/lfs/objects" / key[:2] / key[2:4] / key, "kayak")
    rows = [(2001, first, "big", pointer), (2001, first, "lost", files["lost"]), (2002, second, "b", prose("a"))]
    with fragidx.open(folder, create=True, partitions=partitions) as index:
        index.add_source(repository.path, include=["a"])  # so that the index knows whose ids these are
        index.add_source([(id, f"{year}-06-01T12:00Z", text, "", {"commit": name}) for year, name, id, text in rows])
        index.commit()
        assert index.add_source(repository.path).added == 0
        assert captures(index) == fresh_captures(repository)
