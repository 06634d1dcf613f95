import json
import os
import signal
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import pytest

import fragidx

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("needs LD_PRELOAD and /proc")
    library = tmp_path_factory.mktemp("shim") / "faults.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, HERE / "faults.c", "-ldl"], check=True)
    return library


@pytest.mark.parametrize(
    ("operation", "fault"),
    [
        *product(["create", "add", "merge", "long add", "compact", "forget"], ["error", "full", "kill", "power"]),
        *product(["partitioned add"], ["error", "kill", "power"]),
        # What a kill leaves is among what a power cut may.
        *product(["partitioned compact", "partitioned forget", "partitioned repair"], ["error", "power"]),
        *product(["backup", "publish again"], ["error", "power"]),
        *product(["partition", "partitioned backup", "repair", "publish", "upgrade"], ["power"]),
    ],
)
def test_a_fault_at_every_file_operation(shim, tmp_path, operation, fault):
    command = [sys.executable, HERE / "crash_driver.py", tmp_path, operation, fault]
    environment = os.environ | {"LD_PRELOAD": str(shim), "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(HERE.parent)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 10


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_long_add_commits_as_it_goes_and_resumes(tmp_path, run, how):
    rows = (
        {"id": f"d{n}", "time": "2001-01-01", "text": " ".join(f"w{n * k}" for k in range(300))} for n in range(8000)
    )
    (tmp_path / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    run("add", "a.fx", "-", input=b"")
    arguments = ["add", "a.fx", "rows.jsonl", "--memory", "8M", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "fragidx", *arguments], cwd=tmp_path, stderr=subprocess.PIPE
    ) as process:
        with fragidx.open(tmp_path / "a.fx") as reader:
            while not reader.refresh() and process.poll() is None:
                time.sleep(0.005)
        process.send_signal(how)
        complaint = process.stderr.read().lstrip()
    assert (process.returncode, complaint[:18]) == ((130, b"error: interrupted") if how == signal.SIGINT else (-9, b""))
    again = json.loads(run(*arguments).out)
    assert 0 < again["unchanged"] == 8000 - again["added"] < 8000
    assert "8,000 versions checked" in run("verify", "a.fx").out


def test_readers_and_a_writer_that_is_killed(tmp_path):
    done = subprocess.run([sys.executable, HERE / "soak.py", "40"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "nothing lost" in done.stdout
