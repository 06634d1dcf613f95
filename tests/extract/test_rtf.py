import pytest

from fragidx.extract import rtf
from fragidx.extract.extracted import ExtractOptions

FONTS = (
    r"{\fonttbl{\f0\fswiss Helvetica;}{\f1\fcharset204{\*\panose 0202}Arial Cyr;}{\f2\fcharset128 MS Mincho;}"
    r"{\f3\fcharset2 Symbol;}{\f4\fcharset2 Wingdings;}{\f5\cpg1253 Greek;}}"
)


def read(body, header=r"\ansi\ansicpg1252"):
    return rtf.extract(rf"{{\rtf1{header}{FONTS}{body}}}".encode("latin-1"), ExtractOptions())


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (r"Die gr\'fcne F\'e4hre is \b ve\b0 ry late.\par", "Die grüne Fähre is very late."),
        ("split over\r\n two li\r\nnes\\\nnext", "split over two lines\nnext"),
        (r"{\f1\'ec\'e8\'f0} caf\'e9 \f5\'e1\plain\'e9", "мир café αé"),
        (r"\f2\'93\'8c\'8b\'9e\'83e\'95\\", "東京テ表"),
        (r"\f0\dbch\af2\'93\'8c\loch\af0 a", "東a"),
        (r"{\f3 m}g{\f4 J}x", "μg x"),
        (r"\u1084?\u1080\'e8{\uc2\u1088\'00\'00}\uc0\u33 x", "мир!x"),
        (r"\u-10179?\u-8704? \u-10179?", "😀 \ufffd"),
        (r"{\u233}t\u8212\emdash x", "ét—x"),
        (r"{\upr{ansi}{\*\ud{\u1084?}}}", "м"),
        ("caf\xc3\xa9", "café"),
        (r"a\tab b\cell c\cell\row d\line e\~f\_g hy\-phen \{\}\\", "a\tb\tc\nd\ne f-g hyphen {}\\"),
        (
            r"{\header top}one{\chftn}{\footnote\chftn note} two{\*\atnid X}{\*\annotation why}",
            "one two\ntop\nnote\nwhy",
        ),
        (r'{\field{\*\fldinst HYPERLINK "http://x"}{\fldrslt shown}}', "shown"),
        (r"a{\field{\*\fldinst EQ \\* jc2 \\o\\ad(\\s\\up 9(ruby),base)}{\fldrslt}}b", "abaseb\nruby"),
        (r"{\field{\*\fldinst FORMDROPDOWN{\*\formfield{\ffres1{\*\ffl no}{\*\ffl yes}}}}{\fldrslt}}", "yes"),
        (r"kept {\deleted struck }\deleted gone\deleted0 too", "kept too"),
        (r"a{\pict\pngblip 89504e}b{\pict\bin4 }}{\}c{\*\unknown d{\footnote e}}", "a b c"),
        (r"{\shp{\*\shpinst{\sp{\sn fill}{\sv 1}}{\shptxt box}}{\shprslt box again}}body", "body\nbox"),
        (r"{\shp{\*\shpinst{\sp{\sn gtextUNICODE}{\sv DRAFT}}}}", "DRAFT"),
        (r"{\stylesheet{\s1 Heading;}}{\colortbl;\red0;}{\listtext 1.}item{\xe\v entry}", "item"),
        (r"early}\par late", "early\nlate"),
    ],
)
def test_text(body, text):
    assert read(body).text.decode() == text + "\n"


@pytest.mark.parametrize(("header", "text"), [(r"\ansi\ansicpg1250", "ą"), (r"\mac", "π"), (r"\ansi", "¹")])
def test_the_code_page_of_the_document(header, text):
    assert read(r"\'b9", header).text.decode().strip() == text


def test_the_title_is_no_part_of_the_text():
    assert read(r"{\info{\title Caf\'e9}{\author Someone}}body")[:2] == ("Café", b"body\n")


def test_wrapped_html_is_read_as_html():
    body = (
        r'{\*\htmltag1 <html><meta charset="windows-1251"><style>p \{color: red\}</style>}{\*\htmltag64 <p>}'
        r"\htmlrtf only for RTF{\f1\htmlrtf0 \'ec\'e8\'f0\htmlrtf}\htmlrtf0 {\*\htmltag84 &amp;}\htmlrtf &\htmlrtf0 b"
        r'{\*\mhtmltag84 <img src="cid:1">}{\*\htmltag72 </p>}'
    )
    assert read(body, r"\ansi\fromhtml1").text.decode().split() == ["мир&b"]


def test_what_is_missing_is_said():
    assert read(r"{\pict 00}").notes == ("the document has pictures but no text; --ocr reads scans",)
    assert read("").notes == ("the document has no text",)
    assert read("{so far")[1:4] == (b"so far\n", None, (rtf.CUT_SHORT,))
    with pytest.raises(ValueError, match="nested"):
        read("{" * 20_000)
