"""Internal: the one policy for trying again, which is exponential back-off with jitter."""

import logging
import math
import random
import time
from typing import NamedTuple, Protocol

_log = logging.getLogger(__name__)


class Clock(Protocol):
    """The part of the module `time` that waiting needs, so that a test can replace it."""

    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


class RetryPolicy(NamedTuple):
    """How long to pause after each failure, and when to give up. Times are in seconds.

    Only pauses count against `patience`, so a long upload that breaks near its end is still tried again.
    """

    first_pause: float  # each later pause is twice the one before
    longest_pause: float = math.inf
    retries: int | None = None  # attempts after the first; None for no limit
    patience: float = math.inf  # give up once the pauses add up to this
    jitter: float = 0.5  # the share by which a pause varies either way, so that clients do not return all at once


class Backoff:
    """Counts the failures of one operation, and says whether and when to try it again."""

    def __init__(self, policy: RetryPolicy, operation: str, clock: Clock = time) -> None:
        """`operation` is for the log, as in "reading X". It must have no secret in it."""
        self._policy, self._operation, self._clock = policy, operation, clock
        self._pause = min(policy.first_pause, policy.longest_pause)
        self._paused = 0.0
        self.failures = 0
        self.ready_at = -math.inf  # when the last pause ends, by the clock

    def record_failure(self, cause: str, requested_pause: float | None = None) -> bool:
        """Begins a pause without waiting for it to end. Returns whether the policy allows another attempt.

        A pause that the server has requested is taken as it is, in place of the policy's.
        """
        policy = self._policy
        self.failures += 1
        may_retry = self._paused < policy.patience and (policy.retries is None or self.failures <= policy.retries)
        if requested_pause is None:
            pause = self._pause * random.uniform(1 - policy.jitter, 1 + policy.jitter)
            self._paused += self._pause  # without the jitter, so that the number of attempts does not vary
        else:
            pause = max(requested_pause, 0)
            self._paused += pause
        self._pause = min(2 * self._pause, policy.longest_pause)
        self.ready_at = self._clock.monotonic() + pause
        if may_retry:
            _log.info("%s failed: %r; trying again in %.2f s", self._operation, cause, pause)
        return may_retry

    def time_left(self) -> float:
        """The seconds until the pause ends, or 0."""
        return max(self.ready_at - self._clock.monotonic(), 0)

    def wait_to_retry(self, cause: str) -> bool:
        """Records a failure, and sleeps through the pause. Returns False at once if it is time to give up."""
        may_retry = self.record_failure(cause)
        if may_retry:
            self._clock.sleep(self.time_left())
        return may_retry
