"""An `Executor` on Dask, whose scheduler keeps track of the workers and repeats what they lose."""

import logging
import os
import pickle
import queue
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import TypeVar

import mmh3
from distributed import Client, Future, KilledWorker

from fragidx.backends.local.partition import LocalPartition
from fragidx.backends.multi import PartitionReply, PartitionTask, run_task
from fragidx.backends.partitioned.executor import Arguments
from fragidx.catalog.commit import allow_open_files, listed_commit
from fragidx.catalog.partitions import PartitionEntry
from fragidx.errors import Error, NetworkError, StorageError, UsageError
from fragidx.version import VERSION

T = TypeVar("T")
_log = logging.getLogger(__name__)

CONNECTING = 10  # seconds to wait for the scheduler
WITHOUT_WORKERS = 60.0  # seconds to wait for a worker
_MEMBERS_TRUSTED = 2.0  # seconds for which the list of workers is taken as it was
_REFUSAL_TRUSTED = 5.0  # seconds for which a scheduler is taken as unreachable, so that requests do not queue up
SLOW = 5.0  # seconds after which another worker is asked the same
_AVOIDED = 60.0  # seconds for which a slow worker gets no queries
_ATTEMPTS = 3

_open: dict[tuple[str, PartitionEntry], LocalPartition] = {}  # the partitions that a worker keeps open
_opening = threading.Lock()


def _kept_open(folder: str, entry: PartitionEntry) -> LocalPartition:
    with _opening:
        if (folder, entry) not in _open:
            allow_open_files()
            for key in [key for key in _open if not os.path.isdir(os.path.join(key[0], key[1].name))]:
                del _open[key]  # a commit has replaced it, and its disk space is held until now
            _open[folder, entry] = LocalPartition(listed_commit(folder, entry))
        return _open[folder, entry]


def _read(folder: str, entries: list[PartitionEntry], task: PartitionTask[T]) -> list[PartitionReply[T]]:
    return [run_task(partial(_kept_open, folder, entry), task) for entry in entries]


def _perform(version: str, folder: str, call: bytes) -> bytes:
    """Runs a call on a worker. It and its result, which may be an Error, are pickled so that Dask leaves them be."""
    try:
        if version != VERSION:
            raise UsageError(f"a worker has fragidx {VERSION}, and this is {version}; they must agree")
        if not os.path.isdir(folder):
            raise StorageError(f"a worker cannot see {folder}; it must be on shared storage, under the same path")
        function, arguments = pickle.loads(call)
        return pickle.dumps(function(*arguments), 5)
    except Error as error:
        return pickle.dumps(error)
    except MemoryError:
        return pickle.dumps(Error("a worker ran out of memory; choose a smaller memory budget"))


