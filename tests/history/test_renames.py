import json
from datetime import UTC, datetime

import pytest
from repositories import Repository, prose
from serving import serving

import fragidx

NAMES = ("docs/é", "a", "x", "y", "back", "taken")


def build(path, year=lambda number: 2000 + number):
    repository = Repository(path)
    repository.commit(year(1), {name: prose(name) for name in ("a", "x", "y", "back", "taken", "taker")})
    repository.move(year(2), "a", "b")
    repository.commit(year(3), {"b": prose("a") + "edited\n", "taken": None})
    repository.move(year(4), "b", "docs/é", "moved\n")
    repository.commit(year(5), {"a": prose("again")})
    swap = [("x", "spare"), ("y", "x"), ("spare", "y")]
    for number, (old, new) in enumerate([*swap, ("back", "forth"), ("forth", "back"), ("taker", "taken")], 6):
        repository.move(year(number), old, new, f"step{number}\n" if number % 2 else "")
    return repository


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    return build(tmp_path_factory.mktemp("renames") / "project")


def log(repository, name):
    """The commit and the path of each version, by git."""
    arguments = "-c core.quotePath=false log --follow --format=%H --name-status --".split()
    lines = repository.git(*arguments, name).replace("\n\n", "\t").splitlines()
    return [(row[0], row[-1]) for row in (line.split("\t") for line in reversed(lines)) if row[1] != "D"]


def check(index, repository, prefix=""):
    for name in NAMES:
        id = prefix + name
        versions = index.history(id)
        assert [(each.details["commit"], each.id.removeprefix(prefix)) for each in versions] == log(repository, name)
        for each, (commit, path) in zip(versions, log(repository, name), strict=True):
            assert index.text(id, each).strip() == repository.git("show", f"{commit}:{path}")
        lines = repository.git("blame", "--line-porcelain", name).splitlines()
        expected = [datetime.fromtimestamp(int(line[15:]), UTC) for line in lines if line.startswith("committer-time")]
        assert [since for text, since in index.blame(id) for _ in range(text.count("\n"))] == expected


@pytest.mark.parametrize("kind", ["ordinary", "partitioned", "published", "mirror", "export"])
def test_history_and_blame_agree_with_git(repository, folder, tmp_path, kind):
    with fragidx.open(folder, create=True, partitions=None if kind == "ordinary" else 3) as index:
        index.add_source(repository.path)
        index.commit()
        if kind == "published":
            index.publish(folder := tmp_path / "published")
        if kind in ("mirror", "export"):
            source, folder = folder if kind == "mirror" else index.export(), tmp_path / "copy.fx"
            with fragidx.open(folder, create=True) as copy:
                copy.add_source(source, name="copy")
    with fragidx.open(folder) as index:
        check(index, repository, "copy/" if kind in ("mirror", "export") else "")


def test_renames_within_one_second(index, tmp_path):
    repository = build(tmp_path / "project", lambda _: 2001)
    index.add_source(repository.path)
    for name in NAMES:
        assert [(each.details["commit"], each.id) for each in index.history(name)] == log(repository, name)


def test_times_before_a_rename(index, repository):
    index.add_source(repository.path)
    assert index.text("docs/é", "2001") == prose("a")
    assert [each.id for each in index.history("docs/é", "2002")] == ["a", "b"]
    diff = index.diff("docs/é")
    assert (diff.old.id, diff.new.id, diff.edits[1:]) == ("b", "docs/é", [("added", "moved\n")])
    # What was stored under an id can still be had by its time.
    assert (index.text("taken", "2001"), index.history("taken", "2001")[-1].id) == (prose("taken"), "taken")
    assert [each.begin.year for each in index.history("taken", follow=False)] == [2001, 2011]
    ends = [each.details for each in index.export() if each.time.year == 2002]
    assert [(each.get("renamed_from"), each.get("renamed_to")) for each in ends] == [(None, "b"), ("a", None)]


def test_a_forgotten_file_is_not_followed(index, repository):
    index.add_source(repository.path)
    index.forget("b")
    assert [each.id for each in index.history("docs/é")] == ["docs/é"]
    assert not [each for each in index.export() if "b" in (each.details or {}).values()]
    assert index.text("docs/é") == prose("a") + "edited\nmoved\n"


@pytest.mark.parametrize("source", ["index", "repository"])
def test_a_copy_without_renames_gains_them_and_no_capture(index, repository, tmp_path, source):
    with fragidx.open(tmp_path / "origin.fx", create=True) as origin:
        origin.add_source(repository.path)
        captures = list(origin.export())
    index.add_source([each._replace(details={"commit": each.details["commit"]}) for each in captures])
    index.commit()
    assert not index.add_source(tmp_path / "origin.fx" if source == "index" else repository.path).added
    assert list(index.export()) == captures


def test_the_commands_and_json_lines(repository, run, tmp_path):
    run("add", "first.fx", repository.path)
    run("add", "i.fx", "-", input=run("export", "first.fx").stdout)
    done = run("history", "i.fx", "taken")
    assert "as taker" in done.out and "--no-follow" in done.err
    listed = json.loads(run("history", "i.fx", "docs/é", "--json").out)
    assert (listed["id"], [each["id"] for each in listed["versions"]]) == ("docs/é", ["a", "b", "b", "docs/é"])
    assert run("diff", "i.fx", "docs/é").out.startswith("--- b  2003")


def test_a_push_and_the_server(repository, index, folder, monkeypatch):
    monkeypatch.setenv("FRAGIDX_TOKEN", "secret")
    clone = repository.clone("partial", "--filter=blob:none")
    with serving(folder) as server:
        assert fragidx.push(server.url, clone.path, name="p").report.skipped
        clone.git("fetch", "--refetch", "--no-filter")
        assert not fragidx.push(server.url, clone.path, name="p").report.skipped
        assert not fragidx.push(server.url, clone.path, name="p").report.added
        with pytest.raises(fragidx.Error, match="without --as-text"):
            fragidx.push(server.url, clone.path, name="p", as_text=True)
        index.refresh()
        check(index, repository, "p/")
        for query, ids in (("", ["p/taker", "p/taken"]), ("&follow=false", ["p/taken"] * 2)):
            assert [
                each["id"] for each in json.loads(server.get(f"/api/history?id=p/taken{query}").body)["versions"]
            ] == ids
        assert json.loads(server.get("/api/show?id=p/x&at=2003").body)["text"] == prose("x")
        assert b"as <bdi>p/taker</bdi>" in server.get("/history?id=p/taken").body
        assert b"taken0" in server.get("/version?id=p/taken&at=2002").body
        assert b"1 Jun 2001" in server.get("/version?id=p/taken&view=blame").body
        assert b"<ins>step11" in server.get("/diff?id=p/taken").body
