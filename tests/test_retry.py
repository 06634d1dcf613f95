import logging
import math

import pytest

from fragidx.retry import Backoff, RetryPolicy


def pauses(policy, clock, most=100):
    backoff = Backoff(policy, "reading", clock)
    while backoff.failures < most and backoff.wait_to_retry("it broke"):
        pass
    return clock.sleeps


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"retries": 0}, []),
        ({"retries": 5}, [1, 2, 4, 8, 16]),
        ({"retries": 5, "longest_pause": 5}, [1, 2, 4, 5, 5]),
        ({"patience": 0}, []),
        ({"patience": 7}, [1, 2, 4]),
        ({"patience": 8, "retries": 9}, [1, 2, 4, 8]),
        ({"patience": math.inf, "longest_pause": 2}, [1] + [2] * 99),
    ],
)
def test_pauses_double_until_a_limit(clock, limits, expected):
    assert pauses(RetryPolicy(first_pause=1, jitter=0, **limits), clock) == expected


def test_jitter_varies_the_pauses_but_not_their_number(clock):
    found = pauses(RetryPolicy(first_pause=2, longest_pause=2, patience=150), clock)
    assert len(found) == 75
    assert 1 <= min(found) < 2 < max(found) <= 3


def test_a_requested_pause_replaces_the_policys(clock):
    backoff = Backoff(RetryPolicy(first_pause=1, longest_pause=5, patience=60, jitter=0), "reading", clock)
    for requested, may_retry, left in ((-3, True, 0), (None, True, 2), (60, True, 60), (None, False, 5)):
        assert (backoff.record_failure("busy", requested), backoff.time_left()) == (may_retry, left)
        clock.sleep(left + 1)
        assert backoff.time_left() == 0


def test_each_retry_is_logged(clock, caplog):
    with caplog.at_level(logging.INFO, "fragidx.retry"):
        pauses(RetryPolicy(first_pause=1, retries=2, jitter=0), clock)
    assert caplog.messages == [f"reading failed: 'it broke'; trying again in {n}.00 s" for n in (1, 2)]
