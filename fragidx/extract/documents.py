"""The table of document formats: how each is recognised, and which module takes its text out.

To add a format, write a module that is an `Extractor`, and give it a row in DOCUMENT_FORMATS. Files, members of
archives, crawled responses and mail attachments all go through `kind_of` and `extract`.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple, Protocol

from fragidx.extract.extracted import Extracted
from fragidx.text.charsets import evident_encoding, is_binary

HTML, PDF, OFFICE, TEXT = "html", "pdf", "office", "text"

_HTML_TYPES = ("text/html", "application/xhtml+xml", "application/xhtml")
_OFFICE_TYPES = ("application/vnd.oasis.opendocument.text*", "application/vnd.openxmlformats-officedocument.word*")
_TEXT_TYPES = ("text/plain", "text/markdown", "text/x-markdown", "text/x-rst", "text/csv", "text/calendar")
# Servers send these for files of any format, so only the content can tell.
_GENERIC_TYPES = (
    *("", "unknown", "no-type", "application/octet-stream", "binary/octet-stream", "application/download"),
    *("application/x-download", "application/force-download", "application/zip", "application/msword"),
)
_HTML_START = re.compile(
    rb"(?:\s|<\?xml[^>]*>|<!--(?:(?!-->).)*+-->)*+<(?:!doctype\s+html|html|head|body|title|meta)[\s>]",
    re.IGNORECASE | re.DOTALL,
)


class Extractor(Protocol):
    """A module that takes the text out of one document format."""

    def extract(self, data: bytes, charset: str | None) -> Extracted | None:
        """None if the data turns out to be no document. `charset` is what a header or the user claims.

        For damaged data it raises ValueError, whose message the user sees as the cause.
        """


class DocumentFormat(NamedTuple):
    """A format in which one file is one document."""

    kind: str
    recognises: Callable[[bytes, str, str], bool]  # by the first bytes, the media type and the file name
    media_types: tuple[str, ...]  # of the crawled responses that are worth a look; a final * stands for any ending
    module: str  # the Extractor, which is imported when it is first needed


def _is_pdf(head: bytes, media: str, name: str) -> bool:
    return head.lstrip(b"\0\r\n\t \xef\xbb\xbf").startswith(b"%PDF-")


def _is_zip(head: bytes, media: str, name: str) -> bool:
    """Only the list of members tells an office file from other zip files, so the extractor has the last word."""
    return head.startswith(b"PK\x03\x04")


def _is_html(head: bytes, media: str, name: str) -> bool:
    encoding = evident_encoding(head)
    if _HTML_START.match(head[:8192].decode(encoding, "replace").encode() if encoding else head[:8192]):
        return True
    if media in _HTML_TYPES or name.lower().endswith((".html", ".htm", ".xhtml", ".shtml")):
        return head.lstrip().startswith(b"<") or not is_binary(head)  # markup may have stray control characters
    return False


def _is_text(head: bytes, media: str, name: str) -> bool:
    return not is_binary(head)


# The first that recognises a file reads it, so a narrower format goes before a wider one.
DOCUMENT_FORMATS = (
    DocumentFormat(PDF, _is_pdf, ("application/pdf",), "fragidx.extract.pdf"),
    DocumentFormat(OFFICE, _is_zip, _OFFICE_TYPES, "fragidx.extract.office"),
    DocumentFormat(HTML, _is_html, _HTML_TYPES, "fragidx.extract.html"),
    DocumentFormat(TEXT, _is_text, _TEXT_TYPES, "fragidx.extract.plain"),
)
_MEDIA_TYPES = frozenset(_GENERIC_TYPES).union(*(format.media_types for format in DOCUMENT_FORMATS))
_MEDIA_PREFIXES = tuple(media[:-1] for media in _MEDIA_TYPES if media.endswith("*"))


def kind_of(head: bytes, media: str = "", name: str = "") -> str | None:
    """The kind of document that starts with `head`, or None for a binary file of no known format.

    The content decides. A media type or a file name only settles what the content leaves open.
    """
    for format in DOCUMENT_FORMATS:
        if format.recognises(head, media, name):
            return format.kind
    return None


@cache
def _extractor(kind: str) -> Extractor:
    return import_module(next(format.module for format in DOCUMENT_FORMATS if format.kind == kind))


def extract(data: bytes, kind: str, charset: str | None = None) -> Extracted | None:
    """The title and the text of a document of this kind, or None if it turns out to be no document.

    For all but plain text, call it in a worker process: a parser can crash, hang or run out of memory.
    """
    return _extractor(kind).extract(data, charset)


class ContentType(NamedTuple):
    media: str  # in lower case
    charset: str | None


def media_type(header: str) -> ContentType:
    """Parses the value of a Content-Type header, however malformed."""
    charset = re.search(r"charset\s*=\s*[\"']?([\w.:-]+)", header, re.IGNORECASE)
    return ContentType(re.split(r"[;,\s]", header.strip().lower(), maxsplit=1)[0], charset[1] if charset else None)


def may_be_document(media: str) -> bool:
    """Whether a crawled response of this type is worth a look. Scripts, styles, data and media are not."""
    return media in _MEDIA_TYPES or media.startswith(_MEDIA_PREFIXES)


def is_web_document(media: str, kind: str) -> bool:
    """Whether a crawled response is indexed. Plain text has to be served as such, since the rest is mostly data."""
    return kind != TEXT or media in _TEXT_TYPES
