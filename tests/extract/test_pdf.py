import zlib

import pytest
from pdf_files import HELVETICA, build, lines, scan, stream
from samples import docx

from fragidx.extract import pdf
from fragidx.extract.extracted import ExtractOptions, NotIndexed

PICTURE = "q 500 0 0 700 50 50 cm BI /W 2 /H 2 /BPC 8 /CS /G /F /AHx ID 00ffff00> EI Q "
FORM = f"/Subtype/Form/BBox[0 0 200 20]/Resources<</Font<</F {HELVETICA}>>>>"


def read(data):
    return pdf.extract(data, ExtractOptions())


def text(data):
    return " ".join(read(data).text.decode().split())


def utf16(value):
    return f"<FEFF{value.encode('utf-16-be').hex()}>"


def mapped(glyphs, content):
    """A PDF whose font has the texts `glyphs` at the codes from 65 on. Each glyph is 6 points wide."""
    pairs = "".join(f"<{code:02x}> <{glyph.encode('utf-16-be').hex()}>\n" for code, glyph in enumerate(glyphs, 65))
    cmap = f"begincmap 1 begincodespacerange <00> <ff> endcodespacerange {len(glyphs)} beginbfchar\n{pairs}endbfchar"
    widths = f"/FirstChar 65/LastChar 122/Widths[{'500 ' * 58}]"
    return build(
        content, font=f"<</Type/Font/Subtype/Type1/BaseFont/Arial{widths}/ToUnicode 3 0 R>>", more=[stream(cmap)]
    )


def drawn(*glyphs, matrix="1 0 0 1 100 400"):
    """A PDF with one line of glyphs, from left to right."""
    return mapped(glyphs, f"BT /F 12 Tf {matrix} Tm <{bytes(range(65, 65 + len(glyphs))).hex()}> Tj ET")


def test_hyphens_at_the_ends_of_lines():
    data = build(lines("An impor-", "tant and well-", "known multi-", "agent study of the Leeds-", "Liverpool canal"))
    assert text(data) == "An important and well-known multi-agent study of the Leeds-Liverpool canal"


def test_a_word_that_is_broken_between_pages():
    assert "the refurbishment" in text(build(lines("of the refur-", "17"), lines("A Header", "bishment began")))


@pytest.mark.parametrize(
    ("operators", "expected"),
    [
        (r"[(M) -110 (\310) 443 (oller)] TJ", "Möller"),
        (r"[(caf) -110 (\302) 443 (e au lait)] TJ", "café au lait"),
        (r"[(na) 28 (\310) 305 (\365ve)] TJ", "naïve"),
        (r"[(gar) -80 (\313) 413 (con)] TJ", "garçon"),
        (r"[(garc) 413 (\313) -80 (on)] TJ", "garçon"),
        (r"[(Dvo) (\317) 333 (r) -110 (\302) 443 (ak)] TJ", "Dvořák"),
        (r"(une) Tj 25.4 3 Td (\302) Tj -2 -3 Td (Ecole normale) Tj", "une École normale"),
        (r"(l) Tj 4.7 3 Td (\302) Tj -2 -3 Td (Ecole normale) Tj", "lÉcole normale"),
        (r"(don\302t x^y ~user \301ls\301) Tj", "don´t x^y ~user `ls`"),
    ],
)
def test_an_accent_joins_the_letter_that_it_is_drawn_over(operators, expected):
    font = "<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/StandardEncoding>>"
    assert text(build(f"BT /F 12 Tf 72 700 Td {operators} ET", font=font)) == expected


def test_an_accent_on_another_line_stays_apart():
    assert text(build(lines("aaaa", r"^", "oooo"))) == "aaaa ^ oooo"


@pytest.mark.parametrize(
    ("glyphs", "expected"),
    [
        (["o", "\ufb03", "c", "e"], "office"),
        (["o", "ffi", "c", "e"], "office"),
        (["n", "a", "\ue001", "o", "n"], "nation"),
        (["\u2f47", "本"], "日本"),
        (["\U0001d400", "e", "\ue001", "o", "r", "t"], "\U0001d400e\ue001ort"),
        (["م", "لا", "س", "ل", "ا"], "السلام"),
        (["\ufee1", "\ufefc", "\ufeb4", "\ufedf", "\ufe8d"], "السلام"),
        (["ن", "لأ", " ", "الله"], "الله لأن"),
        (["ن", "\ufef7", " ", "\ufdf2"], "الله لأن"),
        ([*"םע", " ", *"New York", " ", *"1998", " ", *"תנשב"], "בשנת New York 1998 עם"),
        ([*"םוי", " ", *"3.5", " ", *"דוע"], "עוד 3.5 יום"),
        ([*"He said ", *"םלוע םולש", *" to all"], "He said שלום עולם to all"),
    ],
)
def test_ligatures_and_right_to_left_text(glyphs, expected):
    assert text(drawn(*glyphs)) == expected


