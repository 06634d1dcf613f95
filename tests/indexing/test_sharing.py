import random

import pytest
from histories import edited, passage

import fragidx
from fragidx.indexing.draft import Draft
from fragidx.indexing.fragmenter import Fragmenter, TextQueue
from fragidx.indexing.merges import first_to_merge


def prose(seed, length=3000):
    rng = random.Random(seed)
    return " ".join(f"w{rng.randrange(5000)}" for _ in range(length))


@pytest.mark.parametrize("commits", [False, True])
@pytest.mark.parametrize(("sharing", "copies"), [("local", 3), ("site", 2), ("global", 1)])
def test_text_is_kept_once_within_its_scope(folder, sharing, copies, commits):
    text = prose(1)
    with fragidx.open(folder, create=True, sharing=sharing) as index:
        for id in ("https://a.example/1", "http://WWW.a.example/2", "https://b.example/1"):
            index.add(id, text, "2001")
            if commits:
                index.commit()
        stats = index.stats()
    assert (stats.indexed_words, stats.stored_text_bytes) == (copies * 3000, copies * len(text))
    assert (stats.words, stats.text_bytes) == (9000, 3 * len(text))


def test_a_later_run_indexes_only_what_is_new(folder):
    text = prose(2)
    with fragidx.open(folder, create=True) as index:
        index.add("a", text, "2001")
    with fragidx.open(folder) as index:
        index.add("a", text[:9000] + " news " + text[9000:], "2002")
    with fragidx.open(folder) as index:
        second = index.stats()
        assert 3000 < second.indexed_words < 3200
        index.add("a", text, "2003")  # a revert
        assert (index.stats().indexed_words, index.stats().stored_text_bytes) == (
            second.indexed_words,
            second.stored_text_bytes,
        )


@pytest.mark.parametrize("commits", [False, True])
def test_rewrapped_text_shares_its_postings_and_comes_back_exactly(index, commits):
    text = prose(3)
    quoted = "> " + text.upper().replace("0 ", "0\n> ")
    index.add("a", text, "2001")
    if commits:
        index.commit()
    index.add("a", quoted, "2002")
    assert index.stats().indexed_words == 3000
    assert (index.text("a", "2001"), index.text("a", "2002")) == (text, quoted)


def test_fragments_whose_keys_collide_stay_apart(folder):
    """A key table keeps so few bits that these lookups meet many false candidates."""
    with fragidx.open(folder, create=True, sharing="global", window=1) as index:
        for name in "ab":
            index.add(name, " ".join(f"{name}{number}" for number in range(40_000)), "2001")
            index.commit()
        assert index.stats().indexed_words == 80_000
        assert index.text("b").split() == [f"b{number}" for number in range(40_000)]


@pytest.mark.parametrize("window", [1, 3, 16])
def test_carrying_cuts_over_gives_the_cuts_of_the_text_alone(window):
    rng = random.Random(window)
    texts = [passage(rng, 200)]
    for _ in range(300):
        texts.append(edited(rng, texts[-1], texts))
    drafts = {way: Draft(2) for way in ("carried", "alone", "prepared")}
    for way, draft in drafts.items():
        queue = TextQueue(window, 2)
        for number, text in enumerate(texts):
            queue.add("".join(text).encode(), 0, number - 1 if way == "carried" else -1)
        while way == "prepared" and queue.prepare_some():
            pass
        Fragmenter(draft, window).cut(queue)
    assert drafts["carried"].columns() == drafts["alone"].columns() == drafts["prepared"].columns()


def test_one_word_a_million_times(index):
    index.add("spam", "spam " * 10**6, "2001")
    assert index.stats().indexed_words < 300
    assert index.search('"spam spam spam"').total == 1
    assert index.text("spam") == "spam " * 10**6


def test_a_long_history_of_one_place(index):
    for number in range(3000):
        index.add("counter", f"visitors so far {number} thank you " + prose(4, 200), f"{1000 + number}")
    assert [hit.begin.year for hit in index.search('"far 1234 thank you"')] == [2234]
    assert index.search('"visitors so far"', start="2000", end="2009", versions=True).total == 10


def test_the_budget_bounds_each_segment(folder):
    with fragidx.open(folder, create=True, memory=1 << 20) as index:
        for number in range(100):
            index.add(f"d{number}", prose(number), "2001")
        assert index.stats().segments > 3
        index.compact()
        assert index.stats().segments > 3
        assert [index.text(f"d{number}") for number in range(100)] == [prose(number) for number in range(100)]
    with fragidx.open(folder) as index:
        index.compact()
        assert index.stats().segments == len(list(folder.glob("*.seg"))) == 1


def test_small_commits_are_merged_as_they_pile_up(index, folder):
    most = 0
    for number in range(70):
        index.add(f"d{number % 7}", prose(number, 100), f"{2000 + number}")
        index.commit()
        most = max(most, index.stats().segments)
    assert most <= 10
    assert index.stats().segments == len(list(folder.glob("*.seg")))


def test_merging_rewrites_a_logarithmic_amount():
    weights, rewritten = [], 0
    for _ in range(20_000):
        weights.append(1)
        if (first := first_to_merge(weights, 3000)) is not None:
            total = sum(weights[first:])
            rewritten += total
            weights[first:] = [3000] * (total // 3000) + [total % 3000] * bool(total % 3000)
    assert rewritten < 8 * 20_000
    assert len(weights) < 40
