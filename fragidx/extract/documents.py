"""The table of document formats: how each is recognised, and which module takes its text out.

To add a format, write a module that is an `Extractor`, and give it a row in DOCUMENT_FORMATS. Files, members of
archives, crawled responses and mail attachments all go through `kind_of` and `extract`.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple, Protocol

from fragidx.extract import signatures
from fragidx.extract.extracted import BINARY, DEEPEST_EMBEDDING, Extracted, ExtractOptions, NotIndexed

HTML, PDF, OFFICE, IMAGE, TEXT = "html", "pdf", "office", "image", "text"

HEAD_SIZE = 1 << 16  # the bytes by which a format is recognised

_OFFICE_TYPES = ("application/vnd.oasis.opendocument.*", "application/vnd.openxmlformats-officedocument.*")
_BINARY_OFFICE_TYPES = ("application/vnd.ms-word*", "application/vnd.ms-excel*", "application/vnd.ms-powerpoint*")
_TEXT_TYPES = (
    *("text/plain", "text/markdown", "text/x-markdown", "text/x-rst", "text/csv", "text/tab-separated-values"),
    *("text/calendar", "text/vtt", "application/x-subrip"),
)
# Servers send these for files of any format, so only the content can tell.
_GENERIC_TYPES = (
    *("", "unknown", "no-type", "application/octet-stream", "binary/octet-stream", "application/download"),
    *("application/x-download", "application/force-download", "application/zip", "application/msword"),
)
_LOG_AND_README_TYPES = ("text/x-log", "text/x-readme", "text/x-changelog", "text/x-nfo")
_PACKED_TYPES = (
    *("message/rfc822", "application/mbox", "application/vnd.ms-outlook", "application/x-zip-compressed"),
    *("application/x-zip", "application/x-7z-compressed", "application/x-tar", "application/x-gtar"),
    *("application/gzip", "application/x-gzip", "application/x-bzip2", "application/x-xz"),
    *("application/x-compressed-tar", "application/x-gtar-compressed"),
)


class Extractor(Protocol):
    """A module that takes the text out of one document format."""

    def extract(self, data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
        """The document, or the reason why the data turns out to be none.

        For damaged data it raises ValueError, whose message the user sees as the cause.
        """


class DocumentFormat(NamedTuple):
    """A format in which one file is one document."""

    kind: str
    recognises: Callable[[bytes, str, str], bool]  # by the first bytes, the media type and the file name
    media_types: tuple[str, ...]  # of the crawled responses that are worth a look; a final * stands for any ending
    module: str  # the Extractor, which is imported when it is first needed


# The first that recognises a file reads it, so a narrower format goes before a wider one.
DOCUMENT_FORMATS = (
    DocumentFormat(PDF, signatures.is_pdf, ("application/pdf", "application/x-pdf"), "fragidx.extract.pdf"),
    DocumentFormat("epub", signatures.is_epub, ("application/epub+zip",), "fragidx.extract.epub"),
    DocumentFormat(OFFICE, signatures.is_zip, _OFFICE_TYPES, "fragidx.extract.office"),
    DocumentFormat("binary office", signatures.is_compound_file, _BINARY_OFFICE_TYPES, "fragidx.extract.office.binary"),
    DocumentFormat("flat office", signatures.is_flat_office, (), "fragidx.extract.office.flat"),
    DocumentFormat("rtf", signatures.is_rtf, ("application/rtf", "text/rtf"), "fragidx.extract.rtf"),
    DocumentFormat(
        "tnef", signatures.is_tnef, ("application/ms-tnef", "application/vnd.ms-tnef"), "fragidx.extract.mail.winmail"
    ),
    DocumentFormat(
        "webarchive", signatures.is_webarchive, ("application/x-webarchive",), "fragidx.extract.html.webarchive"
    ),
    DocumentFormat(
        "mhtml", signatures.is_mhtml, ("multipart/related", "application/x-mimearchive"), "fragidx.extract.html.mhtml"
    ),
    DocumentFormat("notebook", signatures.is_notebook, ("application/x-ipynb+json",), "fragidx.extract.notebook"),
    DocumentFormat("calendar", signatures.is_calendar, ("application/ics",), "fragidx.extract.calendar"),
    DocumentFormat("subtitles", signatures.is_subtitles, (), "fragidx.extract.subtitles"),
    DocumentFormat(IMAGE, signatures.is_image, (), "fragidx.extract.image"),
    DocumentFormat(HTML, signatures.is_html, signatures.HTML_TYPES, "fragidx.extract.html.page"),
    DocumentFormat(TEXT, signatures.is_text, _TEXT_TYPES, "fragidx.extract.plain"),
)
_OPEN_TYPES = frozenset((*_GENERIC_TYPES, *_LOG_AND_README_TYPES, *_PACKED_TYPES))
_MEDIA_TYPES = _OPEN_TYPES.union(*(format.media_types for format in DOCUMENT_FORMATS))
_MEDIA_PREFIXES = tuple(media[:-1] for media in _MEDIA_TYPES if media.endswith("*"))


def kind_of(head: bytes, media: str = "", name: str = "", ocr: bool = False) -> str | None:
    """The kind of document that starts with `head`, or None for a binary file of no known format.

    The content decides. A media type or a file name only settles what the content leaves open. A picture is a
    document only with `ocr`.
    """
    for format in DOCUMENT_FORMATS:
        if format.recognises(head, media, name) and (ocr or format.kind != IMAGE):
            return format.kind
    return None


def why_unread(head: bytes) -> NotIndexed:
    """The reason for passing over a file of no known kind."""
    if signatures.is_image(head, "", ""):
        return NotIndexed("a picture; --ocr reads the text in it")
    if not head.strip(b"\0"):
        return NotIndexed("nothing but zero bytes, like a download that has not arrived")
    unread = signatures.unread_format(head)
    return NotIndexed(f"{unread}, which fragidx does not read") if unread else BINARY


@cache
def _extractor(kind: str) -> Extractor:
    return import_module(next(format.module for format in DOCUMENT_FORMATS if format.kind == kind))


def extract(data: bytes, kind: str, options: ExtractOptions) -> Extracted | NotIndexed:
    """The title and the text of a document of this kind, or the reason why it turns out to be no document.

    For all but plain text, call it in a worker process: a parser can crash, hang or run out of memory.
    """
    document = _extractor(kind).extract(data, options._replace(with_format_1=False))
    if options.with_format_1 and isinstance(document, Extracted):
        from fragidx.extract.legacy import documents as legacy

        if kind != TEXT or legacy.kind_of(data[:8192], options.media, options.name) != legacy.TEXT:
            return document._replace(format_1_digest=legacy.text_digest(data, options))
    return document


def extract_embedded(
    data: bytes, outer: ExtractOptions, name: str = "", media: str = "", charset: str | None = None
) -> Extracted | NotIndexed:
    """A document inside another, such as an attachment. Damage in it never costs the outer one."""
    if outer.depth >= DEEPEST_EMBEDDING:
        return NotIndexed(f"a document inside {DEEPEST_EMBEDDING} others")
    kind = kind_of(data[:HEAD_SIZE], media, name, outer.ocr)
    if kind is None:
        return why_unread(data[:HEAD_SIZE])
    try:
        return extract(data, kind, ExtractOptions(charset, media, name, outer.ocr, outer.depth + 1))
    except MemoryError:
        raise
    except Exception:  # parsers raise all sorts
        return NotIndexed(f"a damaged {kind} document")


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


def is_text_type(media: str) -> bool:
    """Whether a media type says that a response is plain text for people to read."""
    return media in _TEXT_TYPES


def is_open_type(media: str) -> bool:
    """Whether a media type leaves it to the content to tell prose from a script or data."""
    return media in _OPEN_TYPES


def is_packed_type(media: str) -> bool:
    """Whether a media type is that of mail, an archive or a compressed file."""
    return media in _PACKED_TYPES
