import pytest
from samples import docx, page, pdf, zipped

from fragidx.extract.documents import DOCUMENT_FORMATS, extract, kind_of, may_be_document
from fragidx.extract.extracted import BINARY, ExtractOptions

SAMPLES = {"pdf": pdf("some words"), "office": docx("some words"), "html": page("some words"), "text": b"some words"}


@pytest.mark.parametrize("format", DOCUMENT_FORMATS, ids=lambda format: format.kind)
def test_each_format_is_recognised_by_its_content_and_read(format):
    """A new format needs a sample here."""
    data = SAMPLES[format.kind]
    assert kind_of(data) == format.kind
    assert extract(data, format.kind, ExtractOptions()).text.strip() == b"some words"


@pytest.mark.parametrize(
    ("head", "media", "name", "kind"),
    [
        (pdf("x"), "text/html", "a.html", "pdf"),
        (b"some <b>words</b>", "", "", "text"),
        (b"some <b>words</b>", "text/html", "", "html"),
        (b"<p>\0\0\1\1\1\1\1", "", "A.HTM", "html"),
        (b"\x89PNG\0\0\0\1", "text/html", "a.html", None),
    ],
)
def test_a_type_or_a_name_settles_only_what_the_content_leaves_open(head, media, name, kind):
    assert kind_of(head, media, name) == kind


def test_a_zip_file_that_is_no_office_file():
    assert extract(zipped({"a.txt": "words"}), "office", ExtractOptions()) == BINARY


def test_the_media_types_that_are_worth_a_look():
    word = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
    assert all(map(may_be_document, ("text/html", "application/pdf", word, "", "application/octet-stream")))
    assert not any(map(may_be_document, ("text/css", "image/png", "application/json", "text/html-sandboxed")))
