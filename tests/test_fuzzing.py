import fuzz
import pytest

import fragidx
from fragidx.analysis import times


@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_a_short_run(target):
    fuzz.run(target, range({"published": 20, "segments": 100}.get(target, 200)))


@pytest.mark.parametrize("error", [fragidx.StorageError, fragidx.DamagedError])
def test_the_driver_fails_if_publishing_does(monkeypatch, error):
    def publish(*_, **__):
        raise error("publishing is broken")

    monkeypatch.setattr(fragidx.Index, "publish", publish)
    monkeypatch.setattr(fuzz, "sound_copy", fuzz.sound_copy.__wrapped__)  # without the copy that another test made
    with pytest.raises(error, match="publishing is broken"):
        fuzz.attempt("published", 0)


@pytest.mark.parametrize(
    ("refuses", "error", "failure", "message"),
    [
        (lambda call: True, fragidx.UsageError, fragidx.UsageError, "refused"),
        (lambda call: call >= fuzz.SOUND_INPUTS, fragidx.UsageError, AssertionError, "answered 0 of 50"),
        (lambda call: call == fuzz.SOUND_INPUTS, fragidx.DamagedError, fragidx.DamagedError, "refused"),
    ],
    ids=["a sound input", "every mutated input", "with the wrong error"],
)
def test_the_driver_fails_if_a_target_refuses(monkeypatch, refuses, error, failure, message):
    calls = iter(range(100))

    def instant(_):
        if refuses(next(calls)):
            raise error("refused")
        return 0

    monkeypatch.setattr(times, "instant", instant)
    with pytest.raises(failure, match=message):
        fuzz.run("times", range(50))
