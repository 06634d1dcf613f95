"""Makes several fetches side by side, so that together they take one round trip."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

MOST_THREADS = 20


def in_parallel(steps: Sequence[Callable[[], object]]) -> None:
    """The first step runs in this thread, so a lone one starts no other."""
    with ThreadPoolExecutor(MOST_THREADS) as pool:
        others = [pool.submit(step) for step in steps[1:]]
        for step in steps[:1]:
            step()
        for other in others:
            other.result()