@lru_cache(4)
def _shares(numbers: tuple[int, ...], workers: frozenset[str]) -> dict[str | None, list[int]]:
    """Even shares of the partitions. By rendezvous hashing, few move when a worker comes or goes."""
    shares: dict[str | None, list[int]] = {}
    most = -(-len(numbers) // (len(workers) or 1))
    for number in numbers:
        free = (worker for worker in workers if len(shares.get(worker, ())) < most)
        shares.setdefault(max(free, key=lambda worker: mmh3.hash(worker, number), default=None), []).append(number)
    return shares


class DaskExecutor:
    def __init__(self, scheduler: object, folder: str) -> None:
        """`scheduler` is an address, or a Client that stays its owner's."""
        if not isinstance(scheduler, str | Client):
            raise UsageError(f"a scheduler is an address or a distributed.Client, not {scheduler!r:.60}")
        if isinstance(scheduler, str) and not re.fullmatch(r"((tcp|tls|wss?)://)?[^/\s]+:\d{1,5}", scheduler):
            raise UsageError(f"{scheduler!r} is not an address like tcp://host:8786")
        self._address = scheduler if isinstance(scheduler, str) else None
        self._client: Client | None = None if self._address else scheduler
        self._name = scheduler if isinstance(scheduler, str) else scheduler.scheduler.address
        self._folder = os.path.abspath(folder)
        self._members: tuple[float, dict[str, int]] = (0, {})
        self._refused: tuple[float, str] = (-_REFUSAL_TRUSTED, "")
        self._slow: dict[str, float] = {}  # when another worker last answered in its place
        self._lock = threading.Lock()

    def connect(self) -> Client:
        with self._lock:
            if self._address and (self._client is None or self._client.status != "running"):
                self._close()
                if time.monotonic() - self._refused[0] > _REFUSAL_TRUSTED:
                    _log.info("connecting to the Dask scheduler at %r", self._address)
                    try:
                        self._client = Client(self._address, timeout=CONNECTING, set_as_default=False)
                    except (OSError, TimeoutError, RuntimeError, TypeError, ValueError) as error:
                        cause = re.sub(r"^in <.*?>: ", "", str(error.__cause__ or error))
                        self._refused = time.monotonic(), cause or "it does not answer"
                if self._client is None:
                    raise NetworkError(f"cannot reach the Dask scheduler at {self._name}: {self._refused[1]}")
            return self._client

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Error:
            raise
        except KilledWorker:
            raise NetworkError("one task has killed every worker that tried it; do they have enough memory?") from None
        except Exception as error:  # Dask raises all sorts, also for a worker that cannot import fragidx
            reason = str(error).strip().partition("\n")[0] or type(error).__name__
            reason = "the connection to its scheduler is lost" if "scheduler-connection-lost" in reason else reason
            raise NetworkError(f"the cluster at {self._name} has failed: {reason}") from error

    def _workers(self) -> dict[str, int]:
        """The number of threads of each worker, by its address."""
        asked, workers = self._members
        if not workers or time.monotonic() - asked > _MEMBERS_TRUSTED:
            with self._reporting():
                self._members = time.monotonic(), self.connect().nthreads()
        return self._members[1]

    def size(self) -> int:
        return sum(self._workers().values()) or 1

    def read(
        self, folder: str, entries: Mapping[int, PartitionEntry], task: PartitionTask[T]
    ) -> list[PartitionReply[T]]:
        workers = frozenset(self._workers())
        prompt = frozenset(w for w in workers if time.monotonic() - self._slow.get(w, -_AVOIDED) >= _AVOIDED)
        shares = _shares(tuple(entries), prompt or workers)
        calls = [(folder, [entries[number] for number in share], task) for share in shares.values()]
        numbers, found = list(shares.values()), dict[int, PartitionReply[T]]()
        for at, replies in self._run(_read, calls, list(shares)):
            found |= zip(numbers[at], replies, strict=True)
        return [found[number] for number in entries]

    def run(self, function: Callable[[*Arguments], T], calls: Sequence[tuple[*Arguments]]) -> Iterator[tuple[int, T]]:
        return self._run(function, calls, [None] * len(calls))

    def _run(
        self, function: Callable[[*Arguments], T], calls: Sequence[tuple[*Arguments]], preferred: list[str | None]
    ) -> Iterator[tuple[int, T]]:
        """A query's call has a `preferred` worker. If that is silent, others are asked: Dask waits minutes."""
        client, began = self.connect(), time.monotonic()
        futures: dict[int, list[Future]] = {at: [] for at in range(len(calls))}  # of the calls with no result yet
        finished: queue.SimpleQueue[tuple[int, Future]] = queue.SimpleQueue()

        def submit(at: int, workers: list[str]) -> None:
            key = f"fragidx-{function.__name__.strip('_')}-{secrets.token_hex(16)}"
            where = {"workers": workers, "allow_other_workers": True, "priority": 1} if workers else {}
            call = pickle.dumps((function, calls[at]), 5)
            futures[at].append(client.submit(_perform, VERSION, self._folder, call, key=key, **where))
            futures[at][-1].add_done_callback(lambda future: finished.put((at, future)))

        def ask_others() -> None:
            silent = {worker for at in futures if (worker := preferred[at])}
            if time.monotonic() - began > SLOW and (others := sorted(self._workers().keys() - silent)):
                _log.info("no answer from %s; asking the other workers too", sorted(silent))
                self._slow |= dict.fromkeys(silent, time.monotonic())
                for at in futures:
                    if preferred[at] and len(futures[at]) == 1:
                        submit(at, others)

        try:
            with self._reporting():
                for at, worker in enumerate(preferred):
                    submit(at, [worker] if worker else [])
            while futures:
                with self._reporting():
                    at, future = self._next(finished, ask_others)
                    if at not in futures:
                        continue
                    try:
                        result = pickle.loads(future.result())
                    except (CancelledError, KeyError):  # its worker went just as the result was being fetched
                        if len(futures[at]) >= _ATTEMPTS or client.status != "running":
                            raise
                        submit(at, [])
                        continue
                    for future in futures.pop(at):
                        future.release()
                if isinstance(result, Error):
                    raise result
                yield at, result
        finally:
            if futures:
                with suppress(Exception):
                    client.cancel([future for own in futures.values() for future in own])

    def _next(
        self, finished: "queue.SimpleQueue[tuple[int, Future]]", meanwhile: Callable[[], None]
    ) -> tuple[int, Future]:
        last_had_workers = time.monotonic()
        while True:
            with suppress(queue.Empty):
                return finished.get(timeout=min(1.0, WITHOUT_WORKERS))
            meanwhile()
            if self._workers():
                last_had_workers = time.monotonic()
            elif time.monotonic() - last_had_workers > WITHOUT_WORKERS:
                raise NetworkError(f"the cluster at {self._name} has had no worker for {WITHOUT_WORKERS:.0f} seconds")

    def _close(self) -> None:
        if self._address and self._client:
            client, self._client = self._client, None
            with suppress(Exception):
                client.close(timeout=2)

    def close(self) -> None:
        with self._lock:
            self._close()
