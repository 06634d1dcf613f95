"""Takes the text out of a crawled response's body, and tells whether that text can pass for the whole page."""

import re
from typing import NamedTuple

from fragidx.catalog.crawl import Basis
from fragidx.extract.documents import (
    HEAD_SIZE,
    HTML,
    IMAGE,
    OFFICE,
    TEXT,
    extract,
    is_open_type,
    is_text_type,
    kind_of,
    may_be_document,
    media_type,
    why_unread,
)
from fragidx.extract.extracted import BINARY, Extracted, ExtractOptions, NotIndexed
from fragidx.sources.items import CUT_SHORT
from fragidx.sources.web.assets import NOT_A_DOCUMENT, is_prose, why_left_out
from fragidx.sources.web.digests import payload_key
from fragidx.sources.web.http import body_start, decode_body, read_chunks

EMPTY = NotIndexed("empty response")

_LITTLE_TEXT = 4096  # bytes; HTML with more is never replaced by what a browser rendered
_LONGEST_PLACEHOLDER = 600  # bytes
_SITE_ASSET = re.compile(r"https://[^/]+/robots\.txt|[^?]*\.(js|mjs|css|map|json)(\?.*)?")
_ASSET_TYPE = re.compile(r"^(image|audio|video|font)/|^text/css|javascript")
_DOCUMENT_START = re.compile(
    rb'(\xef\xbb\xbf)?\s*(%PDF|PK\x03|\xd0\xcf|x\x9f|\{\\rtf|\{\s*"|bplist|WEBVTT|\d+\r?\n|[A-Z][\w-]+:|<(?!svg))'
)
_PICTURE_OR_FONT = re.compile(r"[^?]*\.(png|jpe?g|gif|webp|avif|svg|ico|woff2?|[ot]tf|eot)(\?.*)?", re.IGNORECASE)
_TEXT_FILE = re.compile(r"[^?]*\.(txt|text|md|markdown|rst|csv|tsv|log)(\.(gz|bz2|xz|zst))?(\?.*)?", re.IGNORECASE)
_COMPRESSION_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst)$", re.IGNORECASE)
_PACKED = "packed"  # the kind of an archive, a message or a mailbox
_OFFICE_MEMBER = re.compile(rb"\[Content_Types\]\.xml|_rels/|docProps/|word/|xl/|ppt/|mimetypeapplication/")
_SCRIPT = re.compile(rb"<script[\s>]", re.IGNORECASE)
_NOSCRIPT = re.compile(rb"<noscript[\s>]", re.IGNORECASE)
_DEMAND = re.compile(r"enabl|disabl|activ|aktiv|requir|need|turn(ed)? o", re.IGNORECASE)
_WAITING = re.compile(
    r"(\W*(loading|please wait|one moment|just a moment|redirecting|chargement|cargando|carregando|caricamento"
    r"|wird geladen|laden|загрузка|読み込み中|加载中)\b)*\W*|(loading|redirecting)( \w+){1,3} ?(\.\.\.|…)",
    re.IGNORECASE,
)


class SavedBody(NamedTuple):
    """A response's body as a crawler saved it, with what is said about it."""

    data: bytes
    headers: dict[str, str]  # those that describe the body
    is_cut: bool  # the record says so
    has_digest: bool
    first_segment: int = 0  # how much of the data was in the first of several records


class Payload(NamedTuple):
    """What a worker makes of a response's body."""

    keys: list[bytes]  # by which a revisit may name it
    content: Extracted | NotIndexed
    basis: Basis = Basis.WHOLE
    size: int = 0  # as in CrawledPage


def is_worth_reading(id: str, headers: dict[str, str], start: bytes, ocr: bool) -> bool:
    """Whether a body that starts so may be a document. Its first bytes count for more than a wrong media type."""
    media = media_type(headers.get("content-type", "")).media
    is_asset = bool(_SITE_ASSET.fullmatch(id)) and "html" not in media
    if may_be_document(media) and not is_asset:
        return True
    head = body_start(start, headers)
    if _ASSET_TYPE.search(media) and not ocr and not _DOCUMENT_START.match(head):  # most of a crawl, so it is quick
        return False
    kind = kind_of(head, name=_file_name(id), ocr=ocr)
    if kind == HTML:  # many servers answer for a missing script or picture with some page
        return not (is_asset or _PICTURE_OR_FONT.fullmatch(id) or "javascript" in media)
    if kind == OFFICE:
        return bool(_OFFICE_MEMBER.search(head))
    if kind == TEXT:
        return not is_asset and bool(_TEXT_FILE.fullmatch(id))
    return kind is not None


def _file_name(id: str) -> str:
    """The end of a URL as a hint of its format. For HTML it is none, since any reply can come from such a URL."""
    name = _COMPRESSION_SUFFIX.sub("", id.partition("?")[0].rpartition("/")[2])
    return "" if "htm" in name[-5:].lower() and not name.lower().endswith(".mhtml") else name


def is_placeholder(text: str, has_noscript: bool = False) -> bool:
    """Whether a text only asks its reader to wait, or to turn scripts on."""
    if len(text) > _LONGEST_PLACEHOLDER:
        return False
    return all(
        _WAITING.fullmatch(line) or ("javascript" in line.lower() and (has_noscript or _DEMAND.search(line)))
        for line in text.splitlines()
    )


