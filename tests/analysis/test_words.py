import random
import unicodedata

import pytest
import reference
from histories import passage

from fragidx.analysis.words import terms


def folded(text, rules=2):
    return [term.decode() for term in terms(text, rules)]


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
    ],
)
def test_examples(text, expected):
    assert folded(text, 1) == folded(text, 2) == expected.split()


@pytest.mark.parametrize(
    ("spellings", "expected"),
    [
        ("مَكْتَبَة مكتـــبة مکتبه ﻣﻜﺘﺒﺔ", "مكتبه"),
        ("أحمد إحمد آحمد ٱحمد ا\u0654حمد", "احمد"),
        ("على علی علي عَلَىٰ", "علي"),
        ("خانۀ خانه\u0654 خانہ", "خانه"),
        ("مسؤول مسو\u064f\u0654ول", "مسؤول"),
        ("٢٠٠٥ ۲۰۰۵ 2005", "2005"),
        ("בְּרֵאשִׁ֖ית ברא\ufb2aית", "בראשית"),
        ("צה״ל צה\"ל צה''ל צה”ל צהל", "צהל"),
        ("ג׳ירפה ג'ירפה ג’ירפה", "גירפה"),
        ("װאָס וואס", "וואס"),
        ("ЗЕЛЁНЫЙ зеле\u0308ныи\u0306 зелё\u0301ный зелѐный", "зеленый"),
        ("Украї\u0301на Украі\u0308на", "україна"),
        ("воўк воу\u0306к", "воўк"),
        ("ќерка к\u0301ерка", "ќерка"),
        ("пʼять п'ять п’ять п`ять", "п ять"),
        ("Hawaiʻi Hawai'i Hawai‘i Hawai´i Hawaiꞌi", "hawai i"),
        ("ـــ ʼ \u064e", ""),
    ],
)
def test_edition_2_makes_one_word_of_optional_spellings(spellings, expected):
    assert {" ".join(folded(spelling)) for spelling in spellings.split()} == {expected}


@pytest.mark.parametrize("rules", [1, 2])
def test_random_marks_and_apostrophes_split_as_the_reference_does(rules):
    rng = random.Random(3)
    units = [*"aéеёийїуўЁابةىيیکوؤئأآۀ٣אבשװ'\"’ʼ׳״  -", "е\u0301", "и\u0306", "بَ", "بّـ", "ו\u05bc", "ש\u05b8\u05c1"]
    for _ in range(3000):
        text = "".join(rng.choices(units, k=rng.randrange(9)))
        assert folded(text, rules) == reference.words(text, rules), ascii(text)


def test_no_character_gives_an_empty_word():
    assert b"" not in terms(" ".join(map(chr, range(0x20000))), 2)


def test_a_quote_inside_a_hebrew_word_opens_no_phrase(index):
    index.add("a", "דובר צה״ל אמר", "2001")
    for query in ('צה"ל', '"דובר צה"ל"', "צהל", '"צה״ל אמר"'):
        (hit,) = index.search(query)
        assert any("צה״ל" in hit.snippet[start:end] for start, end in hit.highlights)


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


@pytest.mark.parametrize("rules", [1, 2])
def test_composed_and_decomposed_letters_agree(rules):
    letters = [chr(code) for code in range(0x3400) if unicodedata.category(chr(code))[0] == "L"]
    assert [c for c in letters if terms(c, rules) != terms(unicodedata.normalize("NFD", c), rules)] == []


@pytest.mark.parametrize("length", [119, 120, 127, 128, 129, 5000])
def test_long_words_stay_distinct_and_findable(index, length):
    index.add("a", "x" * length + "a end", "2001")
    index.add("b", "X" * length + "b", "2001")
    assert [hit.id for hit in index.search("x" * length + "B")] == ["b"]
    assert index.search("x" * length).total == 0
    assert index.search("x" * 100 + "*").total == 2
