"""The title and the text of a web page: all that a browser shows or a click unfolds, with or without scripts."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import cython
from cython.cimports.fragidx.native.bits import EACH_BYTE, load64, u8, u8p, usize

from fragidx.extract.extracted import BLANK_PAGE, Extracted, ExtractOptions
from fragidx.extract.html.text import PageText
from fragidx.extract.html.xhtml import as_html
from fragidx.text.charsets import decode, evident_encoding

# The note on a page that shows no more than a title and a request to turn scripts on.
_TOO_DEEP = "frames or fallbacks that are nested too deeply were not read"

_LONGEST_NOTICE = 400  # bytes
_DECLARATION = rb"""<(?:meta\s[^>]{0,300}?charset|\?xml\s[^>]{0,100}?encoding)\s*=\s*["']?\s*([\w.:-]{1,40})"""
_XML_START = re.compile(rb"\s*<\?xml\s")
_OPEN_TITLE = re.compile(rb"(<title(?:\s[^<>]*)?>[^<]*+)(?!</title)", re.IGNORECASE)


def _declared_charset(data: bytes) -> Iterator[str]:
    """The charset that a page declares, if any. As a generator, it searches only when `decode` needs a label."""
    for found in re.finditer(_DECLARATION, data, re.IGNORECASE):
        yield found[1].decode()
        return


@cython.cfunc
def _is_utf8(text: bytes) -> cython.bint:
    """Whether bytes have the shape of UTF-8. This is many times faster than decoding where most is ASCII."""
    data: u8p = cython.cast(u8p, text)
    size: usize = len(text)
    at: usize = 0
    while at < size:
        if at + 8 <= size and not load64(data + at) & (EACH_BYTE * 0x80):
            at += 8
            continue
        first: u8 = data[at]
        at += 1
        if 0x80 <= first < 0xC2 or first > 0xF4:
            return False
        for _ in range(0 if first < 0x80 else 1 if first < 0xE0 else 2 if first < 0xF0 else 3):
            if at == size or data[at] >> 6 != 2:
                return False
            at += 1
    return True


def _recode(data: bytes, label: str | None) -> tuple[bytes, str | None]:
    """A page in UTF-8, and its encoding if that had to be guessed."""
    if b"\x1b" not in data and not evident_encoding(data) and _is_utf8(data):
        return data, None
    decoded = decode(data, chain([label], _declared_charset(data)))
    return decoded.text.encode("utf-8", "replace"), decoded.guess


def as_utf8(data: bytes, label: str | None = None) -> bytes:
    """A page in UTF-8. `label` is the charset from the HTTP or mail header."""
    return _recode(data, label)[0]


def _is_blank(text: bytes) -> bool:
    return len(text) <= _LONGEST_NOTICE and not text.decode("utf-8", "replace").strip("\n \t\xa0\u200b\ufeff")


def _read(html: bytes, is_xml: bool, style_sheets: Sequence[str]) -> Extracted:
    page = PageText(as_html(html) if is_xml else html, style_sheets)
    if not page.text:
        # A <script/>, a <title/> or a title without an end takes the rest of the page for its content.
        mended = _OPEN_TITLE.sub(rb"\1</title>", as_html(html), 1) if "</" in page.title else as_html(html)
        if mended != html:
            page = PageText(mended, style_sheets)
    is_notice = page.noscript_size == len(page.text) <= _LONGEST_NOTICE and re.search(rb"(?i)script|\bjs\b", page.text)
    notes = [BLANK_PAGE] if is_notice or _is_blank(page.text) else []
    if page.is_cut:
        notes.append(_TOO_DEEP)
    return Extracted(page.title, b"" if _is_blank(page.text) else page.text, notes=tuple(notes))


def read_body(data: bytes, options: ExtractOptions, style_sheets: Sequence[str] = ()) -> Extracted:
    """A page whose text does not start with its title. `style_sheets` are those that it links to."""
    html, guess = _recode(data, options.charset)
    is_xml = options.media.endswith("xml")
    if not is_xml and options.media != "text/html":
        is_xml = options.name.lower().endswith((".xhtml", ".xht")) or bool(_XML_START.match(html))
    return _read(html, is_xml, style_sheets)._replace(guessed_encoding=guess)


def join_bodies(title: str, bodies: Sequence[Extracted]) -> Extracted:
    """One document from the frames of a page or the chapters of a book, with the title as its first line."""
    notes = [note for body in bodies for note in body.notes if note != BLANK_PAGE]
    if all(BLANK_PAGE in body.notes or not body.text for body in bodies):
        notes.append(BLANK_PAGE)
    heading = f"{title}\n".encode("utf-8", "replace") if title else b""
    guess = next((body.guessed_encoding for body in bodies if body.guessed_encoding), None)
    return Extracted(title, b"".join([heading, *[body.text for body in bodies]]), guess, tuple(dict.fromkeys(notes)))


def page_text(html: str | bytes) -> Extracted:
    """A page's title, and its text, whose first line is that title. Bytes are UTF-8."""
    body = _read(html.encode("utf-8", "replace") if isinstance(html, str) else html, False, ())
    return join_bodies(body.title, [body])


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    body = read_body(data, options)
    return join_bodies(body.title, [body])
