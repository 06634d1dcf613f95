"""The title and the visible text of a web page, with a line for each block."""

import re
from collections.abc import Iterator
from itertools import chain

import cython
from cython.cimports.cpython.unicode import PyUnicode_AsUTF8AndSize
from cython.cimports.fragidx.native.bits import EACH_BYTE, cint, load64, store64, u8, u8p, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, append, room8
from selectolax.lexbor import LexborHTMLParser, LexborNode

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.text.charsets import decode, evident_encoding

# The roles of elements. SPACE and LINE are also the gaps between pieces of text, of which the larger wins.
SPACE = cython.declare(cint, 1)
LINE = cython.declare(cint, 2)
PREFORMATTED = cython.declare(cint, 3)
INVISIBLE = cython.declare(cint, 4)
FALLBACK = cython.declare(cint, 5)
TEXT = cython.declare(cint, 6)
INPUT = cython.declare(cint, 7)

_ROLES = cython.declare(dict, {"-text": TEXT, "noscript": FALLBACK, "input": INPUT})
for _role, _tags in (
    (SPACE, "td th button label select img svg text math object video audio canvas output meter progress"),
    (LINE, "address article aside blockquote br caption center dd details dialog dir div dl dt fieldset figcaption"),
    (LINE, "figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main marquee menu nav ol optgroup"),
    (LINE, "option p search section summary table tbody tfoot thead tr ul"),
    (PREFORMATTED, "pre textarea listing xmp plaintext"),
    (INVISIBLE, "script style template title iframe noembed noframes datalist desc metadata annotation rp rt"),
):
    _ROLES.update(dict.fromkeys(_tags.split(), _role))

_HIDDEN = 'body [hidden]:not([hidden="until-found"]), body [style*="display:none" i], body [style*="display: none" i]'
_DECLARATION = rb"""<(?:meta\s[^>]{0,300}?charset|\?xml\s[^>]{0,100}?encoding)\s*=\s*["']?\s*([\w.:-]{1,40})"""


# A cache of each standard tag's role plus one, by lexbor's number for the tag, which is cheaper to get than its name.
_known_roles = cython.declare(u8[192])


@cython.cfunc
def _role_of(node: LexborNode) -> cint:
    number: usize = node.tag_id
    if number >= 192:
        return _ROLES.get(node.tag, 0)
    if not _known_roles[number]:
        _known_roles[number] = _ROLES.get(node.tag, 0) + 1
    return _known_roles[number] - 1


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _below(chunk: u64, limit: u64) -> u64:
    """The top bit of each of eight bytes that is less than `limit`."""
    return ~(((chunk & (EACH_BYTE * 0x7F)) + EACH_BYTE * (0x80 - limit)) | chunk) & (EACH_BYTE * 0x80)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_plain(chunk: u64, shifted: u64) -> cython.bint:
    """Whether eight bytes have no white space but single spaces. `shifted` has the eight from one byte further on."""
    return not (_below(chunk, 32) | (_below(chunk, 33) & _below(shifted, 33)))


@cython.final
@cython.cclass
class _PageText:
    """Collects the visible text of a page in `out`, with white space collapsed as a browser does it."""

    out: Bytes
    gap: cint  # the SPACE or LINE to write before the next visible character, or 0
    has_fallback: cython.bint  # a <noscript> was met

    def __init__(self, title: str) -> None:
        self.out = Bytes()
        self.write(title, False)
        self.gap = LINE

    @cython.cfunc
    def write(self, text: str, preformatted: cython.bint) -> cint:
        size: cython.Py_ssize_t = 0
        data: u8p = cython.cast(u8p, PyUnicode_AsUTF8AndSize(text, cython.address(size)))
        start: u8p = room8(self.out, size + 1)
        used: usize = 0
        gap: cint = self.gap
        i: cython.Py_ssize_t = 0
        while i < size:
            if not gap and i and i + 9 <= size and _is_plain(load64(data + i), load64(data + i + 1)):
                store64(start + used, load64(data + i))
                used += 8
                i += 8
                continue
            byte: u8 = data[i]
            i += 1
            if byte <= 32 and not preformatted:
                gap = gap or SPACE
                continue
            if gap:
                if used or (self.out.size and self.out.at[self.out.size - 1] != 10):
                    start[used] = 32 if gap == SPACE else 10
                    used += 1
                gap = 0
            start[used] = byte
            used += 1
        self.out.size += used
        self.gap = gap
        return 0

    @cython.cfunc
    def walk(self, node: LexborNode | None, without_scripts: cython.bint) -> cint:
        """Writes the text of a node and its later siblings. `without_scripts` makes <noscript> visible."""
        open_elements: list[tuple[LexborNode, int]] = []
        preformatted: cint = 0
        role: cint
        while node is not None or open_elements:
            if node is None:
                node, role = open_elements.pop()
                preformatted -= role == PREFORMATTED
            else:
                role = _role_of(node)
                if role == FALLBACK:
                    self.has_fallback = True
                    role = LINE if without_scripts else INVISIBLE
                if role == TEXT:
                    self.write(node.text_content or "", preformatted)
                elif role == INPUT:
                    role = SPACE
                    if node.attrs.get("type") in ("submit", "button", "reset"):
                        self.write(f" {node.attrs.get('value') or ''}", False)
                elif role != INVISIBLE:
                    self.gap = max(self.gap, min(role, LINE))
                    preformatted += role == PREFORMATTED
                    open_elements.append((node, role))
                    node = node.first_child
                    continue
            if role <= PREFORMATTED:
                self.gap = max(self.gap, min(role, LINE))
            node = node.next
        return 0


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


def as_utf8(data: bytes, label: str | None = None) -> bytes:
    """A page in UTF-8. `label` is the charset from the HTTP or mail header."""
    if b"\x1b" not in data and not evident_encoding(data) and _is_utf8(data):
        return data
    return decode(data, chain([label], _declared_charset(data))).text.encode("utf-8", "replace")


def page_text(html: str | bytes) -> Extracted:
    """A page's title, and its text, whose first line is that title. Bytes are UTF-8."""
    tree = LexborHTMLParser(html.encode("utf-8", "replace") if isinstance(html, str) else html)
    heading = tree.head.css_first("title") if tree.head else None
    heading = heading or tree.css_first("title:not(svg *)")
    title: str = " ".join(heading.text().split()) if heading else ""
    for hidden in reversed(tree.css(_HIDDEN)):
        hidden.decompose(recursive=False)
    body = tree.body.first_child if tree.body else None
    page: _PageText = _PageText(title)
    page.walk(body, False)
    if page.has_fallback and page.out.size == _PageText(title).out.size:  # nothing to see without running scripts
        page = _PageText(title)
        page.walk(body, True)
    if page.out.size and page.out.at[page.out.size - 1] != 10:
        append(page.out, cython.cast(cython.p_char, b"\n"), 1)
    return Extracted(title, page.out.tobytes())


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    return page_text(as_utf8(data, options.charset))
