"""Tells document formats apart by a file's first bytes, its media type and its name, without importing a parser."""

import re

from fragidx.text.charsets import evident_encoding, is_binary

HTML_TYPES = ("text/html", "application/xhtml+xml", "application/xhtml")

_START_SIZE = 8192
_HTML_START = re.compile(
    rb"(?:\s|<\?xml[^>]*>|<!--(?:(?!-->).)*+-->)*+<(?:!doctype\s+html|html|head|body|title|meta)[\s>]",
    re.IGNORECASE | re.DOTALL,
)
_SVG_START = re.compile(rb"(?:\s|<\?xml[^>]*>|<!DOCTYPE[^>]*>|<!--(?:(?!-->).)*+-->)*+<svg[\s>]", re.DOTALL)
_FRAGMENT_START = re.compile(
    rb"\s*<(?:table|div|p|br|h[1-6]|ul|ol|span|font|center|b|a|style|script|article|section|main|header)[\s/>]",
    re.IGNORECASE,
)
# Web programs export tables under office names, and mirrors save pages with no extension or with their query.
_FRAGMENT_NAME = re.compile(r"(?:\.xls|\.doc|(?:^|/)[^./]+|\?[^/]*)$", re.IGNORECASE)
_FLAT_OFFICE_START = re.compile(
    rb"(?:\s|<\?[^>]*>|<!--(?:(?!-->).)*+-->)*+"
    rb"<(?:office:document\s|(?:\w+:)?wordDocument\s|pkg:package\s|(?:\w+:)?Workbook\s[^>]*office:spreadsheet)",
    re.DOTALL,
)
_NOTEBOOK_START = re.compile(rb'\s*\{\s*"(?:cells|worksheets|metadata|nbformat|nbformat_minor)"\s*:')
_SUBTITLES_START = re.compile(rb"WEBVTT(?:\s|\Z)|\s*(?:\d+[ \t]*[\r\n]+)?\d+:\d\d:\d\d(?:[,.:]\d+)? *--> *\d+:\d\d")
_IMAGE_START = re.compile(rb"\x89PNG\r\n|\xff\xd8\xff|II\*\0|MM\0\*|RIFF....WEBP|\0\0\0\x0cjP  ", re.DOTALL)
_HEADER_LINE = re.compile(rb"[!-9;-~]+:")
# Formats that can hold text, by their signatures and the places of those.
_UNREAD_FORMATS = (
    (0, b"Rar!\x1a\x07", "a RAR archive"),
    (0, b"PK\x07\x08", "the first part of a split zip archive"),
    (0, b"MSCF\0\0\0\0", "a CAB archive"),
    (0, b"\x04\x22\x4d\x18", "an LZ4 file"),
    (0, b"\x1f\x9d", "a .Z file"),
    (0, b"AT&TFORM", "a DjVu document"),
    (0, b"\xffWPC", "a WordPerfect document"),
    (0, b"ITSF\x03", "a compiled help file"),
    (0, b"\xe4\x52\x5c\x7b\x8c\xd8\xa7\x4d", "a OneNote section"),
    (0, b"SQLite format 3\0", "an SQLite database"),
    (0, b"PAR1\x15", "a Parquet table"),
    (4, b"Standard Jet DB", "an Access database"),
    (4, b"Standard ACE DB", "an Access database"),
    (60, b"BOOKMOBI", "a Kindle book"),
)


def unread_format(head: bytes) -> str | None:
    """What to call a binary file that is known to hold text, but has no extractor."""
    return next((name for at, signature, name in _UNREAD_FORMATS if head.startswith(signature, at)), None)


def _start(head: bytes) -> bytes:
    """The first bytes with ASCII as ASCII, whatever the encoding, and with no byte order mark."""
    encoding = evident_encoding(head)
    start = head[:_START_SIZE].decode(encoding, "replace").encode() if encoding else head[:_START_SIZE]
    return start.removeprefix(b"\xef\xbb\xbf")


def is_pdf(head: bytes, media: str, name: str) -> bool:
    """Viewers allow other bytes before the signature. Text can quote it, so the file must then claim to be a PDF."""
    if head.lstrip(b"\0\r\n\t \xef\xbb\xbf").startswith(b"%PDF-"):
        return True
    return b"%PDF-" in head[:1024] and (media == "application/pdf" or name.lower().endswith(".pdf"))


