import pytest

from fragidx.extract import subtitles
from fragidx.extract.extracted import ExtractOptions

TIMES = "00:00:01,000 --> 00:00:02,000"
WEB_TIMES = "00:01.000 --> 00:02.000 align:start"


def read(data):
    return subtitles.extract(data.encode() if isinstance(data, str) else data, ExtractOptions())


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (f"1\n{TIMES}\n<i>We sh</i>all\n\n2\n{TIMES} X1:4\n{{\\an8}}<font color=red>meet</font>\n", "We shall|meet"),
        (f"1\r{TIMES}\rin\r1984\r\r2\r{TIMES}\ra < b > c\r3\r{TIMES}\rone\r\rtwo", "in|1984|a < b > c|one|two"),
        (f"1\n\n{TIMES}\n\nspaced\n\n\n\n2\n\n{TIMES}\n\nout\n\n", "spaced|out"),
        (f"1\n{TIMES}\nNo.\n\n2\n{TIMES}\nNo.\n", "No.|No."),
        (
            f"WEBVTT\nKind: captions\n\nSTYLE\n::cue {{}}\n\nNOTE unseen\n\nintro\n{WEB_TIMES}\n"
            f"<v.loud Guide>Fish &amp; <c.a>chips</c></v>\n\n{WEB_TIMES}\nNOTE this &lt;b&gt;",
            "Fish & chips|NOTE this <b>",
        ),
        (
            f"WEBVTT\n\n{WEB_TIMES}\n \none<00:00:01.500><c> two</c>\n\n{WEB_TIMES}\none two\n \n\n"
            f"{WEB_TIMES}\none two\nthree<00:00:03.000><c> four</c>\n",
            "one two|three four",
        ),
        (f"WEBVTT\n\n{WEB_TIMES}\n<ruby>東<rt>とう</rt>京<rt>きょう</rt></ruby>\n", "東京|とう|きょう"),
    ],
)
def test_only_the_spoken_text_is_left(data, expected):
    document = read(data)
    assert (document.text.decode().split("\n"), document.notes) == (expected.split("|"), ())


@pytest.mark.parametrize(("encoding", "guess"), [("utf-16", None), ("utf-8-sig", None), ("cp1251", "cp1251")])
def test_encodings(encoding, guess):
    spoken = "Сегодня вечером мы пойдём в городскую библиотеку"
    document = read(f"1\r\n{TIMES}\r\n{spoken}\r\n".encode(encoding))
    assert (document.text.decode(), document.guessed_encoding) == (spoken, guess)


def test_what_is_said():
    assert read("WEBVTT\n").notes == ("no text: the subtitles are empty",)
    for text in ("WEBVTT is a format\nfor subtitles", "WEBVTT is a format for subtitles"):
        assert read(text).text.decode() == text and "read as plain text" in read(text).notes[0]
