from types import SimpleNamespace

import pytest
from collection import add_all, answers, make_sources

import fragidx


@pytest.fixture(scope="session")
def single(tmp_path_factory):
    """An ordinary index of sources of every kind."""
    root = tmp_path_factory.mktemp("single")
    runs = make_sources(root)
    with fragidx.open(root / "single.fx", create=True) as index:
        reports = add_all(index, runs)
        assert index.stats().waiting_revisits == 0 < index.search("shared", at="2003").total - 8
        return SimpleNamespace(folder=root / "single.fx", runs=runs, reports=reports, answers=answers(index))
