"""Which kind of document format 1 took some bytes for, and the text that it took from them."""

import re
from hashlib import sha256

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.text.charsets import decode, evident_encoding, is_binary

HTML, PDF, OFFICE, TEXT = "html", "pdf", "office", "text"
_DIGEST_SIZE = 16
_HTML_START = re.compile(
    rb"(?:\s|<\?xml[^>]*>|<!--(?:(?!-->).)*+-->)*+<(?:!doctype\s+html|html|head|body|title|meta)[\s>]",
    re.IGNORECASE | re.DOTALL,
)


def kind_of(head: bytes, media: str = "", name: str = "") -> str | None:
    if head.lstrip(b"\0\r\n\t \xef\xbb\xbf").startswith(b"%PDF-"):
        return PDF
    if head.startswith(b"PK\x03\x04"):
        return OFFICE
    encoding = evident_encoding(head)
    if _HTML_START.match(head[:8192].decode(encoding, "replace").encode() if encoding else head[:8192]):
        return HTML
    claims_html = media in ("text/html", "application/xhtml+xml", "application/xhtml")
    claims_html |= name.lower().endswith((".html", ".htm", ".xhtml", ".shtml"))
    if claims_html and head.lstrip().startswith(b"<"):
        return HTML
    if is_binary(head):
        return None
    return HTML if claims_html else TEXT


def extract(data: bytes, kind: str, charset: str | None = None) -> Extracted | None:
    if kind == HTML:
        from fragidx.extract.legacy import html

        return html.extract(data, charset)
    if kind == PDF:
        from fragidx.extract.legacy import pdf

        return pdf.extract(data, charset)
    if kind == OFFICE:
        from fragidx.extract.legacy import office

        return office.extract(data, charset)
    return Extracted("", decode(data, [charset]).text.encode("utf-8", "surrogatepass"))


def text_digest(data: bytes, options: ExtractOptions) -> bytes | None:
    """The digest of the text that format 1 stored for these bytes; None if it stored none."""
    name = "" if "://" in options.name else options.name  # it did not look at URLs
    kind = kind_of(data[:8192], options.media, name)
    try:
        document = extract(data, kind, options.charset) if kind else None
    except Exception:  # whatever a parser raises, format 1 reported it and stored nothing
        return None
    return sha256(document.text).digest()[:_DIGEST_SIZE] if document else None
