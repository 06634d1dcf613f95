import base64
import plistlib

import pytest
from office_samples import doc
from outlook_samples import BODY, tnef
from pdf_files import photograph, png
from samples import docx, fill, http, message, page, pdf, record, zipped

from fragidx.extract.documents import DOCUMENT_FORMATS, extract, kind_of, may_be_document
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.office import ZIP_ARCHIVE

WORDS = "some words"
BOOK = {
    "mimetype": "application/epub+zip",
    "META-INF/container.xml": '<container><rootfiles><rootfile full-path="a.opf"/></rootfiles></container>',
    "a.opf": '<package><manifest><item id="a" href="a.xhtml" media-type="application/xhtml+xml"/></manifest>'
    '<spine><itemref idref="a"/></spine></package>',
    "a.xhtml": page(WORDS),
}
SAVED_PAGE = {"WebMainResource": {"WebResourceData": page(WORDS), "WebResourceMIMEType": "text/html"}}
SAMPLES = {
    "pdf": pdf(WORDS),
    "epub": zipped(BOOK),
    "office": docx(WORDS),
    "binary office": doc(f"{WORDS}\r"),
    "flat office": b'<w:wordDocument xmlns:w="urn:w"><w:p><w:r><w:t>some words</w:t></w:r></w:p></w:wordDocument>',
    "rtf": rb"{\rtf1 some words}",
    "tnef": tnef(({BODY: WORDS}, [], [])),
    "webarchive": plistlib.dumps(SAVED_PAGE, fmt=plistlib.FMT_BINARY),
    "mhtml": b"MIME-Version: 1.0\nContent-Type: multipart/related; boundary=b\n\n"
    b"--b\nContent-Type: text/html\n\n%s\n--b--\n" % page(WORDS),
    "notebook": b'{"cells": [{"cell_type": "markdown", "source": "some words"}], "nbformat": 4}',
    "calendar": b"BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:some words\nEND:VEVENT\nEND:VCALENDAR\n",
    "subtitles": b"1\n00:00:01,000 --> 00:00:02,000\nsome words\n",
    "image": png(*photograph(WORDS)),
    "html": page(WORDS),
    "text": WORDS.encode(),
}


@pytest.mark.parametrize("format", DOCUMENT_FORMATS, ids=lambda format: format.kind)
def test_each_format_is_recognised_by_its_content_and_read(format):
    """A new format needs a sample here."""
    data = SAMPLES[format.kind]
    assert kind_of(data, ocr=True) == format.kind
    assert extract(data, format.kind, ExtractOptions(ocr=True)).text.strip() == WORDS.encode()


def test_each_format_reads_the_same_wherever_it_is(index, tmp_path, ids):
    files = {f"{kind.replace(' ', '-')}.file": data for kind, data in SAMPLES.items()}
    crawl = b"".join(
        record(f"https://example.org/{name}", 2001, http(data, media="text/plain" if "text" in name else ""))
        for name, data in files.items()
    )
    attached = "MIME-Version: 1.0\nContent-Type: application/octet-stream\nContent-Transfer-Encoding: base64\n"
    mail = {
        f"{name}.eml": message(base64.encodebytes(data).decode(), f"{name}@example.org", extra=attached)
        for name, data in files.items()
    }
    root = fill(tmp_path / "root", {**files, **mail, "all.zip": zipped(files), "crawl.warc": crawl})
    report = index.add_source(root, ocr=True)
    for name in files:
        index.add_source(root / name, name=f"alone/{name}", ocr=True)
    places = ("{}", "alone/{}", "all.zip/{}", "https://example.org/{}", "{}@example.org")
    assert (report.damaged, report.skipped) == (0, {})
    assert ids(f'"{WORDS}"') == sorted(place.format(name) for name in files for place in places)
    for name in files:
        assert len({index.text(place.format(name)) for place in places[:-1]}) == 1


@pytest.mark.parametrize(
    ("head", "media", "name", "kind"),
    [
        (pdf("x"), "text/html", "a.html", "pdf"),
        (b"some <b>words</b>", "", "", "text"),
        (b"some <b>words</b>", "text/html", "", "html"),
        (b"<table><tr><td>M&uuml;ller</table>", "", "export.xls", "html"),
        (b"<br><b>Warning</b><!DOCTYPE html>", "", "site/index.php?id=3", "html"),
        (b"<p align=center>Logo</p>", "", "README.md", "text"),
        (b"<div>quoted</div>", "text/plain", "https://example.org/raw", "text"),
        (b'<?xml version="1.0"?><svg><text>Label</text></svg>', "", "", "html"),
        (b"<p>\0\0\1\1\1\1\1", "", "A.HTM", "html"),
        (b"\x89PNG\0\0\0\1", "text/html", "a.html", None),
    ],
)
def test_a_type_or_a_name_settles_only_what_the_content_leaves_open(head, media, name, kind):
    assert kind_of(head, media, name) == kind


def test_a_zip_file_that_is_no_office_file():
    assert extract(zipped({"a.txt": "words"}), "office", ExtractOptions()) == ZIP_ARCHIVE


def test_the_media_types_that_are_worth_a_look():
    word = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
    assert all(map(may_be_document, ("text/html", "application/pdf", word, "", "application/octet-stream")))
    assert not any(map(may_be_document, ("text/css", "image/png", "application/json", "text/html-sandboxed")))
