import fuzz
import pytest

FINDINGS = []


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_a_short_run(target):
    for seed in range(200):
        fuzz.attempt(target, seed)


@pytest.mark.parametrize(("target", "seed"), FINDINGS)
def test_what_fuzzing_found(target, seed):
    fuzz.attempt(target, seed)