@pytest.mark.parametrize("matrix", ["0 1 -1 0 300 300", "-1 0 0 -1 300 300", "0 -1 1 0 300 300"])
def test_right_to_left_text_that_is_turned(matrix):
    assert text(drawn("م", "لا", "س", " ", "ع", "م", matrix=matrix)) == "مع سلام"


def test_right_to_left_text_that_is_mirrored_by_an_ocr_program():
    assert text(drawn(*"שלום עולם", matrix="-1 0 0 1 300 300")) == "שלום עולם"


def test_right_to_left_words_that_are_placed_one_by_one():
    content = "BT /F 12 Tf 200 400 Td (ABCD) Tj -28 0 Td (EFGH) Tj ET"
    assert text(mapped([*"םולש", *"םלוע"], content)) == "שלום עולם"


def test_right_to_left_letters_with_an_actual_text_each():
    """Browsers write these."""
    spans = (f"/Span<</ActualText{utf16(letter)}>> BDC (H) Tj EMC" for letter in ("ى", "لَ", "عَ"))
    assert text(mapped([*"ااااااا", "\ufedf"], f"BT /F 12 Tf 100 400 Td {' 7 0 Td '.join(spans)} ET")) == "عَلَى"


def test_an_empty_actual_text_or_a_lone_mark_costs_no_page():
    content = "BT /F 12 Tf 100 400 Td (AB) Tj /Span<</ActualText<FEFF>>> BDC (A) Tj EMC 0 -50 Td (C) Tj ET"
    assert text(mapped([*"אל", "\ufb1e"], content)).startswith("לא")


def test_a_narrow_space_that_is_drawn_by_itself():
    first, second = (f"/Span<</ActualText{utf16(word)}>> BDC (H) Tj EMC" for word in ("من", "هنا"))
    content = f"BT /F 12 Tf 100 400 Td {second} 6.5 0 Td ( ) Tj 3 0 Td {first} ET"
    assert text(mapped([*"ااااااا", "\ufedf"], content)) == "من هنا"


def test_a_vowel_mark_that_is_drawn_apart_follows_its_letter():
    content = "BT /F 12 Tf 100 400 Td (ABC) Tj 12 9 Td (D) Tj ET"
    assert text(mapped([*"بتك", "\u064e"], content)) == "كَتب"


def test_the_ligatures_of_a_tex_font_with_no_map():
    """TeX's bitmap fonts name each glyph by its number."""
    names = [f"/a{code}" for code in range(128)]
    font = (
        f"<</Type/Font/Subtype/Type3/FontMatrix[.001 0 0 .001 0 0]/FontBBox[0 0 500 700]/FirstChar 0/LastChar 127"
        f"/Widths[{'500 ' * 128}]/Encoding<</Differences[0{''.join(names)}]>>"
        f"/CharProcs<<{' 3 0 R'.join(names)} 3 0 R>>>>"
    )
    glyph = stream("500 0 0 0 400 700 d1 0 0 400 700 re f")
    document = read(build(lines(r"the \014rst o\016ce is on the top \015oor"), font=font, more=[glyph]))
    assert (document.text, document.notes) == (b"the first office is on the top floor", ())


