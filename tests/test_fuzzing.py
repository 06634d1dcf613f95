import fuzz
import pytest


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_a_short_run(target):
    for seed in range(20 if target == "published" else 200):
        fuzz.attempt(target, seed)
