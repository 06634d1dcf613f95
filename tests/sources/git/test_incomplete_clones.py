import pytest
from repositories import Repository, captures, fresh_captures, prose

import fragidx


@pytest.fixture
def origin(tmp_path):
    return Repository(tmp_path / "origin")


def fill(origin, years=(2001, 2002, 2003, 2004, 2005, 2006)):
    origin.commit(years[0], {"constant": "constant", "docs/a": prose("a"), "brief": "brief"})
    origin.commit(years[1], {"b": "one", "brief": None})
    origin.move(years[2], "docs/a", "docs/c", "an edit\n")
    origin.commit(years[3], {"b": "two"})
    origin.move(years[4], "docs/c", "d", "another\n")
    origin.commit(years[5], {"b": "three"})


def said(report):
    return " ".join([*report.notes, *report.skipped])


@pytest.mark.parametrize("years", [range(2001, 2007), [2001] * 6, [2001, 2009, 2003, 2004, 2002, 2010]])
def test_a_shallow_clone_ends_up_as_a_full_one(index, origin, years):
    fill(origin, years)
    clone = origin.clone("clone", "--depth=2")
    for _ in range(2):
        assert "shallow" in said(index.add_source(clone.path))
        index.commit()
    clone.git("fetch", "--deepen=2")
    assert "shallow" in said(index.add_source(clone.path))
    clone.git("fetch", "--unshallow")
    assert not said(index.add_source(clone.path))
    assert captures(index) == fresh_captures(origin)
    assert index.add_source(clone.path) == fragidx.Report(unchanged=len(captures(index)))


def test_a_clone_that_is_fetched_with_depth_one_each_time(index, origin):
    origin.commit(2000, {"first": "first"})
    clone = origin.clone("clone", "--depth=1")
    assert not said(index.add_source(clone.path))  # it has all the history that there is
    fill(origin)
    clone.git("fetch", "--depth=1")
    clone.git("reset", "--hard", "origin/main")
    assert [remark[:13] for remark in index.add_source(clone.path).notes] == ["shallow clone"]
    clone.git("fetch", "--unshallow")
    assert not said(index.add_source(clone.path))
    assert captures(index) == fresh_captures(origin)


@pytest.mark.parametrize("filter", ["blob:none", "tree:0", "tree:1", "blob:limit=20"])
def test_a_partial_clone_is_never_fetched_from_and_is_completed_later(index, origin, filter):
    fill(origin)
    clone = origin.clone("clone", f"--filter={filter}")
    clone.git("config", "protocol.file.allow", "always")
    objects = clone.git("count-objects", "-v")
    for _ in range(2):
        report = index.add_source(clone.path)
        assert "partial clone" in said(report) and not report.damaged
        assert {each.id: each.text for each in index.export("now")} == {
            name: (origin.path / name).read_text() for name in ("b", "constant", "d")
        }
    assert clone.git("count-objects", "-v") == objects
    clone.git(*said(report).split("`")[1].split()[1:])  # the advice works
    assert not said(index.add_source(clone.path))
    assert captures(index) == fresh_captures(origin)


def test_a_deletion_waits_for_the_version_that_it_ends(index, origin):
    for year, files in enumerate([{"a": "one", "b": "two"}, {"a": None}, {"b": b"\0\0\0\1"}], 2001):
        origin.commit(year, files)
    clone = origin.clone("clone", "--filter=blob:none")
    index.add_source(clone.path)
    clone.git("fetch", "--refetch", "--no-filter")
    index.add_source(clone.path)
    assert captures(index) == fresh_captures(origin)


def test_only_the_commits_that_lacked_something_are_read_again(index, origin):
    origin.commit(2000, {"lost": "lost"})
    origin.commit(2001, {"logo": b"\0\1"})
    fill(origin)
    name = origin.git("rev-parse", "HEAD:lost")
    (origin.path / ".git/objects" / name[:2] / name[2:]).unlink()
    first, second = index.add_source(origin.path), index.add_source(origin.path)
    assert first.skipped and second == fragidx.Report(unchanged=first.added, damaged=1, problems=first.problems)


@pytest.mark.parametrize("lost", ["HEAD~2:b", "HEAD~3:docs/c", "HEAD~3:docs"])
def test_a_lost_object_is_damage_until_it_is_back(index, origin, lost):
    fill(origin)
    name = origin.git("rev-parse", lost)
    path = origin.path / ".git/objects" / name[:2] / name[2:]
    aside = path.rename(origin.path.parent / "aside")
    assert "lacks" in index.add_source(origin.path).problems[0].cause
    assert index.text("b") == "three"
    aside.rename(path)
    assert not index.add_source(origin.path).damaged
    assert captures(index) == fresh_captures(origin)
