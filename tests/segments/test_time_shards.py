import random

import numpy as np
import pytest
from reference import moment

import fragidx
from fragidx.segments.time_shards import assign_shards


@pytest.mark.parametrize("eta", [0, 1, 7, 50])
def test_no_lifetime_subsumes_more_than_eta_in_its_shard(eta):
    rng = random.Random(eta)
    lifetimes = [(begin, begin + int(rng.expovariate(0.02))) for begin in rng.choices(range(300), k=600)]
    begins, ends = (np.array(column) for column in zip(*sorted(lifetimes, key=lambda pair: pair[1]), strict=True))
    shard_of = np.zeros(len(begins), np.uint32)
    assign_shards(begins, ends, shard_of, eta)
    subsumed = [
        ((shard_of == s) & (begins > b) & (ends < e)).sum() for b, e, s in zip(begins, ends, shard_of, strict=True)
    ]
    assert max(subsumed) <= eta
    assert 1 < shard_of.max() + 1 <= len(begins) // (eta + 1)


def build(folder, eta):
    """Each version is one fragment, so the test knows every posting's lifetime."""
    rng = random.Random(5)
    lifetimes = [(begin, begin + 1 + int(rng.paretovariate(0.6))) for begin in rng.choices(range(5000), k=3000)]
    with fragidx.open(folder, create=True, eta=eta, sharing="local") as index:
        for number, (begin, end) in enumerate(lifetimes):
            index.add(str(number), "common phrase", moment(begin))
            if end < 6000:
                index.delete(str(number), moment(end))
    return [(begin, end if end < 6000 else 10**9) for begin, end in lifetimes]


@pytest.mark.parametrize("eta", [0, 10, 100])
def test_wasted_reads_keep_to_the_bound(folder, eta):
    lifetimes = build(folder, eta)
    wasted = 0
    with fragidx.open(folder) as index:
        for start in range(0, 6000, 97):
            stop = start + start % 3 * 40
            found = index.search('"common phrase"', start=moment(start), end=moment(stop), explain=True)
            [cost] = found.explanation
            alive = sum(begin <= stop and end > start for begin, end in lifetimes)
            assert found.total == alive == cost["postings_read"] - cost["postings_wasted"]
            assert cost["postings_wasted"] <= eta * cost["shards_opened"]
            assert cost["shards_opened"] <= cost["shards"]
            wasted += cost["postings_wasted"]
        assert (wasted > 0) == (eta > 0)
        [future] = index.search('"common phrase"', at="2100", explain=True).explanation
        assert (future["shards_opened"], future["postings_wasted"]) == (1, 0)  # the active shard alone


def test_a_larger_eta_gives_fewer_shards(tmp_path):
    shards = []
    for eta in (0, 10, 100):
        build(tmp_path / str(eta), eta)
        with fragidx.open(tmp_path / str(eta)) as index:
            shards.append(index.stats().shards)
    assert shards[0] > shards[1] > shards[2]
