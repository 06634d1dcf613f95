"""Walks a parsed page and writes the text that a browser shows or can unfold, with a line for each block.

Text that is hidden at first, and the readings of ruby, are *asides*. They follow the line in which they stand, so that
they interrupt none of its words or phrases.
"""

import re
from collections.abc import Sequence
from html import unescape

import cython
from cython.cimports.cpython.unicode import PyUnicode_AsUTF8AndSize
from cython.cimports.fragidx.native.bits import EACH_BYTE, cint, load64, store64, u8, u8p, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, append, room8
from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser, LexborNode

from fragidx.extract.html.spacing import Junction, looks_apart
from fragidx.extract.html.styles import StyleSheets, parse_style
from fragidx.extract.html.templates import expand_templates

DEEPEST = cython.declare(cint, 16)  # asides within asides, and pages within pages

# The roles of elements. SPACE and LINE are also the gaps between pieces of text, of which the larger wins.
INLINE = cython.declare(cint, 0)
SPACE = cython.declare(cint, 1)
LINE = cython.declare(cint, 2)
PREFORMATTED = cython.declare(cint, 3)
HIDDEN = cython.declare(cint, 4)
READING = cython.declare(cint, 5)
INVISIBLE = cython.declare(cint, 6)
TEXT = cython.declare(cint, 7)
IMAGE = cython.declare(cint, 8)
INPUT = cython.declare(cint, 9)
OPTION = cython.declare(cint, 10)
TEXTAREA = cython.declare(cint, 11)
FALLBACK = cython.declare(cint, 12)  # its content is markup that the parser has left as text

_ROLES = cython.declare(dict, {"-text": TEXT, "input": INPUT, "textarea": TEXTAREA})
for _role, _tags in (
    (SPACE, "td th button label select svg text object embed applet video audio canvas output meter progress"),
    (SPACE, "math mi mn mo ms mtext mtd textPath"),
    (LINE, "address article aside blockquote br caption center dd details dialog dir div dl dt fieldset figcaption"),
    (LINE, "figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main marquee menu nav ol"),
    (LINE, "p search section summary table tbody tfoot thead tr ul foreignObject mtr"),
    (PREFORMATTED, "pre listing xmp plaintext"),
    (HIDDEN, "datalist"),
    (READING, "rt rtc"),
    (INVISIBLE, "-comment script style template title desc metadata annotation annotation-xml mphantom rp meta link"),
    (IMAGE, "img area"),
    (OPTION, "option optgroup"),
    (FALLBACK, "noscript noframes noembed iframe"),
):
    _ROLES.update(dict.fromkeys(_tags.split(), _role))

_XML_PREFIXES = ("h", "html", "xhtml", "m", "mml", "math", "svg")
_UNSEEN_VALUES = ("hidden", "password", "checkbox", "radio", "file", "color", "range")
_MARKUP = re.compile(r"\s*<[a-zA-Z!][^<>]*>.*>\s*", re.DOTALL)
_ESCAPED_MARKUP = re.compile(r"\s*&lt;[a-zA-Z!][^<>]*(?:&gt;|>)\s*")
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"[^"]*"\s*:.*[\]}]\s*', re.DOTALL)
_MAY_HAVE_TEXT = re.compile(r"""(?:^|>)\s*+[^<\s]|(?:alt|value|srcdoc)\s*=\s*(?!""|'')""", re.IGNORECASE)

# A cache of each standard tag's role plus one, by lexbor's number for the tag, which is cheaper to get than its name.
_known_roles = cython.declare(u8[192])


@cython.cfunc
def _role_of(node: LexborNode) -> cint:
    number: usize = node.tag_id
    if number >= 192:
        prefix, _, tag = (node.tag or "").rpartition(":")
        return _ROLES.get(tag, INLINE) if not prefix or prefix in _XML_PREFIXES else INLINE
    if not _known_roles[number]:
        _known_roles[number] = _ROLES.get(node.tag, INLINE) + 1
    return _known_roles[number] - 1


@cython.cfunc
def _restyled_roles(tree: LexborHTMLParser) -> dict[int, int]:
    """The roles that elements have from their `hidden` and `style` attributes, by their addresses."""
    roles: dict[int, int] = {}
    for element in tree.css('[hidden], [style*="display" i]'):
        role: cint = _role_of(element)
        style = parse_style(element.attrs.sget("style"))
        display = style.get("display", "")
        if display == "none" or (not display and "hidden" in element.attrs):
            if role > LINE and role != TEXTAREA:
                continue
            source = _only_text(element)
            if _JSON.fullmatch(source):  # data for a script
                roles[element.mem_id] = INVISIBLE
            elif _MARKUP.fullmatch(source):  # for a script or a rich text editor to show
                roles[element.mem_id] = FALLBACK
            elif role != TEXTAREA:
                roles[element.mem_id] = HIDDEN
        elif role == INLINE and display in ("block", "flex", "grid", "list-item", "table", "table-row"):
            if len(_only_text(element)) != 1:  # which may be a drop cap
                roles[element.mem_id] = LINE
        elif display in ("inline", "contents") and element.tag == "div":
            roles[element.mem_id] = INLINE
    return roles


