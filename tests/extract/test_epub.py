import io
import zipfile

import pytest

from fragidx.extract.documents import extract, kind_of
from fragidx.extract.extracted import ExtractOptions

XHTML = "application/xhtml+xml"
CONTAINER = '<container><rootfiles><rootfile full-path="OPS/book.opf"/></rootfiles></container>'


def chapter(text):
    return f'<html xmlns="http://www.w3.org/1999/xhtml"><head><title/></head><body><p>{text}</p></body></html>'


def item(id, href, media=XHTML, more=""):
    return f'<opf:item id="{id}" href="{href}" media-type="{media}" {more}/>'


def book(items, spine, files, top=""):
    references = "".join(f'<opf:itemref idref="{id}" linear="{"no" if id == "notes" else "yes"}"/>' for id in spine)
    package = f"""<?xml version="1.0"?><opf:package><opf:metadata><dc:title>Tides & Ports</dc:title>
        <dc:creator>The Harbour Board</dc:creator><meta property="x">unseen</meta></opf:metadata>
        <opf:manifest>{"".join(items)}</opf:manifest><opf:spine>{references}</opf:spine></opf:package>"""
    members = {
        "mimetype": "application/epub+zip",
        "META-INF/container.xml": CONTAINER,
        "OPS/book.opf": package,
        **files,
    }
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(top + name, content, zipfile.ZIP_DEFLATED if len(content) > 9999 else zipfile.ZIP_STORED)
    return out.getvalue()


def two_chapters(**files):
    chapters = {"OPS/a.xhtml": chapter("first"), "OPS/b.xhtml": chapter("second")}
    return book([item("a", "a.xhtml"), item("b", "b.xhtml")], "ab", {**chapters, **files})


def encryption(*paths):
    entries = "".join(f'<enc:EncryptedData><enc:CipherReference URI="{path}"/></enc:EncryptedData>' for path in paths)
    return {"META-INF/encryption.xml": f"<encryption>{entries}</encryption>"}


def read(data):
    return extract(data, kind_of(data, "", "a.epub"), ExtractOptions())


def chapters_of(document):
    return document.text.decode().splitlines()[2:]


@pytest.mark.parametrize("top", ["", "Tides.epub/"])
def test_a_book_is_read_in_the_order_of_its_spine(top):
    items = [
        item("linked", "linked.xhtml"),
        item("notes", "../Notes.XHTML#top"),
        item("two", "text/caf%C3%A9%202.xhtml"),
        item("one", "100%25.xhtml"),
        item("scan", "scan.bin", "application/x-scan", 'fallback="plate"'),
        item("plate", "plate.svg", "image/svg+xml"),
        item("css", "a.css", "text/css"),
        item("ncx", "toc.ncx", "application/x-dtbncx+xml"),
    ]
    files = {
        "OPS/linked.xhtml": chapter("linked"),
        "notes.xhtml": chapter("note").encode("utf-16"),
        "OPS/text/cafe\u0301 2.xhtml": chapter('<span class="n">two</span>words'),
        "OPS/100%.xhtml": chapter('o<a id="page2"/>ne<script src="a.js"/>&nbsp;more'),
        "OPS/plate.svg": "<svg><text>plate</text></svg>",
        "OPS/a.css": ".n { display: block }",
        "OPS/toc.ncx": "<ncx><navPoint><navLabel><text>Contents</text></navLabel><content/></navPoint></ncx>",
    }
    document = read(book(items, ["one", "two", "one", "scan", "notes"], files, top))
    assert (document.title, document.remarks()) == ("Tides & Ports", [])
    expected = "Tides & Ports|The Harbour Board|one\xa0more|two words|plate|note|linked|Contents|"
    assert document.text.decode() == expected.replace("|", "\n")


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (two_chapters().replace(b"first", b"FIRST"), "damaged chapter"),
        (two_chapters(**{"OPS/a.xhtml": bytes(range(256))}), "damaged chapter"),
        (two_chapters().replace(b"OPS/a.xhtml", b"OPS/x.xhtml"), "missing"),
        (two_chapters(**encryption("OPS/a.xhtml")), "DRM"),
    ],
    ids=["checksum", "binary", "missing", "locked"],
)
def test_a_bad_chapter_costs_only_itself(data, note):
    document = read(data)
    assert chapters_of(document) == ["second"]
    assert [note in remark for remark in document.notes] == [True]


def test_drm_is_named_and_obfuscated_fonts_are_no_drm():
    assert "DRM" in read(two_chapters(**encryption("OPS/a.xhtml", "OPS/b.xhtml"))).reason
    scrambled = dict.fromkeys(["OPS/a.xhtml", "OPS/b.xhtml"], b"<" + bytes(range(256)))
    assert "DRM" in read(two_chapters(**scrambled, **{"rights.xml": "<kdrm/>"})).reason
    document = read(two_chapters(**encryption("OPS/font.otf")))
    assert (chapters_of(document), document.notes) == (["first", "second"], ())


def test_a_book_without_a_package_or_without_text_has_a_note():
    document = read(two_chapters(**{"OPS/book.opf": ""}))
    assert document.text == b"first\nsecond\n"
    assert "without a list of its chapters" in document.notes[0]
    pictures = {"OPS/a.xhtml": chapter('<img src="1.png"/>'), "OPS/b.xhtml": chapter("")}
    assert "no text" in read(two_chapters(**pictures)).notes[0]


def test_a_zip_bomb_and_a_cut_file_are_refused():
    with pytest.raises(ValueError, match="zip bomb"):
        read(two_chapters(**{"OPS/a.xhtml": "<p>" * 4_000_000}))
    with pytest.raises(ValueError, match="cut short"):
        read(two_chapters()[:-100])
