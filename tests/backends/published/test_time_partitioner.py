"""The strategies against exhaustive search, with the measures written out as the slides define them."""

import random
from itertools import combinations, pairwise

import pytest

from fragidx.backends.published.time_partitioner import TimePartitioner

FOREVER = 2**63 - 1


def blocks_of(entries, cuts):
    edges = [min(begin for begin, _ in entries), *cuts, max(end for _, end in entries)]
    return [(first, last, [e for e in entries if e[0] < last and e[1] > first]) for first, last in pairwise(edges)]


def size(entries, cuts):
    return sum(len(live) for *_, live in blocks_of(entries, cuts))


def reading(entries, cuts):
    return -sum((last - first) * len(live) for first, last, live in blocks_of(entries, cuts))


def replication(entries, cuts):
    return sum(any(begin < cut < end for cut in cuts) for begin, end in entries)


def ratios(entries, cuts):
    return [
        sum((begin < first) != (end > last) for begin, end in live) / len(live) if live else 1
        for first, last, live in blocks_of(entries, cuts)
    ]


def reconstruction(entries, cuts):
    return min(ratios(entries, cuts))


def random_list(rng, count, times):
    return [tuple(sorted(rng.sample(range(-5, times), 2))) for _ in range(count)]


def test_the_example_of_the_slides():
    t1, t2 = 10, 20
    left, through, inside, right, before = (5, 14), (7, 24), (12, 18), (16, 28), (0, 6)
    blowup, replicated, urr = TimePartitioner("reading", 1, 0, 0).measures(
        [left, through, inside, right, before], [t1, t2]
    )
    assert (blowup, replicated, urr[1]) == (9 / 5, 3 / 5, 2 / 4)


@pytest.mark.parametrize("merit", [reading, replication, reconstruction])
def test_against_exhaustive_search(merit):
    shortfalls = []
    for seed in range(200):
        rng = random.Random(seed)
        entries, blowup, cost = random_list(rng, rng.randint(1, 14), 6), rng.choice((1, 1.25, 1.5, 2, 3)), seed % 3
        points = sorted({time for entry in entries for time in entry})[1:-1]
        every = (cuts for count in range(len(points) + 1) for cuts in combinations(points, count))
        allowed = [cuts for cuts in every if size(entries, cuts) + cost * len(cuts) <= blowup * len(entries)]
        partitioner = TimePartitioner(merit.__name__, blowup, cost, 0)
        cuts = partitioner.cuts(entries)
        assert tuple(cuts) in allowed, seed
        shortfalls.append(max(merit(entries, other) for other in allowed) - merit(entries, cuts))
        expected = size(entries, cuts) / len(entries), replication(entries, cuts) / len(entries), ratios(entries, cuts)
        assert partitioner.measures(entries, cuts) == expected
    if merit is replication:  # the problem is NP-hard, and this a heuristic
        assert max(shortfalls) <= 1 and sum(shortfalls) <= 2
    else:
        assert not any(shortfalls)


@pytest.mark.parametrize("blowup", [1, 1.3, 2, 5])
def test_long_lists_keep_the_bound_and_each_strategy_wins_its_own_measure(blowup):
    rng = random.Random(1)
    entries = [(begin := rng.randrange(10**6), begin + 1 + int(rng.expovariate(1e-5))) for _ in range(3000)]
    merits = (reading, replication, reconstruction)
    found = {merit: TimePartitioner(merit.__name__, blowup, 4, 0).cuts(entries) for merit in merits}
    for merit, cuts in found.items():
        assert size(entries, cuts) <= blowup * len(entries)
        assert merit(entries, cuts) == max(merit(entries, other) for other in found.values())
    assert TimePartitioner("reading", 3, 0, 100).cuts([(0, 10)] * 5 + [(10, FOREVER)]) == [10]
