"""The title and the text of an EPUB 2 or 3 book, which is a zip file of web pages and a list of their order."""

import io
import posixpath
import re
import unicodedata
import zipfile
import zlib
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import unquote

from selectolax.lexbor import LexborHTMLParser, LexborNode

from fragidx.extract.documents import extract_embedded
from fragidx.extract.extracted import BLANK_PAGE, Extracted, ExtractOptions, NotIndexed
from fragidx.extract.html.page import as_utf8, join_bodies, read_body
from fragidx.extract.html.xhtml import as_html
from fragidx.text.charsets import is_binary

LARGEST_BOOK = 256 << 20  # of markup, unpacked
_HIGHEST_RATIO = 100  # text packs about 4 to 1
_SMALL_BOOK = 8 << 20  # up to this size any ratio is harmless

_XHTML = "application/xhtml+xml"
_PAGE_TYPES = (_XHTML, "text/html", "application/x-dtbook+xml", "text/x-oeb1-document")
_PAGE_SUFFIXES = (".xhtml", ".html", ".htm")
_MARKUP_START = re.compile(rb"\s*<(?:\?xml|!doctype|html)", re.IGNORECASE)
_LICENCES = ("rights.xml", "sinf.xml", "license.lcpl")  # of Adobe and Kobo, Apple, and Readium
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)

_LOCKED = NotIndexed("an EPUB book that is locked by DRM or a password")
_LOCKED_CHAPTER = "a chapter that is locked by DRM or a password was not read"
_MISSING_CHAPTER = "a chapter that the book lists is missing from it"
_DAMAGED_CHAPTER = "a damaged chapter was not read"
_NO_SPINE = "a book without a list of its chapters, which were read in the order of the zip file"
_ONLY_PICTURES = "a book whose pages have no text, as when they are pictures"


class _ManifestItem(NamedTuple):
    path: str
    media: str
    fallback: str = ""  # the id of the item that stands in for it


def _key(path: str) -> str:
    """A path without the differences that the file systems of books' authors forgive."""
    return unicodedata.normalize("NFC", posixpath.normpath(path.replace("\\", "/"))).casefold().lstrip("/")


