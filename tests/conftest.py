import subprocess
import sys

import pytest

import fragidx

pytest.register_assert_rewrite("comparing")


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
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, **options)
        done.out, done.err = done.stdout.decode(errors="surrogatepass"), done.stderr.decode()
        assert "Traceback" not in done.err
        assert done.returncode == status, done.err
        return done

    return run
