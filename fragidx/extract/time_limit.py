"""Lets an extractor ask its worker process for more time, for work that a file's size says nothing about."""

import signal


def extend_time_limit(seconds: float) -> None:
    """Adds to the CPU time that is left for the running job. Outside a worker there is no limit."""
    left, interval = signal.getitimer(signal.ITIMER_PROF)
    if left and not interval:  # a timer that repeats is a profiler's
        signal.setitimer(signal.ITIMER_PROF, left + seconds)
