"""Runs the recording proxy, and delivers what it records whenever browsing pauses."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing

from fragidx.crawling.proxy import RecordingPolicy, RecordingProxy
from fragidx.crawling.spool import WarcSpool
from fragidx.crawling.targets import open_target
from fragidx.errors import LockedError, NetworkError
from fragidx.retry import Backoff, RetryPolicy
from fragidx.values import Problem, Report, Warn

_QUIET = 1.0  # seconds with no new record, after which the spool is delivered
_LONGEST_DELAY = 30  # seconds, after which it is delivered in any case
_RETRY_POLICY = RetryPolicy(first_pause=1, longest_pause=_LONGEST_DELAY, jitter=0)


def record_into(
    target: str,
    policy: RecordingPolicy,
    port: int,
    warcs: str | None,
    token: str | None,
    ready: Callable[[int, str], None] | None,
    warn: Warn,
) -> Iterator[Report]:
    """Records for as long as the caller iterates. `fragidx.capture` explains the arguments."""
    with closing(WarcSpool(warcs, open_target(target, token), warn)) as spool:
        try:
            proxy = RecordingProxy(port, spool, policy, warn)
        except OSError as error:
            message = f"cannot listen on port {port}: {error.strerror}"
            raise NetworkError(message, source=f"127.0.0.1:{port}", cause=error.strerror or "") from None
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            if ready:
                ready(proxy.server_address[1], proxy.certificate)
            yield from _keep_delivering(spool, target, warn)
        finally:
            proxy.shutdown()
            proxy.server_close()
            try:
                spool.deliver(patience=0)
            except (NetworkError, LockedError) as error:
                warn(Problem(target, "", f"{error}. Captures wait in {spool.folder} for the next run"))


def _keep_delivering(spool: WarcSpool, target: str, warn: Warn) -> Iterator[Report]:
    """Yields a report about once a second. Of several failures in a row, only the first gives a warning."""
    last_attempt = 0.0
    backoff: Backoff | None = None  # while deliveries fail
    while True:
        report, now = Report(), time.monotonic()
        is_due = now - spool.last_written > _QUIET or now - last_attempt > _LONGEST_DELAY
        if is_due and not (backoff and backoff.time_left()):
            last_attempt = now
            try:
                report, backoff = spool.deliver(patience=0), None
            except (NetworkError, LockedError) as error:
                if backoff is None:
                    warn(Problem(target, "", f"{error}. Captures wait in {spool.folder}"))
                    backoff = Backoff(_RETRY_POLICY, "delivering the captures")
                backoff.record_failure(error.cause)
        yield report
        time.sleep(_QUIET)
