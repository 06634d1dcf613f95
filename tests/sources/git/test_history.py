import pytest
from repositories import Repository

import fragidx


@pytest.fixture
def repository(tmp_path):
    return Repository(tmp_path / "project")


def test_first_parent_history(index, repository, story, ids):
    first = repository.commit(2001, {"a.txt": "one", "docs/é b.md": "doc", "logo.png": "\0\1\2", "c": "text"})
    repository.git("checkout", "-b", "side")
    repository.commit(2002, {"a.txt": "draft"})
    repository.commit(2003, {"a.txt": "two"})
    repository.git("checkout", "main")
    repository.commit(2004, {})
    repository.git("merge", "--no-ff", "side", year=2005)
    repository.commit(2006, {"docs/é b.md": None, "c": "\0binary now"})
    index.add_source(repository.path)
    assert story("a.txt") == [(2001, 2005, "one"), (2005, None, "two")]
    assert (story("docs/é b.md"), story("c")) == ([(2001, 2006, "doc")], [(2001, 2006, "text")])
    assert ids("draft") == ids("id:logo.png") == []
    assert index.search("one").hits[0].details == {"commit": first}


def test_a_ref_and_path_filters(index, repository, ids):
    repository.commit(2001, {"docs/a.md": "x", "docs/b.txt": "x", "c.md": "x"})
    repository.git("tag", "v1")
    repository.commit(2002, {"docs/late.md": "x"})
    index.add_source(repository.path, ref="v1", include=["docs"], exclude=["*.txt"])
    assert ids() == ["docs/a.md"]
    with pytest.raises(fragidx.SourceError, match="no branch, tag or commit '--all'"):
        index.add_source(repository.path, ref="--all")


def test_a_second_run_reads_only_new_commits(index, repository, story):
    repository.commit(2001, {"a": "one"})
    blob = repository.git("rev-parse", "HEAD:a")
    index.add_source(repository.path)
    repository.commit(2002, {"a": "two"})
    (repository.path / ".git/objects" / blob[:2] / blob[2:]).unlink()  # reading it again would fail
    assert index.add_source(repository.path) == fragidx.Report(added=1, unchanged=1)
    assert index.add_source(repository.path) == fragidx.Report(unchanged=2)
    assert story("a") == [(2001, 2002, "one"), (2002, None, "two")]


@pytest.mark.parametrize("runs", ["one", "each"])
def test_times_that_run_backwards_keep_the_order(index, repository, runs):
    years = [2005, 2001, 2001, 2099, 2003, 2006, 2006]
    for number, year in enumerate(years):
        repository.commit(year, {"a": str(number)})
        if runs == "each":
            index.add_source(repository.path)
    index.add_source(repository.path)
    assert [(capture.text, capture.time.year) for capture in index.export()] == [
        (str(n), 2005 + n // 5) for n in range(7)
    ]


def test_rewritten_history_ends_at_the_new_tip(index, repository):
    repository.commit(2001, {"a": "one", "b": "kept"})
    repository.commit(2003, {"a": "dropped", "c": "dropped"})
    index.add_source(repository.path)
    repository.git("reset", "--hard", "HEAD^")
    repository.commit(2002, {"d": "new"})
    assert index.add_source(repository.path).notes
    assert {capture.id: capture.text for capture in index.export("now")} == {"a": "one", "b": "kept", "d": "new"}


def test_a_rename_in_the_first_rewritten_commit(index, repository):
    repository.commit(2001, {"a": "one"})
    repository.commit(2002, {"dropped": "two"})
    index.add_source(repository.path)
    repository.git("reset", "--hard", "HEAD^")
    repository.move(2003, "a", "b")
    index.add_source(repository.path)
    assert [version.id for version in index.history("b")] == ["a", "b"]


def test_two_repositories_stay_apart(index, repository, tmp_path, ids):
    other = Repository(tmp_path / "other")
    for each in (repository, other):
        each.commit(2001, {"README": each.path.name})
        index.add_source(each.path)
    assert ids(at="now") == ["README", "other/README"]


def test_a_bare_clone_and_an_empty_repository(index, repository, tmp_path, ids):
    with pytest.raises(fragidx.SourceError, match="no commits"):
        index.add_source(repository.path)
    repository.commit(2001, {"a": "one"})
    repository.git("clone", "--bare", ".", "../bare.git")
    index.add_source(tmp_path / "bare.git")
    assert ids("one") == ["a"]


def test_other_refs_never_disturb_the_indexed_history(index, repository):
    repository.commit(2001, {"a": "one"})
    repository.git("branch", "old")
    repository.commit(2002, {"a": "two"})
    index.add_source(repository.path)
    assert not index.add_source(repository.path, ref="old").added
    repository.git("checkout", "old")
    repository.commit(2003, {"a": "parted"})
    with pytest.raises(fragidx.SourceError, match="--name"):
        index.add_source(repository.path, ref="old")
    assert index.text("a") == "two"


def test_a_clone_that_is_deepened_and_renamed(index, repository, tmp_path, story, ids):
    for year in (2001, 2002):
        repository.commit(year, {"a": str(year)})
    repository.git("clone", "--depth=1", repository.path.as_uri(), "../shallow")
    index.add_source(tmp_path / "shallow")
    index.commit()
    repository.git("-C", "../shallow", "fetch", "--unshallow")
    index.add_source((tmp_path / "shallow").rename(tmp_path / "deep"))
    assert (ids(), story("a")) == (["a"], [(2001, 2002, "2001"), (2002, None, "2002")])