@cython.cfunc
def _only_text(element: LexborNode) -> str:
    """An element's text, if it holds nothing else."""
    child = element.first_child
    return (child.text_content or "") if child is not None and child.next is None else ""


@cython.cfunc
def _shown_value(input: LexborNode) -> str:
    attributes = input.attributes
    kind = (attributes.get("type") or "").lower()
    if kind == "image":
        return attributes.get("alt") or ""
    value = None if kind in _UNSEEN_VALUES else attributes.get("value")
    return value or attributes.get("placeholder") or ""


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


@cython.cfunc
@cython.inline
def _can_join(character: cython.Py_UCS4) -> cython.bint:
    """Whether a character forms a word with its neighbours. In Chinese and Japanese each one is a word anyway."""
    code: cython.uint = character
    if code < 0x80:
        return character.isalnum()
    if 0x2E80 <= code < 0xA000:
        return False
    return character.isalnum() or 0x300 <= code < 0x2000  # where the combining marks are


@cython.final
@cython.cclass
class _Lines:
    """Collects text in `out`, with white space collapsed as a browser does it."""

    out: Bytes
    gap: cint  # the SPACE or LINE to write before the next visible character, or 0
    asides: Bytes  # what is to follow the present line
    last_piece: str  # what was written last

    def __init__(self) -> None:
        self.out = Bytes()
        self.gap = LINE
        self.asides = Bytes()
        self.last_piece = ""

    @cython.cfunc
    def write(self, text: str, preformatted: cython.bint) -> cint:
        size: cython.Py_ssize_t = 0
        data: u8p = cython.cast(u8p, PyUnicode_AsUTF8AndSize(text, cython.address(size)))
        self.last_piece = text
        if self.gap == LINE and self.asides.size:
            self.end_line()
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
    def write_apart(self, text: str, gap: cint) -> cint:
        self.gap = max(self.gap, gap)
        self.write(text, False)
        self.gap = max(self.gap, gap)
        return 0

    @cython.cfunc
    def add_aside(self, lines: bytes) -> cint:
        return append(self.asides, cython.cast(cython.p_char, lines), len(lines))

    @cython.cfunc
    def end_line(self) -> cint:
        if self.out.size and self.out.at[self.out.size - 1] != 10:
            append(self.out, cython.cast(cython.p_char, b"\n"), 1)
        if self.asides.size:
            self.asides.at[self.asides.size - 1] = 10
            append(self.out, self.asides.at, self.asides.size)
            self.asides.size = 0
        self.gap = LINE
        return 0

    @cython.cfunc
    def finish(self) -> bytes:
        self.end_line()
        return self.out.tobytes()

    @cython.cfunc
    def touches(self, text: str) -> cython.bint:
        """Whether the text would continue the last word."""
        if self.gap or not text or not self.last_piece:
            return False
        return _can_join(text[0]) and _can_join(self.last_piece[len(self.last_piece) - 1])

    @cython.cfunc
    def tail(self) -> str:
        size: usize = min(self.out.size, 40)
        return cython.cast(cython.p_char, self.out.at + self.out.size - size)[:size].decode("utf-8", "ignore")


