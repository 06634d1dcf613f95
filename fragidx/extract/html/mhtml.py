"""The title and the text of an MHTML file (RFC 2557), in which browsers and Office save a page with its parts."""

import email
from email.errors import CloseBoundaryNotFoundDefect, HeaderParseError
from email.header import decode_header
from email.message import Message

from fragidx.extract import signatures
from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.html.saved_pages import SavedResource, saved_page_text
from fragidx.text.charsets import decode

_CUT = "a saved page that is cut short; the rest was read"


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    try:
        message = email.message_from_bytes(data.removeprefix(b"\xef\xbb\xbf"))
        parts = [part for part in message.walk() if part.get_content_maintype() != "multipart"]
    except RecursionError:
        raise ValueError("the parts of this saved page are nested too deeply") from None
    if not parts:
        raise ValueError("this saved page has none of the parts that its header announces")
    root = _root(message, parts)
    others = [_resource(part) for part in parts if part is not root and part.get_content_maintype() != "image"]
    frames = [resource for resource in others if _is_frame(resource)]
    sheets = [resource for resource in others if resource.media == "text/css"]
    page = saved_page_text(_resource(root), frames, sheets, options, _subject(message))
    if isinstance(page, Extracted) and any(isinstance(flaw, CloseBoundaryNotFoundDefect) for flaw in message.defects):
        return page._replace(notes=(*page.notes, _CUT))
    return page


def _root(message: Message, parts: list[Message]) -> Message:
    """The part that `start` names, or else the first of the announced type, or else the first."""
    start = str(message.get_param("start", "")).strip("<> ")
    media = str(message.get_param("type", "text/html")).lower()
    named = [part for part in parts if start and str(part.get("content-id", "")).strip("<> ") == start]
    typed = [part for part in parts if part.get_content_type() == media]
    pages = [part for part in parts if part.get_content_type() in signatures.HTML_TYPES]
    return (named or typed or pages or parts)[0]


def _resource(part: Message) -> SavedResource:
    data = part.get_payload(decode=True)
    url = str(part.get("content-location", ""))
    return SavedResource(
        data if isinstance(data, bytes) else b"", part.get_content_type(), part.get_content_charset(), url
    )


def _is_frame(resource: SavedResource) -> bool:
    if resource.media == "application/octet-stream":  # Internet Explorer's type for scripts and for some frames
        return signatures.is_html(resource.data[:8192], "", resource.url)
    return resource.media in signatures.HTML_TYPES


def _subject(message: Message) -> str:
    try:
        pieces = decode_header(message.get("subject", ""))
    except HeaderParseError:
        return ""
    text = "".join(piece if isinstance(piece, str) else decode(piece, [charset]).text for piece, charset in pieces)
    return " ".join(text.split())
