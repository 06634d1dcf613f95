import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import fragidx

pytest.register_assert_rewrite("comparing")
# A background job ignores Ctrl-C, and the programs that tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "test.fx"


@pytest.fixture
def index(folder):
    with fragidx.open(folder, create=True) as opened:
        yield opened


@pytest.fixture
def run(tmp_path):
    """Runs the real program in a temporary folder."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "fragidx", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60, **options)
        done.out, done.err = done.stdout.decode(errors="surrogatepass"), done.stderr.decode()
        assert "Traceback" not in done.err
        assert done.returncode == status, done.err
        return done

    return run


@pytest.fixture
def add(index, tmp_path):
    """Saves bytes as a file, and adds and commits that."""

    def add(data, name="input", **options):
        (tmp_path / name).write_bytes(data)
        report = index.add_source(tmp_path / name, **options)
        index.commit()
        return report

    return add


@pytest.fixture
def story(index):
    """A document's versions, as (first year, last year or None, text)."""

    def story(id):
        return [(v.begin.year, v.end and v.end.year, index.text(id, v.begin).strip()) for v in index.history(id)]

    return story


@pytest.fixture
def ids(index):
    return lambda query="*", **how: sorted(hit.id for hit in index.search(query, limit=None, **how))


@pytest.fixture
def clock():
    """A clock that moves only by sleeping, which takes no real time. `sleeps` lists the pauses."""
    sleeps = []
    return SimpleNamespace(sleeps=sleeps, sleep=sleeps.append, monotonic=lambda: 1000 + sum(sleeps))


@pytest.fixture(autouse=True)
def verified(request, tmp_path):
    """Every index that a test leaves behind must be sound."""
    yield
    if request.node.get_closest_marker("damages"):
        return
    partitioned = {layout.parent for layout in tmp_path.rglob("partitions.json")}
    ordinary = {catalog.parent for catalog in tmp_path.rglob("catalog.db") if partitioned.isdisjoint(catalog.parents)}
    for index in partitioned | ordinary:
        verdict = fragidx.verify(index)
        assert verdict.is_sound, verdict.problems


def pytest_make_parametrize_id(val, argname):
    """Bytes make poor names, and gzip's hold the time, so that parallel workers would disagree about them."""
    return argname if isinstance(val, bytes) else None