def test_a_font_with_no_unicode_map():
    glyphs = "".join(f"{ord(letter) - 29:04x}" for letter in "the quick brown fox jumps over the lazy dog")
    system = "/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>"
    inner = f"<</Type/Font/Subtype/CIDFontType2/BaseFont/Arial{system}>>"
    font = f"<</Type/Font/Subtype/Type0/BaseFont/Arial/Encoding/Identity-H/DescendantFonts[{inner}]>>"
    (note,) = read(build(f"BT /F 12 Tf 72 700 Td <{glyphs}> Tj ET", font=font)).notes
    assert "no Unicode map" in note


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (build(None, lines("meadow")), "damaged page"),
        (build(lines("meadow"), stream("x\x9c\xff\xff\xff\xff", "/Filter/FlateDecode")), "may have lost its text"),
        (build(lines("meadow"), "").replace(b"/Contents 5 ", b"/Contents 9 "), "may have lost its text"),
        (build(lines("meadow"), trailer="/Info 3 0 R", more=["<</Title<FEFF0041D83D>>>"]), "title"),
        (build(lines("meadow"), page="/Annots[77 0 R]"), "damaged annotation"),
        (build(lines("meadow")).partition(b"xref")[0] + b"trailer<</Root 1 0 R>>", "cut short"),
    ],
)
def test_one_bad_part_costs_only_itself(data, said):
    (note,) = read(data).notes
    assert text(data) == "meadow" and said in note


def test_a_blank_page_is_no_damage():
    assert read(build(lines("meadow"), stream(zlib.compress(b""), "/Filter/FlateDecode"))).notes == ()
    assert read(build("")).notes == ("no text: the pages of the PDF are blank",)


@pytest.mark.parametrize(("data", "cause"), [(build(None), "all its pages"), (b"%PDF-1.4\n1 0 obj", "cut short")])
def test_a_file_of_which_nothing_can_be_read(data, cause):
    with pytest.raises(ValueError, match=cause):
        read(data)


def test_a_password_is_named():
    encryption = f"<</Filter/Standard/V 1/R 2/P -4/O<{'11' * 32}>/U<{'22' * 32}>>>"
    data = build(lines("secret"), trailer="/Encrypt 3 0 R/ID[<00><00>]", more=[encryption])
    assert read(data) == NotIndexed("a PDF that needs a password")


def test_form_values():
    widget = "/Type/Annot/Subtype/Widget/Rect[100 100 300 120]"
    fields = [
        f"<<{widget}/FT/Tx/T(name)/V{utf16('Bäckerei Nord')}>>",
        "<</FT/Tx/T(town)/V(Inherited)/Kids[5 0 R]>>",
        f"<<{widget}/Parent 4 0 R>>",
        f"<<{widget}/FT/Ch/Ff 131072/T(land)/Opt[[(nl)(Holland)][(be)(Belgium)]]/V(be)>>",
        f"<<{widget}/FT/Btn/T(tick)/V/Off>>",
        f"<<{widget}/FT/Tx/Ff 8192/T(password)/V(secret)>>",
        f"<<{widget}/FT/Tx/F 2/T(hidden)/V(unseen)>>",
    ]
    page = "/Annots[3 0 R 5 0 R 6 0 R 7 0 R 8 0 R 9 0 R]"
    root = "/AcroForm<</Fields[3 0 R 4 0 R 6 0 R 7 0 R 8 0 R 9 0 R]>>"
    assert text(build(lines("Form"), page=page, root=root, more=fields)) == "Form Bäckerei Nord Inherited Belgium"
    assert text(build(lines("Form"), page="/Annots[3 0 R]", more=fields)) == "Form Bäckerei Nord"


def test_annotations():
    common = "/Type/Annot/Rect[100 100 300 120]"
    annotations = [
        f"<<{common}/Subtype/Text/Contents(sticky\\rnote)/Popup 4 0 R>>",
        f"<<{common}/Subtype/Popup/Parent 3 0 R/Contents(sticky note)>>",
        f"<<{common}/Subtype/FreeText/RC(<body><p>rich <b>text</b></p></body>)>>",
        f"<<{common}/Subtype/Stamp/AP<</N 7 0 R>>>>",
        stream("BT /F 12 Tf 2 5 Td (Approved) Tj ET", FORM),
    ]
    data = build(lines("Page"), page="/Annots[3 0 R 4 0 R 5 0 R 6 0 R]", more=annotations)
    assert text(data) == "Page sticky note rich text Approved"


def test_bookmarks_that_say_more_than_the_pages():
    outline = ["<</First 4 0 R>>", "<</Title(Chapter one)/Next 5 0 R>>", "<</Title(Errata)/Next 4 0 R>>"]
    assert text(build(lines("Chapter one"), root="/Outlines 3 0 R", more=outline)) == "Chapter one Errata"