class _Container:
    """The zip file of a book, which unpacks no more than a real book can hold."""

    def __init__(self, data: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ZIP_ERRORS:
            raise ValueError("the zip file of this book is damaged or cut short") from None
        self._room = min(LARGEST_BOOK, max(_SMALL_BOOK, _HIGHEST_RATIO * len(data)))
        self.names = self._zip.namelist()
        self._members: dict[str, zipfile.ZipInfo] = {}
        for member in self._zip.infolist():
            self._members[_key(member.filename)] = member
            with suppress(UnicodeError):  # a name in UTF-8 that is not marked as such
                self._members.setdefault(_key(member.filename.encode("cp437").decode()), member)

    def find(self, path: str) -> zipfile.ZipInfo | None:
        """The member at a path that should be percent-encoded, and may not be."""
        decoded = unquote(path.partition("#")[0])
        with suppress(KeyError):
            return self._zip.getinfo(posixpath.normpath(decoded))
        return self._members.get(_key(decoded)) or self._members.get(_key(path))

    def check_room(self, size: int) -> None:
        if size > self._room:
            raise ValueError("it unpacks to far more than a book of its size can hold, like a zip bomb")

    def read(self, member: zipfile.ZipInfo | None) -> bytes | None:
        """A member's content, or None if it is missing, damaged or has a password."""
        # EPUB allows no other methods, and zipfile cannot limit what they unpack.
        if (
            member is None
            or member.flag_bits & 1
            or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        ):
            return None
        self.check_room(member.file_size)
        self._room -= member.file_size
        try:
            with self._zip.open(member) as file:
                return file.read(member.file_size + 1)
        except _ZIP_ERRORS:
            return None

    def elements(self, path: str) -> dict[str, list[LexborNode]]:
        """The elements of an XML member by local name. The HTML parser reads it, as many books are not well-formed."""
        tree = LexborHTMLParser(as_html(as_utf8(self.read(self.find(path)) or b"")))
        elements = defaultdict(list)
        for element in tree.css("*"):
            elements[(element.tag or "").rpartition(":")[2]].append(element)
        return elements


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    book = _Container(data)
    # Some books are zipped together with the folder that holds them.
    listing = min((name for name in book.names if _key(name).endswith("meta-inf/container.xml")), key=len, default="")
    top = listing[: -len("META-INF/container.xml")]
    candidates = [top + root.attrs.sget("full-path") for root in book.elements(listing)["rootfile"]]
    candidates += [name for name in book.names if name.lower().endswith(".opf")]
    package_path = next((path for path in candidates if book.find(path)), "")
    package = book.elements(package_path)
    manifest = {
        item.attrs.sget("id"): _ManifestItem(
            posixpath.join(posixpath.dirname(package_path), item.attrs.sget("href")),
            item.attrs.sget("media-type").lower(),
            item.attrs.sget("fallback"),
        )
        for item in package["item"]
    }
    spine = [reference.attrs.sget("idref") for reference in package["itemref"]]
    items, notes = _reading_order(manifest, spine)
    if not items:
        items = [_ManifestItem(name, _XHTML) for name in book.names if name.lower().endswith(_PAGE_SUFFIXES)]
        notes = [_NO_SPINE]
    if not items:
        raise ValueError("this book has no chapters")

    encrypted = {book.find(top + entry.attrs.sget("uri")) for entry in _cipher_references(book, top)}
    chapters = _read_chapters(book, items, manifest, encrypted, options)
    if not any(chapter.text for chapter in chapters):
        lost = {note for chapter in chapters for note in chapter.notes}
        if _LOCKED_CHAPTER in lost:
            return _LOCKED
        if all(_DAMAGED_CHAPTER in chapter.notes or _MISSING_CHAPTER in chapter.notes for chapter in chapters):
            raise ValueError("every chapter of this book is damaged or missing")
        notes.append(_ONLY_PICTURES)

    titles, authors = _lines(package["title"]), _lines(package["creator"])
    title = titles[0] if titles else next((chapter.title for chapter in chapters if chapter.title), "")
    parts = [_part([*titles[1:], *authors]), *chapters]
    if not any("nav" in item.attrs.sget("properties").split() for item in package["item"]):
        for item in manifest.values():  # EPUB 2 has its table of contents in a format of its own
            if item.media == "application/x-dtbncx+xml" and book.find(item.path) not in encrypted:
                parts.append(_table_of_contents(book, item.path))
    whole = join_bodies(title, parts)
    return whole._replace(notes=tuple(dict.fromkeys(note for note in (*notes, *whole.notes) if note != BLANK_PAGE)))


def _cipher_references(book: _Container, top: str) -> list[LexborNode]:
    """The entries for encrypted members. A book without DRM has them too, but only for its fonts."""
    return book.elements(f"{top}META-INF/encryption.xml")["cipherreference"]


def _table_of_contents(book: _Container, path: str) -> Extracted:
    """The headings in an NCX file, without its list of page numbers."""
    labels = book.elements(path)["navlabel"]
    return _part(_lines([label for label in labels if label.parent and label.parent.tag != "pagetarget"]))


def _lines(elements: list[LexborNode]) -> list[str]:
    return [line for element in elements if (line := " ".join(element.text().split()))]


def _part(lines: list[str]) -> Extracted:
    return Extracted("", "".join(f"{line}\n" for line in lines).encode("utf-8", "replace"))


def _reading_order(manifest: dict[str, _ManifestItem], spine: list[str]) -> tuple[list[_ManifestItem], list[str]]:
    """The items of the spine, then the pages that only a link leads to; and the notes on them."""
    items = []
    for id in spine:
        if item := manifest.get(id):
            for _ in range(8):  # a chain of fallbacks can be a circle
                if item.media not in _PAGE_TYPES:
                    item = manifest.get(item.fallback, item) if item.fallback else item
            items.append(item)
    notes = [_MISSING_CHAPTER] if len(items) < len(spine) else []
    return items + [item for item in manifest.values() if item.media in _PAGE_TYPES], notes


def _read_chapters(
    book: _Container,
    items: list[_ManifestItem],
    manifest: dict[str, _ManifestItem],
    encrypted: set[zipfile.ZipInfo | None],
    options: ExtractOptions,
) -> list[Extracted]:
    """Each item once. One that cannot be read has no text, and a note."""
    members = {book.find(item.path): item for item in items}
    book.check_room(sum(member.file_size for member in members if member))
    sheets = {book.find(item.path): None for item in manifest.values() if item.media == "text/css"}
    css = [(book.read(sheet) or b"").decode("utf-8", "replace") for sheet in sheets if sheet not in encrypted]
    has_licence = any(posixpath.basename(name) in _LICENCES for name in book.names)
    chapters = []
    for member, item in members.items():
        if member is None:
            chapter = _unread(_MISSING_CHAPTER)
        elif member in encrypted or member.flag_bits & 1:
            chapter = _unread(_LOCKED_CHAPTER)
        elif (data := book.read(member)) is None:
            chapter = _unread(_DAMAGED_CHAPTER)
        elif _is_page(item) and is_binary(data) and not _MARKUP_START.match(data):
            chapter = _unread(_LOCKED_CHAPTER if has_licence else _DAMAGED_CHAPTER)
        else:
            chapter = _read_chapter(data, item, css, options)
        chapters.append(chapter)
    return chapters


def _is_page(item: _ManifestItem) -> bool:
    return item.media in _PAGE_TYPES or item.media.endswith("xml") or item.path.lower().endswith(_PAGE_SUFFIXES)


def _read_chapter(data: bytes, item: _ManifestItem, css: list[str], options: ExtractOptions) -> Extracted:
    if _is_page(item):
        return read_body(data, ExtractOptions(media=_XHTML), css)
    document = extract_embedded(data, options, item.path, item.media)
    if isinstance(document, NotIndexed):
        return _unread(f"a chapter was not read: {document.reason}")
    return document._replace(text=document.text.rstrip(b"\n") + b"\n") if document.text else document


def _unread(note: str) -> Extracted:
    return Extracted("", b"", notes=(note,))
