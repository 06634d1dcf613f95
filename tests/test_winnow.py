import random
import re
import subprocess
import sys
from itertools import pairwise

import pytest

import winnow


def by_the_paper(hashes, window):
    cuts = set()
    for start in range(len(hashes) - window + 1):
        lowest = min(hashes[start : start + window])
        least = [at for at in range(start, start + window) if hashes[at] == lowest]
        if not cuts.intersection(least):
            cuts.add(least[-1])
    return sorted(cuts - {0})


def random_text(rng, length):
    return "".join(f"w{rng.randrange(10**6)}{rng.choice([' ', ', ', chr(10)])}" for _ in range(length))


@pytest.mark.parametrize("distinct", [1, 2, 3, 20, 2**32])
def test_cuts_follow_the_papers_rule_with_ties(distinct):
    rng = random.Random(distinct)
    for _ in range(400):
        hashes = [rng.randrange(distinct) for _ in range(rng.randrange(120))]
        if rng.random() < 0.2:
            hashes.sort(reverse=rng.random() < 0.5)
        window = rng.randint(1, 25)
        assert winnow.cut_points(hashes, window) == by_the_paper(hashes, window), (hashes, window)


@pytest.mark.parametrize("window", [1, 2, 7, 64])
def test_fragments_tile_the_text_on_word_boundaries_and_fit_the_window(window):
    rng = random.Random(window)
    for length in (0, 1, 2, window, window + 1, 500):
        text = rng.choice(["", " «", "é"]) + random_text(rng, length)
        fragments = winnow.fragments(text, window)
        assert "".join(fragment.text for fragment in fragments) == text
        assert all(text.startswith(fragment.text, fragment.start) for fragment in fragments)
        assert all(text[f.start].isalnum() and not text[f.start - 1].isalnum() for f in fragments[1:])
        assert all(len(re.findall(r"\w+", fragment.text)) <= window for fragment in fragments)


def test_the_mean_fragment_is_half_the_window():
    fragments = winnow.fragments(random_text(random.Random(1), 100_000), 49)
    assert 100_000 / len(fragments) == pytest.approx(25, rel=0.03)


@pytest.mark.parametrize("window", [2, 5, 30])
def test_a_common_passage_gives_a_common_cut_and_a_longer_one_a_common_fragment(window):
    rng = random.Random(window)
    for _ in range(200):
        for length in (window + 2, 2 * window + 3):
            common = random_text(rng, length)
            cuts, keys = [], []
            for before in (random_text(rng, rng.randint(1, 50)) for _ in range(2)):
                fragments = winnow.fragments(before + common + random_text(rng, rng.randint(0, 50)), window)
                cuts.append({f.start - len(before) for f in fragments} & set(range(len(common))))
                keys.append({fragment.key for fragment in fragments})
            assert cuts[0] & cuts[1]
            assert length == window + 2 or keys[0] & keys[1]


def test_an_edit_changes_only_the_fragments_near_it():
    rng = random.Random(2)
    before, after = random_text(rng, 3000), random_text(rng, 3000)
    old = {fragment.key for fragment in winnow.fragments(before + after, 20)}
    new = [fragment for fragment in winnow.fragments(before + "inserted " + after, 20) if fragment.key not in old]
    assert 0 < sum(len(fragment.text.split()) for fragment in new) <= 3 * 20


def test_one_word_a_million_times_gives_full_windows():
    fragments = winnow.fragments("spam " * 10**6, 100)
    assert len(fragments) <= 10**4 + 2
    assert len({fragment.key for fragment in fragments}) <= 4


def test_rising_hashes_need_no_rescan_of_a_huge_window():
    """Every window has a new minimum at its left edge: a rescan would take 10**12 steps."""
    cuts = winnow.cut_points(range(2_000_000), 1_000_000)
    assert len(cuts) == 1_000_000
    assert all(b - a == 1 for a, b in pairwise(cuts))


@pytest.mark.parametrize(("hashes", "window"), [([1], 0), ([-1], 4), ([2**32], 4)])
def test_bad_arguments(hashes, window):
    with pytest.raises(ValueError, match="must be from"):
        winnow.cut_points(hashes, window)


def test_it_stands_alone():
    code = "import sys, winnow; winnow.fragments('a b'); sys.exit('fragidx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
