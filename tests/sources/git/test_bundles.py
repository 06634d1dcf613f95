import pytest
from repositories import Repository, captures, fresh_captures

import fragidx


@pytest.fixture
def repository(tmp_path):
    repository = Repository(tmp_path / "project")
    repository.commit(2001, {"a": "one"})
    repository.git("tag", "-m", "first", "v1")
    repository.commit(2002, {"a": "two"})
    return repository


def bundle(repository, *revisions):
    repository.git("bundle", "create", "../project.bundle", *revisions)
    return repository.path.parent / "project.bundle"


@pytest.mark.parametrize("revisions", [["--all"], ["main"], ["main", "v1"], ["HEAD"]])
def test_a_bundle_is_read_as_its_repository(index, repository, revisions):
    index.add_source(bundle(repository, *revisions))
    repository.commit(2003, {"a": "three"})
    assert index.add_source(bundle(repository, *revisions)).added == 1
    assert captures(index) == fresh_captures(repository)


def test_a_ref_and_sha_256(index, tmp_path, story):
    repository = Repository(tmp_path / "project", "--object-format=sha256")
    repository.commit(2001, {"a": "one"})
    repository.git("tag", "-m", "first", "v1")
    repository.commit(2002, {"a": "two"})
    index.add_source(bundle(repository, "--all"), ref="v1")
    assert story("a") == [(2001, None, "one")]


def test_bundles_that_cannot_be_read_say_why(index, repository):
    with pytest.raises(fragidx.SourceError, match=f"incremental.*{repository.git('rev-parse', 'HEAD^')[:12]}"):
        index.add_source(bundle(repository, "v1..main"))
    path = bundle(repository, "--all")
    whole = path.read_bytes()
    for size in (30, len(whole) - 30):
        path.write_bytes(whole[:size])
        with pytest.raises(fragidx.SourceError, match="project.bundle is a git bundle.*cut short"):
            index.add_source(path)
