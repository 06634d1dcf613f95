"""Random histories and random queries, against brute force. FRAGIDX_SEEDS=5000 runs more of them."""

import io
import os
import random

import pytest
from comparing import check_changes, check_contents, check_query
from histories import as_json_lines, random_captures, ranked
from reference import Reference, moment

import fragidx
from fragidx.indexing import inverter

SEEDS = range(int(os.environ.get("FRAGIDX_SEEDS", 90)))


def add_some(index, rng, captures):
    """Returns the captures as the reference takes them."""
    if rng.random() < 0.5:
        assert not index.add_source(io.BytesIO(as_json_lines(captures))).damaged
        return ranked(captures)
    for id, time, text in captures:
        if text is None:
            index.delete(id, moment(time))
        else:
            index.add(id, text, moment(time))
    return {(id, time, 0, text) for id, time, text in captures}


@pytest.mark.parametrize("seed", SEEDS)
def test_random_history(folder, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(inverter, "STITCH_FROM", rng.choice((1, 8, 64, 10**9)))
    settings = {
        "sharing": ("local", "site", "global")[seed % 3],
        "window": rng.choice((1, 2, 3, 4, 8, 20, 64)),
        "eta": rng.choice((0, 1, 5, 40, 1000)),
        "memory": rng.choice((None, None, 60_000)),
    }
    waiting = random_captures(rng, rng.choice((5, 40, 90, 200)))
    if rng.random() < 0.6:
        rng.shuffle(waiting)
    if rng.random() < 0.2:
        waiting.reverse()
    known, committed, sent = set(), set(), []
    index = fragidx.open(folder, create=True, **settings)
    while waiting:
        size = rng.choice((1, 3, 10, 30, 200))
        captures, waiting = waiting[:size] + rng.sample(sent, min(len(sent), 2)), waiting[size:]
        sent += captures
        known |= add_some(index, rng, captures)
        roll = rng.random()
        if roll < 0.05:
            index.rollback()
            known = set(committed)
        elif roll < 0.8:
            if roll < 0.1:
                index.compact(window=rng.choice((None, 5)), sharing=rng.choice((None, "global")))
            index.close()
            index = fragidx.open(folder, memory=settings["memory"])
            committed = set(known)
        if rng.random() < 0.25 or not waiting:
            reference = Reference(known)
            check_contents(index, reference, rng)
            for _ in range(8 if waiting else 40):
                check_query(index, reference, rng)
            for _ in range(6):
                check_changes(index, reference, random.Random(rng.random()))
    assert index.stats().captures == len(known)
    index.close()


@pytest.mark.parametrize("seed", range(4))
def test_many_documents(folder, seed):
    """Long lists: skips, block maxima, and grouping beyond the size of the heap."""
    rng = random.Random(seed)
    captures = [(f"{id}{copy}", *rest) for copy in range(110) for id, *rest in random_captures(rng, 12)]
    rng.shuffle(captures)
    with fragidx.open(folder, create=True, sharing=("local", "global")[seed % 2], window=16, eta=50) as index:
        for start in range(0, len(captures), 300 if seed < 2 else 1000):
            for id, time, text in captures[start : start + (300 if seed < 2 else 1000)]:
                index.add(id, text or "", moment(time))
            index.commit()
        reference = Reference({(id, time, 0, text or "") for id, time, text in captures})
        for _ in range(80):
            check_query(index, reference, rng)