def _own_text(page: Extracted) -> bytes:
    return page.text.removeprefix(page.title.encode("utf-8", "replace")).strip()


def _assess(page: Extracted, kind: str, data: bytes, is_cut: bool) -> tuple[Basis, int]:
    if len(page.text) > 2 * _LITTLE_TEXT and not is_cut:
        return Basis.WHOLE, len(page.text)
    text = _own_text(page) if kind == HTML or is_cut else page.text.strip()
    if is_cut:
        return Basis.CUT, len(text)
    has_scripts = kind == HTML and len(text) < _LITTLE_TEXT and _SCRIPT.search(data)
    if not text or (has_scripts and _is_only_a_placeholder(text, data)):
        return Basis.SHELL, int(bool(page.text.strip()))
    return Basis.SCRIPTED if has_scripts else Basis.WHOLE, len(text)


def _is_only_a_placeholder(text: bytes, html: bytes) -> bool:
    if len(text) > _LONGEST_PLACEHOLDER:
        return False
    return is_placeholder(text.decode("utf-8", "replace"), bool(_NOSCRIPT.search(html)))


def _keys(body: SavedBody) -> list[bytes]:
    def forms(data: bytes) -> list[bytes]:
        is_chunked = "chunked" in body.headers.get("transfer-encoding", "").lower()
        return [read_chunks(data).data, data] if is_chunked else [data]

    names = ("sha1", "sha256") if body.has_digest else ("sha1", "sha256", "md5", "sha512")
    whole = forms(body.data)
    keys = [payload_key(form, name) for name in names for form in whole]
    if body.first_segment:  # by this the index knows the record if it has had that segment alone
        keys.append(payload_key(forms(body.data[: body.first_segment])[0], "sha1"))
    return keys


def _decompressed(data: bytes) -> bytes | NotIndexed:
    """The content of a compressed file. Other data is given back as it is."""
    from fragidx.extract.mail.archives import Unpacker, is_compressed

    if not is_compressed(data):
        return data
    (file,) = Unpacker().files(data) or iter(())
    return NotIndexed(f"a compressed file that cannot be read: {file.unread}") if file.unread else file.data


def _is_packed(data: bytes, name: str) -> bool:
    """Whether a body is a message, a mailbox, or an archive that is no office document."""
    from fragidx.extract.mail.archives import Unpacker, is_archive
    from fragidx.extract.mail.mime import MimePart
    from fragidx.extract.mail.text import messages_in

    if data.startswith(b"PK"):
        return Unpacker().files(data) is not None
    return is_archive(data) or bool(messages_in(MimePart("application/octet-stream", data[:HEAD_SIZE]), name))


def read_payload(body: SavedBody, options: ExtractOptions) -> Payload:
    """Hashes and decodes a body, and takes its text out. It runs in a worker, and raises ValueError for damage."""
    keys, headers = _keys(body), body.headers
    data, is_cut = decode_body(body.data, headers, body.is_cut)
    if not data or data.isspace():
        return Payload(keys, NotIndexed(CUT_SHORT) if body.is_cut or (is_cut and body.data) else EMPTY)
    media, charset = media_type(headers.get("content-type", ""))
    name = _file_name(options.name)
    kind = kind_of(data[:HEAD_SIZE], media, name, options.ocr)
    if kind in (None, TEXT, OFFICE) and (is_open_type(media) or (kind is None and is_text_type(media))):
        unpacked = _decompressed(data)
        if isinstance(unpacked, NotIndexed):
            return Payload(keys, NotIndexed(CUT_SHORT) if is_cut else unpacked)
        data = unpacked
        kind = _PACKED if _is_packed(data, name) else kind_of(data[:HEAD_SIZE], media, name, options.ocr)
    if kind is None and "html" in media and "content-encoding" in headers and not is_cut:
        raise ValueError(f"its body is not valid {headers['content-encoding']:.40} data")
    if kind is None:
        reason = NotIndexed(CUT_SHORT) if is_cut and "html" in media else why_unread(data[:HEAD_SIZE])
        return Payload(keys, NOT_A_DOCUMENT if reason == BINARY else reason)
    if kind == TEXT and not is_text_type(media) and not _TEXT_FILE.fullmatch(options.name):
        if not (is_open_type(media) and is_prose(data[:HEAD_SIZE], name)):
            return Payload(keys, why_left_out(options.name, media, data))
    try:
        if kind == _PACKED:
            from fragidx.extract.mail.text import packed_as_document

            page = packed_as_document(data, options._replace(charset=charset, name=name, with_format_1=False))
        else:
            page = extract(data, kind, options._replace(charset=charset, media=media))
    except MemoryError:
        raise
    except Exception:  # parsers raise all sorts
        if not is_cut:
            raise
        return Payload(keys, NotIndexed(CUT_SHORT))
    if isinstance(page, NotIndexed):
        return Payload(keys, NotIndexed(CUT_SHORT) if is_cut else NOT_A_DOCUMENT if page == BINARY else page)
    if kind == IMAGE and not page.text.strip():  # or every icon of a site would be a document
        return Payload(keys, NotIndexed("a picture in which OCR finds no text"))
    return Payload(keys, page, *_assess(page, kind, data, is_cut))
