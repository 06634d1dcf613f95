import pytest

import fragidx

TEXTS = {
    "a": "red fox, ABC-123",
    "b": "red hen or print(x) 123 ABC",
    "c": "blue fox at http://x.org/a and --flag",
    "d e": "東京都に行く @home",
}


@pytest.fixture
def index(index):
    for id, text in TEXTS.items():
        index.add(id, text, "2005-03-14")
    index.add("a", "red wolf", "2007")
    return index


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("red fox", "a"),
        ("fox wolf", ""),
        ("red hen OR blue", "b,c"),
        ("red (hen OR blue)", "b"),
        ("red or", "b"),
        ("-red", "c,d e"),
        ("NOT NOT hen", "b"),
        ("fox -(red OR hen)", "c"),
        ('fox -"blue fox"', "a"),
        ("ABC-123", "a"),
        ("http://x.org/a", "c"),
        ("red - fox & ->", "a"),
        ("--flag", "c"),
        ("print()", "b"),
        ('"wol*"', ""),
        ("red-wol*", "a"),
        ("京", "d e"),
        ("京都に", "d e"),
        ("都京", ""),
        ("@home", "d e"),
        ('id:"d e"', "d e"),
        ("* @2004", ""),
        ("* -fox @2006", "b,d e"),
        ("wolf @2006", ""),
        ("wolf @[2001/01, now]", "a"),
        ("wolf @[, 2006]", ""),
        ("red fox @14 March 2005", "a"),
    ],
)
def test_meaning(index, query, ids):
    assert ",".join(sorted(hit.id for hit in index.search(query))) == ids


@pytest.mark.parametrize(
    ("query", "position", "reason"),
    [
        ("", 0, "no word"),
        ("?!", 0, "no word"),
        ('red "fox', 4, "never closed"),
        ("red (fox", 4, "never closed"),
        ("red (", 4, "never closed"),
        ("red) fox", 3, "closes nothing"),
        ("red OR", 4, "OR needs a word after"),
        ("red AND OR fox", 4, "AND needs a word after"),
        ("OR red", 0, "OR needs a word before"),
        ("red site:", 4, "needs a value"),
        ("site:example.org/docs", 0, "host alone"),
        ("red @03/04/2005", 4, "ambiguous"),
        ("@2005 red", 0, "goes last"),
        ("red @[2006, 2005]", 4, "before it starts"),
        ("red @[2006", 4, "a range is written"),
        ("(" * 500 + "a", 101, "nested"),
        ("a " * 2001, 4000, "2,000 words"),
        ("a" * 30_000, 20_000, "characters"),
        ("a" * 121 + "*", 0, "prefix"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_pointed_at(index, query, position, reason):
    with pytest.raises(fragidx.QueryError, match=reason) as caught:
        index.search(query)
    assert caught.value.position == position


def test_a_prefix_of_too_many_words_is_refused(index):
    index.add("many", " ".join(f"q{number}" for number in range(100_001)), "2001")
    assert index.search("q1*").total == 1
    with pytest.raises(fragidx.QueryError, match="more than 100,000 words"):
        index.search("q*")


def test_snippets_show_the_best_passage_with_its_matches(index):
    filler = "lorem ipsum " * 100
    index.add("long", f"Café alone. {filler} The CAFÉ\n   by the parking\nlot. {filler}", "2001")
    [hit] = index.search('cafe "parking lot" -nothing')
    assert [hit.snippet[start:end] for start, end in hit.highlights] == ["CAFÉ", "parking lot"]
    assert hit.snippet[0] == hit.snippet[-1] == "…"
    [hit] = index.search("id:b")
    assert (hit.snippet, hit.highlights) == (TEXTS["b"], [])
    [hit] = index.search("wol*")
    assert (hit.snippet, hit.highlights) == ("red wolf", [(4, 8)])
