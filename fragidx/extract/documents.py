"""What kind of document some bytes are, and its text."""

import re
from typing import NamedTuple

from fragidx.text.charsets import decode, evident_encoding, is_binary

HTML, PDF, OFFICE, TEXT = "html", "pdf", "office", "text"

_BY_TYPE = {"text/html": HTML, "application/xhtml+xml": HTML, "application/xhtml": HTML, "application/pdf": PDF}
_OFFICE_TYPES = ("application/vnd.oasis.opendocument.text", "application/vnd.openxmlformats-officedocument.word")
_TEXT_TYPES = ("text/plain", "text/markdown", "text/x-markdown", "text/x-rst", "text/csv", "text/calendar")
_UNTOLD = ("", "application/octet-stream", "binary/octet-stream", "application/download", "unknown", "no-type")
_UNTOLD_FILES = ("application/x-download", "application/force-download", "application/zip", "application/msword")
_HTML_START = re.compile(
    rb"(?:\s|<\?xml[^>]*>|<!--(?:(?!-->).)*+-->)*+<(?:!doctype\s+html|html|head|body|title|meta)[\s>]",
    re.IGNORECASE | re.DOTALL,
)


class Extracted(NamedTuple):
    title: str
    text: bytes  # UTF-8
    guess: str | None = None  # the encoding, if it was guessed


def media_type(header: str) -> tuple[str, str | None]:
    """The type and the charset in a Content-Type."""
    charset = re.search(r"charset\s*=\s*[\"']?([\w.:-]+)", header, re.IGNORECASE)
    return re.split(r"[;,\s]", header.strip().lower(), maxsplit=1)[0], charset[1] if charset else None


def may_be_document(media: str) -> bool:
    """Whether a web response of this type is worth a look. Scripts, styles, data and media are not."""
    return media in (*_BY_TYPE, *_TEXT_TYPES, *_UNTOLD, *_UNTOLD_FILES) or media.startswith(_OFFICE_TYPES)


def kind_of(head: bytes, media: str = "", name: str = "") -> str | None:
    """The content decides; a media type or a file name only settles what it leaves open."""
    if head.lstrip(b"\0\r\n\t \xef\xbb\xbf").startswith(b"%PDF-"):
        return PDF
    if head.startswith(b"PK\x03\x04"):
        return OFFICE
    encoding = evident_encoding(head)
    if _HTML_START.match(head[:8192].decode(encoding, "replace").encode() if encoding else head[:8192]):
        return HTML
    claims_html = _BY_TYPE.get(media) == HTML or name.lower().endswith((".html", ".htm", ".xhtml", ".shtml"))
    if claims_html and head.lstrip().startswith(b"<"):
        return HTML  # even with stray control characters
    if is_binary(head):
        return None
    return HTML if claims_html else TEXT


def extract(data: bytes, kind: str, charset: str | None = None) -> Extracted | None:
    """None if it turns out to be no document. Run it in a worker: parsers can crash, hang or run out of memory."""
    if kind == TEXT:
        text, guess = decode(data, [charset])
        return Extracted("", text.encode("utf-8", "surrogatepass"), guess)
    if kind == HTML:
        from fragidx.extract.html import as_utf8, page_text

        return Extracted(*page_text(as_utf8(data, charset)))
    from fragidx.extract.office import office_text, pdf_text

    found = pdf_text(data) if kind == PDF else office_text(data)
    return Extracted(found[0], found[1].encode("utf-8", "replace")) if found else None


def is_web_document(media: str, kind: str | None) -> bool:
    """Text that calls itself nothing in particular is more often data than a document."""
    return kind is not None and (kind != TEXT or media in _TEXT_TYPES)