def is_zip(head: bytes, media: str, name: str) -> bool:
    """Only the list of members tells an office file from other zip files, so the extractor has the last word."""
    return head.startswith(b"PK\x03\x04")


def is_epub(head: bytes, media: str, name: str) -> bool:
    claimed = media == "application/epub+zip" or name.lower().endswith(".epub")
    is_packed_as_one = head.startswith(b"mimetype", 30) and b"META-INF/container.xml" in head
    return is_zip(head, media, name) and (claimed or is_packed_as_one)


def is_compound_file(head: bytes, media: str, name: str) -> bool:
    """The container of DOC, XLS, PPT, Outlook's messages and encrypted office files."""
    return head.startswith(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")


def is_flat_office(head: bytes, media: str, name: str) -> bool:
    """An office document that is saved as one XML file."""
    return bool(_FLAT_OFFICE_START.match(_start(head)))


def is_rtf(head: bytes, media: str, name: str) -> bool:
    return head[:64].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{\\rtf")


def is_tnef(head: bytes, media: str, name: str) -> bool:
    """Outlook's winmail.dat."""
    return head.startswith(b"\x78\x9f\x3e\x22")


def is_webarchive(head: bytes, media: str, name: str) -> bool:
    """Safari's saved page, which is a property list."""
    if head.startswith(b"bplist00"):
        return b"WebMainResource" in head or name.lower().endswith(".webarchive")
    return head.startswith(b"<?xml") and b"<key>WebMainResource</key>" in head[:1024]


def is_mhtml(head: bytes, media: str, name: str) -> bool:
    """A saved page has the form of a mail message, but nobody received it."""
    head = head.removeprefix(b"\xef\xbb\xbf")
    if not _HEADER_LINE.match(head):
        return False
    headers = re.split(rb"\r?\n\r?\n", head[:_START_SIZE], maxsplit=1)[0].lower()
    if not re.search(rb"^content-type:\s*(multipart/related|text/html)", headers, re.MULTILINE):
        return False
    if name.lower().endswith((".mht", ".mhtml")) or re.search(rb"^snapshot-content-location:", headers, re.MULTILINE):
        return True
    is_mail = re.search(rb"^(to:|cc:|received:|message-id:|from:.*@)", headers, re.MULTILINE)
    return not is_mail and b"mime-version:" in headers


def is_notebook(head: bytes, media: str, name: str) -> bool:
    start = _start(head)
    if name.lower().endswith(".ipynb"):
        return start.lstrip().startswith(b"{")
    return bool(_NOTEBOOK_START.match(start)) and b'"cell_type"' in start


def is_calendar(head: bytes, media: str, name: str) -> bool:
    return bool(re.match(rb"\s*BEGIN:VCALENDAR\s", _start(head), re.IGNORECASE))


def is_subtitles(head: bytes, media: str, name: str) -> bool:
    """SubRip or WebVTT."""
    return bool(_SUBTITLES_START.match(_start(head)))


def is_image(head: bytes, media: str, name: str) -> bool:
    """The formats in which scans are saved."""
    return bool(_IMAGE_START.match(head))


def is_html(head: bytes, media: str, name: str) -> bool:
    start = _start(head)
    if _HTML_START.match(start) or _SVG_START.match(start):
        return True
    if _FRAGMENT_START.match(start) and not media.startswith("text/") and _FRAGMENT_NAME.search(name):
        return b"</" in start
    if media in HTML_TYPES or name.lower().endswith((".html", ".htm", ".xhtml", ".shtml")):
        return head.lstrip().startswith(b"<") or not is_binary(head)  # markup may have stray control characters
    return False


def is_text(head: bytes, media: str, name: str) -> bool:
    """A crash leaves a run of zero bytes in a log, and old systems pad a file with them."""
    if not is_binary(head):
        return True
    rest = re.sub(rb"\0{4,}", b"", head[:_START_SIZE])
    return not head.startswith(b"\0") and b"\n" in rest and not re.search(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", rest)