@cython.final
@cython.cclass
class PageText:
    """The text of a page, and of the pages and fallbacks that it holds."""

    title = cython.declare(str, visibility="readonly")
    text = cython.declare(bytes, visibility="readonly")  # without the title
    noscript_size = cython.declare(usize, visibility="readonly")  # the bytes of the text that are from <noscript>
    is_cut = cython.declare(cython.bint, visibility="readonly")  # pages within pages were too deep to read
    depth: cint
    tree: LexborHTMLParser
    roles: dict[int, int]
    sheets: StyleSheets

    def __init__(self, html: bytes, style_sheets: Sequence[str] = (), depth: int = 0) -> None:
        """`html` is in UTF-8, and `style_sheets` are those that it links to."""
        # With scripting, <noscript> is parsed on its own, and a tag left open in it cannot swallow the page.
        self.tree = LexborHTMLParser(html, options=LexborDocumentOptions.WO_EVENTS, scripting=True)
        self.depth = depth
        heading = self.tree.head.css_first("title") if self.tree.head else None
        if heading is None and not depth:
            heading = self.tree.css_first("title:not(svg *)")
        self.title = " ".join(heading.text().split()) if heading else ""
        expand_templates(self.tree)
        self.roles = _restyled_roles(self.tree)
        self.sheets = StyleSheets(self.tree, style_sheets)
        lines: _Lines = _Lines()
        self.walk(self.tree.root, lines, 0, 0)
        self.text = lines.finish()

    @cython.cfunc
    def walk(self, root: LexborNode, lines: _Lines, preformatted: cint, depth: cint) -> cint:
        """Writes the text inside an element. `depth` counts the asides that it is in."""
        parents: list[LexborNode] = [root]
        parent_roles: list[int] = [INLINE]
        # Since the last text, `parents[settled:]` have started, `closed` have ended, and `empty` have done both.
        settled: cython.Py_ssize_t = 1
        closed: list[LexborNode] = []
        empty: list[LexborNode] = []
        role: cint
        node = root.first_child
        while node is not None or len(parents) > 1:
            if node is None:
                node = parents.pop()
                role = parent_roles.pop()
                preformatted -= role == PREFORMATTED
                lines.gap = max(lines.gap, min(role, LINE))
                if not lines.gap:
                    (closed if len(parents) < settled else empty).append(node)
                settled = min(settled, len(parents))
                node = node.next
                continue
            role = _role_of(node)
            if role == TEXT:
                text: str = node.text_content or ""
                if (closed or empty or settled < len(parents)) and lines.touches(text):
                    opened, parent = parents[settled:], parents[settled - 1]
                    junction = Junction(lines.tail(), text, closed, empty, opened, parent, lines.last_piece)
                    if looks_apart(junction, self.sheets):
                        lines.gap = SPACE
                lines.write(text, preformatted)
                settled = len(parents)
                if closed or empty:
                    closed, empty = [], []
            elif role != INVISIBLE:
                if self.roles:
                    role = self.roles.get(node.mem_id, role)
                if role > PREFORMATTED:
                    role = self.write_special(node, role, lines, preformatted, depth)
                if role != INVISIBLE:
                    lines.gap = max(lines.gap, min(role, LINE))
                    preformatted += role == PREFORMATTED
                    parents.append(node)
                    parent_roles.append(role)
                    node = node.first_child
                    continue
            node = node.next
        return 0

    @cython.cfunc
    def write_special(self, node: LexborNode, role: cint, lines: _Lines, preformatted: cint, depth: cint) -> cint:
        """Writes what an element shows besides its children, or in their place. Returns the role left to it."""
        aside: _Lines
        if role in (HIDDEN, READING):
            if lines.gap == LINE or depth >= DEEPEST:
                return LINE
            aside = _Lines()
            self.walk(node, aside, preformatted, depth + 1)
            text: bytes = aside.finish()
            lines.add_aside(text.replace(b"\n", b" ") if role == READING else text)
        elif role == IMAGE:
            attributes = node.attributes
            alt: str = "" if attributes.get("aria-hidden") == "true" else attributes.get("alt") or ""
            lines.write_apart(alt, SPACE)
            if len(alt) == 1 and alt.isupper() and _continues_a_word(node):
                lines.gap = 0  # a picture of a drop cap
        elif role == INPUT:
            lines.write_apart(_shown_value(node), SPACE)
        elif role == OPTION:
            attributes = node.attributes
            label = attributes.get("label") or ""
            if node.parent is not None and node.parent.tag == "datalist":
                lines.write_apart(attributes.get("value") or "", LINE)
            lines.write_apart(label, LINE)
            return INVISIBLE if label and node.tag == "option" else LINE
        elif role == TEXTAREA:
            if node.first_child is None:
                lines.write_apart(node.attrs.sget("placeholder"), LINE)
            return PREFORMATTED
        elif role == FALLBACK:
            if node.tag == "iframe":
                self.write_page(node.attrs.sget("srcdoc"), lines)
                lines.gap = max(lines.gap, SPACE)
            size: usize = self.write_page(node.text(), lines)
            if node.tag == "noscript":
                self.noscript_size += size
        return INVISIBLE

    @cython.cfunc
    def write_page(self, markup: str, lines: _Lines) -> usize:
        """Writes the text of markup as an aside, and returns its size."""
        if _ESCAPED_MARKUP.fullmatch(markup):  # as some tools save <noscript>
            markup = unescape(markup)
        if not _MAY_HAVE_TEXT.search(markup):  # most are only a tracking pixel
            return 0
        if self.depth >= DEEPEST:
            self.is_cut = True
            return 0
        page: PageText = PageText(markup.encode("utf-8", "replace"), (), self.depth + 1)
        self.is_cut |= page.is_cut
        lines.add_aside(page.text)
        return len(page.text)


@cython.cfunc
def _continues_a_word(image: LexborNode) -> cython.bint:
    """Whether the text after an image reads like the rest of a word, in small letters or in capitals."""
    node = image.next
    if node is None and image.parent is not None:
        node = image.parent.next
    start: str = node.text()[:2] if node is not None else ""
    return start[:1].islower() or (start[:1].isupper() and not start[1:].islower())
