import random
import unicodedata

import pytest
import reference
from histories import passage

from fragidx.analysis.words import terms


def folded(text):
    return [term.decode() for term in terms(text)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("snake_case, kebab-case. dot.ted", "snake case kebab case dot ted"),
        ("Café CAFE\u0301 Straße İstanbul Łódź Ørsted", "cafe cafe strasse istanbul lodz orsted"),
        ("Ἀθῆναι ΟΔΟΣ οδός", "αθηναι οδοσ οδοσ"),
        ("ﬁne Ｆｕｌｌ x² Ⅳ 𝐁𝐨𝐥𝐝", "fine full x2 iv bold"),
        ("йод и\u0306од иод", "йод йод иод"),
        ("हिन्दी भाषा", "हिन्दी भाषा"),
        ("東京Towerへ ｶﾞ", "東 京 tower へ ガ"),
        ("한국어 " + unicodedata.normalize("NFD", "한국어"), "한국어 한국어"),
        ("co\u00adoperate Java™ a😀b \ud800 c\0d", "cooperate java a b c d"),
        ("ب\u0651\u064e ب\u064e\u0651", "ب\u064e\u0651 ب\u064e\u0651"),
    ],
)
def test_examples(text, expected):
    assert folded(text) == expected.split()


def test_random_text_splits_as_the_reference_does():
    rng = random.Random(1)
    for _ in range(300):
        text = "".join(passage(rng, 30))
        assert folded(text) == reference.words(text)


def test_ascii_splits_the_same_at_every_alignment():
    rng = random.Random(2)
    for _ in range(2000):
        text = "".join(chr(rng.randrange(128)) * rng.choice((1, 1, 1, 7, 8, 9)) for _ in range(rng.randrange(12)))
        assert folded(text) == reference.words(text)


def test_composed_and_decomposed_letters_agree():
    letters = [chr(code) for code in range(0x3400) if unicodedata.category(chr(code))[0] == "L"]
    assert [c for c in letters if terms(c) != terms(unicodedata.normalize("NFD", c))] == []


@pytest.mark.parametrize("length", [119, 120, 127, 128, 129, 5000])
def test_long_words_stay_distinct_and_findable(index, length):
    index.add("a", "x" * length + "a end", "2001")
    index.add("b", "X" * length + "b", "2001")
    assert [hit.id for hit in index.search("x" * length + "B")] == ["b"]
    assert index.search("x" * length).total == 0
    assert index.search("x" * 100 + "*").total == 2