TEMPLATE = """<template><subform><field name="f"><caption><value><text>Surname</text></value></caption>
<event><script>var code</script></event></field><draw><value><exData><body><p>Re<span>ad</span> this</p></body></exData>
</value></draw><draw><value><image>QUJD</image></value></draw></subform></template>"""
DATASETS = (
    f"<xfa:datasets><xfa:data><a><f>Quay</f><g>Side</g><photo>{'QUJD' * 40}</photo></a></xfa:data></xfa:datasets>"
)


@pytest.mark.parametrize(
    ("entry", "packets"),
    [
        ("3 0 R", [f"<xdp:xdp><config><a>setting</a></config>{TEMPLATE}{DATASETS}</xdp:xdp>"]),
        ("[(a)3 0 R(template)4 0 R(datasets)5 0 R(z)6 0 R]", ["<xdp:xdp>", TEMPLATE, DATASETS, "</xdp:xdp>"]),
    ],
)
def test_xfa_forms(entry, packets):
    data = build(lines("Please wait"), root=f"/AcroForm<</Fields[]/XFA {entry}>>", more=list(map(stream, packets)))
    assert (text(data), read(data).notes) == ("Please wait Surname Read this Quay Side", ())


def test_attached_files():
    files = {"a.docx": docx("office words"), "b.bin": b"\0\1\2\3" * 9, "c.pdf": build(lines("inner words"))}
    specifications = [f"<</Type/Filespec/F({name})/EF<</F {number} 0 R>>>>" for number, name in enumerate(files, 3)]
    document = read(
        build(
            lines("Cover"),
            root=f"/Collection<<>>/Names<</EmbeddedFiles<</Names[(a){specifications[0]}(b){specifications[1]}]>>>>",
            page=f"/Annots[<</Subtype/FileAttachment/Rect[0 0 9 9]/FS{specifications[2]}>>]",
            more=list(map(stream, files.values())),
        )
    )
    assert document.text.split() == b"Cover a.docx office words b.bin c.pdf inner words".split()
    assert document.notes == ("an attachment was not read: not a document (binary)",)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (build(PICTURE, ""), "no text: the PDF is a scan"),
        (build(PICTURE + lines("Case 12-345, Document 6, filed on 14 March, page 1 of 9")), "no text"),
        (build(lines("A typed cover"), PICTURE), "has pages"),
        (build("/X Do", resources="/XObject<</X 3 0 R>>", more=[stream(PICTURE, FORM)]), "no text"),
        (build("0 0 m " + "".join(f"{x} {x % 7} l " for x in range(300)) + "f"), "no text"),
        (scan("words"), "no text"),
    ],
)
def test_a_scan_is_named(data, said):
    (note,) = read(data).notes
    assert said in note and "--ocr" in note


@pytest.mark.parametrize("content", [lines(*["a line of typed words"] * 30), "3 Tr " + lines("recognised before")])
def test_a_picture_with_text_is_no_scan(content):
    assert read(build(PICTURE + content)).notes == ()


def spaced(letters, gap=250):
    return "[" + f" -{gap} ".join(f"({letter})" for letter in letters) + "] TJ"


@pytest.mark.parametrize(
    ("operators", "expected"),
    [
        (spaced("SECRET MEMO"), "SECRET MEMO"),
        (spaced("Annual report"), "Annual report"),
        (" ".join(f"1.5 Tc ({part}) Tj {step} 0 Td" for part, step in (("Qua", 29), ("rt", 12), ("er", 0))), "Quarter"),
        ("(x a q e) Tj", "x a q e"),
        (spaced("YNYN", 900), "Y N Y N"),
        (spaced("4071"), "4 0 7 1"),
        (spaced(["vowels", "a", "e", "i", "only"], 333), "vowels a e i only"),
        (" ".join(f"/TD<</MCID {n}>>BDC ({cell}) Tj EMC 12 0 Td" for n, cell in enumerate("YNYN")), "Y N Y N"),
    ],
)
def test_letter_spacing(operators, expected):
    assert text(build(f"BT /F 12 Tf 72 700 Td (A line) Tj 0 -20 Td {operators} ET")) == f"A line {expected}"


def test_a_few_characters_that_cannot_be_read():
    (note,) = read(drawn(*"the Dvo", "\ufffd", *"ak suite")).notes
    assert "some characters" in note
    assert read(drawn("\uf0b7", *" a bullet")).notes == ()
