"""Runs parse jobs in worker processes, which use every core and contain a crash, a hang or a lack of memory.

multiprocessing is not used, since it would import the user's main module again, or fork a process that has threads.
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
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from typing import IO, NamedTuple

from fragidx.errors import Error
from fragidx.sources.entries import Entry
from fragidx.sources.items import Callback, Entries, Item, Items, ParseJob

# A job has SECONDS of CPU time, and one more for every BYTES_PER_SECOND of its input. An extractor can ask for more
# with `extend_time_limit`, as it does for each page of a scan. Tesseract's own time is limited in extract/ocr.py.
SECONDS = 10
BYTES_PER_SECOND = 1 << 20
MEMORY = 4 << 30  # of a worker
_BATCH_BYTES, _BATCH_ITEMS = 1 << 20, 200  # a batch goes to a worker once it has either
_MOST_BYTES_AHEAD = 64 << 20
# Otherwise glibc gives each page's memory back to the system, and faults it in again for the next.
_STEADY_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(128 << 20), "MALLOC_MMAP_THRESHOLD_": str(32 << 20)}


class _Call(NamedTuple):
    """What a worker gets of a job."""

    parse: Callable[[], object]
    seconds: int


class _Outcome(NamedTuple):
    """What a worker returns for a call."""

    result: object = None
    failure: str | None = None  # why there is no result


class _Submitted(NamedTuple):
    """Consecutive items, whose jobs one worker is running."""

    items: list[Item]
    outcomes: Future[list[_Outcome]] | None  # None if there are no jobs among them
    size: int


def serve() -> None:
    """The main loop of a worker: reads pickled lists of calls from stdin, and writes their outcomes to stdout."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that no library prints into the replies
    for limit, value in ((resource.RLIMIT_DATA, MEMORY), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):
            resource.setrlimit(limit, (value, resource.getrlimit(limit)[1]))
    outcomes: list[_Outcome] = []
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(outcomes, replies, 5)  # the first, empty, says that the worker has started
            replies.flush()
            outcomes = [_attempt(call) for call in pickle.load(sys.stdin.buffer)]


def _attempt(call: _Call) -> _Outcome:
    signal.setitimer(signal.ITIMER_PROF, call.seconds)  # kills the process, even inside a C library
    try:
        return _Outcome(call.parse())
    except MemoryError:
        return _Outcome(failure=f"reading it takes more than {MEMORY >> 30} GiB of memory")
    except RecursionError:
        return _Outcome(failure="it is nested too deeply")
    except Exception as error:
        return _Outcome(failure=str(error) or type(error).__name__)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _enlarge(pipe: IO[bytes]) -> None:
    """Lets a pipe hold a whole batch, where the system allows it."""
    if sys.platform == "linux":
        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _BATCH_BYTES)


def _kill(worker: subprocess.Popen[bytes]) -> None:
    """Kills a worker together with any program that it has started, such as tesseract."""
    if worker.returncode is None:  # once it has been waited for, its id may be another's
        with suppress(OSError):
            os.killpg(worker.pid, signal.SIGKILL)


class _Pool:
    """Worker processes, which are started as they are needed, each with a thread that waits for it."""

    def __init__(self, size: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        self.size = size or min(cores or 1, 8)
        self.threads = ThreadPoolExecutor(self.size, "fragidx-worker")
        self._idle: list[subprocess.Popen[bytes]] = []
        self._all: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False

    def _worker(self) -> subprocess.Popen[bytes]:
        """An idle worker, or a new one once it has started."""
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
            assert worker.stdin and worker.stdout
            _enlarge(worker.stdin)
            _enlarge(worker.stdout)
            self._all.add(worker)
        try:
            pickle.load(worker.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise Error(f"cannot start a worker process with {sys.executable}") from None
        return worker

    def run(self, calls: list[_Call]) -> list[_Outcome]:
        """Makes the calls in one worker. If that dies, each is tried alone, so that only the guilty one fails."""
        worker = self._worker()
        assert worker.stdin and worker.stdout
        try:
            pickle.dump(calls, worker.stdin, 5)
            worker.stdin.flush()
            outcomes: list[_Outcome] = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._stop(worker)
            if len(calls) > 1:
                return [outcome for call in calls for outcome in self.run([call])]
            if status == -signal.SIGPROF:
                return [_Outcome(failure=f"reading it takes more than {calls[0].seconds} seconds")]
            return [_Outcome(failure="it crashes its parser")]
        self._idle.append(worker)
        return outcomes

    def _stop(self, worker: subprocess.Popen[bytes]) -> int:
        self._all.discard(worker)
        with suppress(OSError), worker:
            _kill(worker)
        return worker.wait()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in list(self._all):
            _kill(worker)
        self.threads.shutdown(cancel_futures=True)
        for worker in list(self._all):
            self._stop(worker)


def run_jobs(items: Iterable[Item], processes: int | None = None) -> Items:
    """The items in their order, with each ParseJob and Callback replaced by the items that it gives.

    It reads ahead to keep the workers busy. By default there is one for each core, up to eight.
    """
    waiting: deque[_Submitted] = deque()
    batch: list[Item] = []
    size = 0
    with closing(_Pool(processes)) as pool:
        for item in items:
            if not (batch or waiting or isinstance(item, ParseJob)):
                yield from _expand(item, pool)
                continue
            batch.append(item)
            size += _size_of(item)
            if size >= _BATCH_BYTES or len(batch) >= _BATCH_ITEMS:
                waiting.append(_submit(batch, size, pool))
                batch, size = [], 0
                while waiting and (_is_done(waiting[0]) or _is_far_ahead(waiting, pool)):
                    yield from _finish(waiting.popleft(), pool)
        waiting.append(_submit(batch, size, pool))
        for submitted in waiting:
            yield from _finish(submitted, pool)


def _size_of(item: Item) -> int:
    if isinstance(item, ParseJob | Callback | Entries):
        return item.size
    return len(item.text) if isinstance(item, Entry) and isinstance(item.text, bytes) else 0


def _is_done(submitted: _Submitted) -> bool:
    return submitted.outcomes is None or submitted.outcomes.done()


def _is_far_ahead(waiting: deque[_Submitted], pool: _Pool) -> bool:
    return len(waiting) > 4 * pool.size or sum(submitted.size for submitted in waiting) > _MOST_BYTES_AHEAD


def _submit(batch: list[Item], size: int, pool: _Pool) -> _Submitted:
    calls = [_Call(job.parse, SECONDS + job.size // BYTES_PER_SECOND) for job in batch if isinstance(job, ParseJob)]
    return _Submitted(batch, pool.threads.submit(pool.run, calls) if calls else None, size)


def _finish(submitted: _Submitted, pool: _Pool) -> Items:
    """Waits for a batch's jobs, and gives its final items."""
    outcomes = iter(submitted.outcomes.result() if submitted.outcomes else ())
    for item in submitted.items:
        if isinstance(item, ParseJob):
            result, failure = next(outcomes)
            for made in item.then(result) if failure is None else item.failed(failure):
                yield from _expand(made, pool)
        else:
            yield from _expand(item, pool)


def _expand(item: Item, pool: _Pool) -> Items:
    """The final items for one whose turn has come. A job is run at once, and waited for."""
    if isinstance(item, ParseJob):
        yield from _finish(_submit([item], item.size, pool), pool)
    elif isinstance(item, Callback):
        for made in item.action() or ():
            yield from _expand(made, pool)
    else:
        yield item
