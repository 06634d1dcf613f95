import fuzz
import pytest

import fragidx
from fragidx.analysis import times


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_a_short_run(target):
    for seed in range(20 if target == "published" else 200):
        fuzz.attempt(target, seed)


def test_a_published_time_beyond_the_year_9999():
    with pytest.raises(fragidx.DamagedError, match="9999"):
        times.to_datetime(2**62)
