"""Timelines, diffs and blame. Change search is held against the reference in test_against_reference.py."""

import difflib
import json
import random
import re
from datetime import timedelta

import pytest
from histories import random_captures, random_query, typed
from reference import Reference, moment

import fragidx

DAY = 86_400


def filled(folder, rng, step=1):
    captures = [(id, time * step, text) for id, time, text in random_captures(rng, 90)]
    rng.shuffle(captures)
    index = fragidx.open(folder, create=True, window=rng.choice((2, 8, 64)), sharing=rng.choice(("local", "global")))
    for number, (id, time, text) in enumerate(captures):
        index.delete(id, moment(time)) if text is None else index.add(id, text, moment(time))
        if number % 40 == 39:
            index.commit()
    return index, Reference({(id, time, 0, text) for id, time, text in captures})


@pytest.mark.parametrize("seed", range(12))
def test_timelines_against_the_reference(folder, seed):
    rng = random.Random(seed)
    by, step = [("year", 40 * DAY), ("month", 9 * DAY), ("week", DAY), ("day", DAY // 4)][seed % 4]
    index, reference = filled(folder, rng, step)
    with index:
        for _ in range(10):
            tree = random_query(rng, reference.versions)
            periods = index.timeline(typed(rng, tree), by, rng.choice((None, moment(20 * step))))
            matches = [version for version, _ in reference.matches(tree)]
            assert len(periods) > 2
            for period, following in zip(periods, periods[1:], strict=False):
                start, stop = ((p.start - moment(0)) // timedelta(seconds=1) for p in (period, following))
                assert period.matching == len({v.id for v in matches if v.during(start, stop - 1)})
                assert period.documents == len({v.id for v in reference.versions if v.during(start, stop - 1)})
                assert by != "week" or period.start.weekday() == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_diff_joins_to_both_texts_and_blame_is_true(folder, seed):
    rng = random.Random(seed)
    index, _ = filled(folder, rng)
    with index:
        for document in index.documents():
            versions = index.history(document.id)
            texts = [index.text(document.id, version) for version in versions]
            a, b = rng.randrange(len(versions)), rng.randrange(len(versions))
            edits = index.diff(document.id, versions[a], versions[b]).edits
            assert "".join(text for kind, text in edits if kind != "added") == texts[a]
            assert "".join(text for kind, text in edits if kind != "removed") == texts[b]
            passages = index.blame(document.id, versions[b])
            assert "".join(passage.text for passage in passages) == texts[b]
            for passage in passages:
                since = max(at for at in range(b + 1) if versions[at].begin == passage.since)
                words = re.findall(r"[^\W_]+", passage.text)  # something may have stood between two for a while
                assert all(word in text for word in words for text in texts[since : b + 1])


def test_a_diff_is_as_small_as_difflibs(index):
    rng = random.Random(1)
    old = [f"w{rng.randrange(5000)}" for _ in range(4000)]
    new = list(old)
    for number in range(30):
        at = rng.randrange(len(new))
        new[at : at + rng.randrange(4)] = [f"new{number}"] * rng.randrange(3)
    index.add("a", " ".join(old), "2001")
    index.add("a", " ".join(new), "2002")
    shared = sum(block.size for block in difflib.SequenceMatcher(None, old, new, False).get_matching_blocks())
    assert sum(len(text.split()) for kind, text in index.diff("a").edits if kind == "same") == shared


def test_the_commands(run):
    said = {2001: "It will never be sold.", 2003: "It will never be sold.", 2005: "It will soon be sold.\x1b[2J"}
    rows = [json.dumps({"id": "meadow", "time": str(year), "text": text}) for year, text in said.items()]
    run("add", "a.fx", "-", input="\n".join(rows).encode())
    [change] = json.loads(run("changes", "a.fx", "never", "--removed", "--json").out)["hits"]
    assert (change["previous_capture"][:4], change["time"][:4]) == ("2003", "2005")
    assert (change["before"], change["after"][:20]) == (said[2001], "It will soon be sold")
    assert run("timeline", "a.fx", "never", "--csv").out.split()[-2:] == ["2004,1,1,1.000000", "2005,0,1,0.000000"]
    assert "It will [-never-]{+soon+} be sold.{+\\x1b[2J+}" in run("diff", "a.fx", "meadow").out
    assert "2005-01-01T00:00:00Z\tsoon" in run("blame", "a.fx", "meadow").out
    assert "\x1b" not in run("changes", "a.fx", "sold", "-never").out
    assert "first version" in run("diff", "a.fx", "meadow", "1990", status=1).err
    assert "periods" in run("timeline", "a.fx", "sold", "--by", "day", "--to", "2999", status=2).err
