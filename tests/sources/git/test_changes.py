import pytest
from repositories import Repository, captures, fresh_captures, prose


@pytest.fixture
def project(tmp_path):
    """It has a submodule, which has one of its own."""
    inner, library, project = (Repository(tmp_path / name) for name in ("inner", "library", "project"))
    inner.commit(1990, {"deep": "deep"})
    library.git("submodule", "add", "../inner", "inner")
    library.commit(1991, {"a": "one", "old": prose("old"), "brief": "brief"})
    project.git("submodule", "add", "../library", "vendor")
    project.commit(2001, {"top": "top"})
    library.commit(1992, {"a": "two", "brief": None})
    library.move(1993, "old", "new")
    project.git("-C", "vendor", "pull")
    project.commit(2002, {})
    project.git("submodule", "update", "--init", "--recursive")
    return project


def test_submodules_are_read_as_the_commits_name_them(index, project, story):
    assert not index.add_source(project.path).skipped
    assert story("vendor/a") == [(2001, 2002, "one"), (2002, None, "two")]
    assert (story("vendor/brief"), story("vendor/inner/deep")) == ([(2001, 2002, "brief")], [(2001, None, "deep")])
    assert [version.id for version in index.history("vendor/new")] == ["vendor/old", "vendor/new"]


def test_a_submodule_that_is_moved_and_then_replaced_by_a_folder(index, project, story, ids):
    project.git("submodule", "deinit", "--all")
    project.git("mv", "vendor", "moved")
    project.commit(2003, {})
    project.git("rm", "moved")
    project.commit(2004, {"moved/a": "two"})
    assert not index.add_source(project.path).skipped
    assert story("moved/a") == [(2001, 2002, "one"), (2002, 2003, "two"), (2003, None, "two")]
    assert ids(at="now") == [".gitmodules", "moved/a", "top"]


@pytest.mark.parametrize("is_shallow_first", [False, True])
def test_a_submodule_is_named_until_it_is_checked_out(index, project, is_shallow_first, tmp_path):
    clone = project.clone("clone")
    for _ in range(2):
        ((reason, names),) = index.add_source(clone.path).examples.items()
        assert "git submodule update" in reason and names == ["vendor"]
    if is_shallow_first:
        clone.git("submodule", "update", "--init", "--recursive", "--depth=1")
        assert "lacks the commit" in next(iter(index.add_source(clone.path).skipped))
        assert index.text("vendor/a") == "two"
        clone.git("-C", "vendor", "fetch", "--unshallow")
    clone.git("submodule", "update", "--init", "--recursive")
    assert not index.add_source(clone.path).skipped
    assert captures(index) == fresh_captures(project)


def test_a_submodule_that_is_left_out_or_was_added_by_itself(index, project, ids):
    index.add_source(project.path, exclude=["vendor"])
    index.add_source(project.path / "vendor")
    before = ids()
    assert "source of its own" in next(iter(index.add_source(project.path).skipped))
    assert ids() == before


def test_a_linked_working_tree(index, project, tmp_path, story):
    project.git("worktree", "add", "--detach", "../linked", "HEAD^")
    assert not index.add_source(tmp_path / "linked").skipped
    assert story("vendor/a") == [(2001, None, "one")]
