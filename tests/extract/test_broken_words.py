import pytest

from fragidx.extract.broken_words import mend_words


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("an impor-\ntant lever-\nage", "an important leverage"),
        ("the col-\nour of the organi-\nsation", "the colour of the organisation"),
        ("DIS-\nCLAIMED by Mc-\nDonald", "DISCLAIMED by McDonald"),
        ("phospho-\nrylation", "phosphorylation"),
        ("extra\u2010\nordinary zor\xad\nblat soft\xadly", "extraordinary zorblat softly"),
        ("self-\nesteem, X-\nray, CMAC-\n64", "self-esteem, X-ray, CMAC-64"),
        ("state-of-\nthe-art", "state-of-the-art"),
        ("re-\ncover and re-cover", "re-cover and re-cover"),
        ("name-\nspace and namespace", "namespace and namespace"),
        ("die Hafen-\nmeisterei und der Ein-\nund Ausgang", "die Hafenmeisterei und der Ein-und Ausgang"),
        ("le déve-\nloppement est peut-\nêtre", "le développement est peut-être\n\npeutêtre"),
        ("1998-\n2005 and a dash -\nhere", "1998-\n2005 and a dash -\nhere"),
    ],
)
def test_a_hyphen_at_the_end_of_a_line(page, expected):
    assert mend_words([page]) == expected


def test_both_readings_are_kept_where_both_are_likely():
    assert mend_words(["a name-\nspace is non-\nlinear"]) == "a name-space is nonlinear\n\nnamespace non-linear"


def test_a_hyphen_at_the_end_of_a_page_takes_no_word_of_a_header():
    assert mend_words(["the Leeds-", "annual report\nLiverpool"]) == "the Leeds-\n\nannual report\nLiverpool"


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("di\ufffdcult e\u21b5orts", "difficult efforts"),
        ("\x0cnal o\x0b", "final off"),
        ("press \u21b5 or \uf0b7at x\x01y", "press \u21b5 or \uf0b7at x y"),
    ],
)
def test_a_glyph_with_no_letters_becomes_a_ligature_only_if_that_makes_a_word(page, expected):
    assert mend_words([page]) == expected
