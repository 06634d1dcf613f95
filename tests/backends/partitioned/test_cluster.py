"""A real Dask scheduler and real workers, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from collection import add_all, answers
from distributed import Client
from samples import each_gzipped, response

import fragidx
from fragidx.backends.partitioned import builds, dask_executor, router

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def eventually(holds):
    deadline = time.monotonic() + 60
    while not (found := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Dask:
    def __init__(self, folder):
        self.folder, self.workers = folder, {}
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        eventually(
            lambda: (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().endswith("}")
        )
        self.address = json.loads((folder / "scheduler.json").read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, *arguments):
        environment = os.environ | {"TRAPS": str(self.folder)}
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log)

    def staff(self, count):
        self.workers = {pid: worker for pid, worker in self.workers.items() if worker.poll() is None}
        for _ in range(count - len(self.workers)):
            traps = Path(__file__).with_name("traps.py")
            worker = self._start("worker", self.address, "--no-nanny", "--nthreads", "1", "--preload", traps)
            self.workers[worker.pid] = worker
        eventually(lambda: len(self.client.nthreads()) == count)

    def set_trap(self, name, how):
        (self.folder / f"{name}.{how.value}").touch()

    def victim(self):
        sprung = eventually(lambda: next(self.folder.glob("sprung.*"), None))
        sprung.unlink()
        return self.workers[int(sprung.suffix[1:])]

    def close(self):
        self.client.close()
        for process in (*self.workers.values(), self.scheduler):
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared_dask(tmp_path_factory):
    yield (dask := Dask(tmp_path_factory.mktemp("dask")))
    dask.close()


@pytest.fixture
def dask(shared_dask):
    shared_dask.staff(2)
    return shared_dask


def test_the_answers_are_those_of_one_index(dask, folder, single, monkeypatch):
    monkeypatch.setattr(builds, "_TASK_BYTES", (1, 1))
    with fragidx.open(folder, create=True, partitions=4, scheduler=dask.address) as index:
        assert add_all(index, single.runs) == single.reports
        assert answers(index) == single.answers
        assert not any(added for added, *_ in add_all(index, single.runs))
        index.compact(partitions=3)
        index.compact(eta=5)
        with pytest.raises(fragidx.QueryError):
            index.search("(unclosed")
    with fragidx.open(folder) as index:
        assert answers(index) == single.answers
    assert fragidx.verify(folder, scheduler=dask.client).versions == single.answers["stats"][2]


def test_no_text_passes_through_the_client(dask, folder, tmp_path, monkeypatch):
    pages = (response(f"https://s{n}.example/", 2001, os.urandom(20_000).hex(" ", 4)) for n in range(60))
    (tmp_path / "a.warc.gz").write_bytes(each_gzipped(*pages))

    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    received, loads = [], dask_executor.pickle.loads
    with fragidx.open(folder, create=True, partitions=2, scheduler=dask.client) as index:
        index.add_source([("warm", "2001", "up")])
        index.commit()
        monkeypatch.setattr(
            dask_executor.pickle, "loads", lambda data, **how: received.append(len(data)) or loads(data, **how)
        )
        before = bytes_read()
        assert index.add_source(tmp_path / "a.warc.gz").added == 60
        assert 0 < sum(received) < 20_000 and bytes_read() - before < (tmp_path / "a.warc.gz").stat().st_size / 2


@pytest.mark.parametrize("stage", ["scanning", "reading", "building"])
def test_a_worker_is_killed_in_mid_build(dask, folder, single, stage):
    with (
        fragidx.open(folder, create=True, partitions=4, scheduler=dask.address) as index,
        fragidx.open(folder) as reader,
    ):
        dask.set_trap(stage, signal.SIGKILL)
        index.add_source(*single.runs[0])
        assert dask.victim().wait() == -signal.SIGKILL
        assert not reader.refresh()  # in no partition, and then in all
        index.commit()
        dask.staff(2)
        assert add_all(index, single.runs[1:]) == single.reports[1:]
        assert reader.refresh() and answers(reader) == single.answers


def test_a_worker_is_killed_in_mid_query_and_commits_pass_by(dask, folder, single):
    with fragidx.open(folder, create=True, partitions=4) as writer:
        add_all(writer, single.runs)
        with fragidx.open(folder, scheduler=dask.address) as index:
            dask.set_trap("ranking", signal.SIGKILL)
            found = index.search("the", limit=None)
            assert dask.victim().wait() == -signal.SIGKILL
            assert [(h.id, h.score) for h in found] == [(h.id, h.score) for h in writer.search("the", limit=None)]
        with fragidx.open(folder, scheduler=dask.address) as index:
            writer.add("new", "the", "2001")
            writer.compact()  # which takes away every partition that `index` knows
            assert index.search("the").total == found.total + 1


def test_a_frozen_worker_does_not_hold_up_a_query(dask, folder, monkeypatch):
    monkeypatch.setattr(dask_executor, "SLOW", 0.5)
    with fragidx.open(folder, create=True, partitions=4, scheduler=dask.address) as index:
        index.add_source((f"d{n}", "2001", "text") for n in range(20))
        index.commit()
        dask.set_trap("ranking", signal.SIGSTOP)
        assert index.search("text").total == index.changes("text").total == 20
        dask.victim().send_signal(signal.SIGCONT)


def test_a_worker_that_was_thought_dead_does_no_harm(dask, folder, single):
    with fragidx.open(folder, create=True, partitions=4, scheduler=dask.address) as index, ThreadPoolExecutor() as pool:
        addresses = {pid: address for address, pid in dask.client.run(os.getpid).items()}
        dask.set_trap("building", signal.SIGSTOP)
        adding = pool.submit(index.add_source, *single.runs[0])
        zombie = dask.victim()

        async def give_up(dask_scheduler, address):
            await dask_scheduler.remove_worker(address, stimulus_id="test", close=False)

        dask.client.run_on_scheduler(give_up, address=addresses[zombie.pid])
        adding.result()
        segments = set(folder.glob("*/*.seg"))
        zombie.send_signal(signal.SIGCONT)
        eventually(lambda: set(folder.glob("*/*.seg")) - segments or zombie.poll() is not None)
        index.commit()
        zombie.kill()
        zombie.wait()
        assert add_all(index, single.runs[1:]) == single.reports[1:]
    with fragidx.open(folder) as index:
        assert answers(index) == single.answers
    assert len(list(folder.glob("0*"))) == 4


def test_every_task_may_run_twice_and_again_after_the_commit(folder, single, monkeypatch):
    class Repeating:
        done = []

        def run(self, function, calls):
            for at, call in enumerate(calls):
                self.done.append((function, call))
                yield at, [function(*call), function(*call)][at % 2]

        def size(self):
            return 2

        def close(self):
            pass

    monkeypatch.setattr(fragidx.backends.opening, "open_executor", lambda *_: Repeating())
    with fragidx.open(folder, create=True, partitions=3, scheduler="") as index:
        assert add_all(index, single.runs) == single.reports
    monkeypatch.undo()
    assert {router.scan_sources, router.read_files, builds._build, builds._resolve} == {
        call[0] for call in Repeating.done
    }
    for function, call in Repeating.done:
        try:
            function(*call)
        except fragidx.Error:
            continue  # what it was to build on is gone
    with fragidx.open(folder) as index:
        assert answers(index) == single.answers


def test_the_commands(dask, single, run):
    cluster = ("--scheduler", dask.address)
    done = run("add", "a.fx", *single.runs[0], "--partitions", 3, *cluster, "--json", status=3)
    assert json.loads(done.out)["added"] == single.reports[0][0] and "Content-Length" in done.err
    run("add", "a.fx", *single.runs[1], *cluster, status=3)
    assert run("search", "a.fx", "the", *cluster).out == run("search", single.folder, "the").out


def test_no_scheduler_and_no_workers(tmp_path, folder, monkeypatch):
    monkeypatch.setattr(dask_executor, "CONNECTING", 0.3)
    monkeypatch.setattr(dask_executor, "WITHOUT_WORKERS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with fragidx.open(folder, create=True, partitions=2, scheduler=address) as index:
            with pytest.raises(fragidx.NetworkError, match=f"cannot reach the Dask scheduler at {address}"):
                index.search("a")
    dask = Dask(tmp_path)
    try:
        with fragidx.open(folder, scheduler=dask.address) as index:
            with pytest.raises(fragidx.NetworkError, match="no worker"):
                index.search("a")
    finally:
        dask.close()
