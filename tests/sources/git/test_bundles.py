import gzip
import io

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


def test_bundles_in_a_folder_and_a_pipe(index, repository, tmp_path, story, ids):
    (backups := tmp_path / "backups").mkdir()
    whole = bundle(repository, "--all").read_bytes()
    (backups / "whole.bundle").write_bytes(whole)
    (backups / "note").write_text("note")
    bundle(repository, "v1..main").rename(backups / "later.bundle")
    for _ in range(2):
        (problem,) = index.add_source(backups).problems
        assert problem.source.endswith("later.bundle") and "incremental" in problem.cause
    index.add_source(io.BytesIO(gzip.compress(whole)), name="piped")
    assert ids(at="now") == ["note", "piped/a", "whole.bundle/a"]
    assert story("piped/a") == story("whole.bundle/a") == [(2001, 2002, "one"), (2002, None, "two")]
