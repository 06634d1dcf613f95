"""Runs parsers in other processes: on every core, and where a crash, a hang or a hunger for memory harms no one.

multiprocessing would import the user's main module again, or fork a process that has threads.
"""

import fcntl
import os
import pickle
import resource
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

from fragidx.errors import Error
from fragidx.sources.entries import Entry
from fragidx.sources.items import Entries, Item, ParseJob

SECONDS = 10  # of CPU time for a job, and one more for every SLOWEST bytes
SLOWEST = 1 << 20
MEMORY = 4 << 30
_BATCH = (1 << 20, 200)  # bytes and items
# Otherwise glibc gives each page's memory back to the system, and faults it in again for the next.
_STEADY_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(128 << 20), "MALLOC_MMAP_THRESHOLD_": str(32 << 20)}

Call = tuple[Callable[..., Any], tuple[Any, ...], int]  # with its seconds
Outcome = tuple[Any, str | None]  # a result, or why there is none


def serve() -> None:
    """The worker's main loop."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that no library prints into the answers
    for limit, value in ((resource.RLIMIT_DATA, MEMORY), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):
            resource.setrlimit(limit, (value, resource.getrlimit(limit)[1]))
    outcomes: list[Outcome] = []
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(outcomes, answers, 5)  # the first, empty, says that the worker has started
            answers.flush()
            outcomes = [_attempt(*call) for call in pickle.load(sys.stdin.buffer)]


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: int) -> Outcome:
    signal.setitimer(signal.ITIMER_PROF, seconds)  # kills the process, even inside a C library
    try:
        return function(*arguments), None
    except MemoryError:
        return None, f"reading it takes more than {MEMORY >> 30} GiB of memory"
    except RecursionError:
        return None, "it is nested too deeply"
    except Exception as error:
        return None, str(error) or type(error).__name__
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _widen(*pipes: Any) -> None:
    for pipe in pipes:
        with suppress(OSError, AttributeError):  # only Linux can
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 1 << 20)


class _Pool:
    def __init__(self, size: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.size = size or min(cores or 1, 8)
        self.threads = ThreadPoolExecutor(self.size, "fragidx-worker")
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def _worker(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise Error("the workers have been stopped")
            if self._idle:
                return self._idle.pop()
            code = f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; import {__name__} as w; w.serve()"
            worker = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=_STEADY_HEAP | dict(os.environ),
                start_new_session=True,  # Ctrl-C is for the parent
            )
            _widen(worker.stdin, worker.stdout)
            self._all.add(worker)
        assert worker.stdout
        try:
            pickle.load(worker.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise Error(f"cannot start a worker process with {sys.executable}") from None
        return worker

    def run(self, calls: list[Call]) -> list[Outcome]:
        worker = self._worker()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(calls, worker.stdin, 5)
            worker.stdin.flush()
            outcomes: list[Outcome] = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._stop(worker)
            if len(calls) > 1:
                return [outcome for call in calls for outcome in self.run([call])]
            too_slow = status == -signal.SIGPROF
            return [
                (None, f"reading it takes more than {calls[0][2]} seconds" if too_slow else "it crashes its parser")
            ]
        self._idle.append(worker)
        return outcomes

    def _stop(self, worker: subprocess.Popen[bytes]) -> int:
        self._all.discard(worker)
        with suppress(OSError), worker:
            worker.kill()
        return worker.wait()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in list(self._all):
            worker.kill()
        self.threads.shutdown(cancel_futures=True)
        for worker in list(self._all):
            self._stop(worker)


def run_jobs(items: Iterable[Item], processes: int | None = None) -> Generator[Item, None, None]:
    """The items in their order, with each job done and replaced by what it gives."""
    waiting: deque[tuple[list[Item], Future[list[Outcome]] | None, int]] = deque()
    batch: list[Item] = []
    size = 0
    with closing(_Pool(processes)) as pool:
        for item in items:
            if not (batch or waiting or (isinstance(item, ParseJob) and item.function)):
                yield from _expanded([item], [], pool)
                continue
            batch.append(item)
            size += (
                item.size
                if isinstance(item, ParseJob | Entries)
                else len(item.text or b"")
                if isinstance(item, Entry)
                else 0
            )
            if size >= _BATCH[0] or len(batch) >= _BATCH[1]:
                waiting.append((batch, _submit(batch, pool), size))
                batch, size = [], 0
                while waiting and (_is_ready(waiting[0][1]) or _is_long(waiting, pool)):
                    done, future, _ = waiting.popleft()
                    yield from _expanded(done, future.result() if future else [], pool)
        waiting.append((batch, _submit(batch, pool), size))
        for done, future, _ in waiting:
            yield from _expanded(done, future.result() if future else [], pool)


def _is_ready(future: Future[list[Outcome]] | None) -> bool:
    return future is None or future.done()


def _is_long(waiting: deque[Any], pool: _Pool) -> bool:
    return len(waiting) > 4 * pool.size or sum(size for *_, size in waiting) > 64 << 20


def _submit(batch: list[Item], pool: _Pool) -> Future[list[Outcome]] | None:
    jobs = (item for item in batch if isinstance(item, ParseJob))
    calls = [(job.function, job.arguments, SECONDS + job.size // SLOWEST) for job in jobs if job.function]
    return pool.threads.submit(pool.run, calls) if calls else None


def _expanded(batch: list[Item], outcomes: list[Outcome], pool: _Pool) -> Generator[Item, None, None]:
    results = iter(outcomes)
    for item in batch:
        if not isinstance(item, ParseJob):
            yield item
            continue
        result, failure = next(results) if item.function else (None, None)
        for made in item.then(result) if failure is None else item.failed(failure):
            future = _submit([made], pool)
            yield from _expanded([made], future.result() if future else [], pool)
