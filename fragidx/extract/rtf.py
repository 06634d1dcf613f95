"""The text of an RTF file, or of the HTML that Outlook has wrapped in one (MS-OXRTFEX)."""

import re
from dataclasses import dataclass, field, fields
from operator import attrgetter

from fragidx.extract.documents import extract_embedded
from fragidx.extract.extracted import BINARY, Extracted, ExtractOptions, NotIndexed
from fragidx.extract.office.fields import symbol, text_in_code
from fragidx.extract.office.output import DocumentText
from fragidx.extract.superscripts import delimit, shift_of_rise
from fragidx.text.charsets import code_page_label, codec_for, decode

DEEPEST_GROUP = 10_000
CUT_SHORT = "the document is cut short"

_TOKEN = re.compile(
    rb"\\([a-zA-Z]+)(-?\d{1,10})? ?|((?:\\'[0-9a-fA-F]{2})+)|\\(.)|([{}])|([^\\{}]+)",
    re.DOTALL,
)
_WORD, _NUMBER, _HEX, _SYMBOL, _BRACE, _PLAIN = range(1, 7)
_CHARACTERS = {
    **dict.fromkeys(b"par line sect page column row nestrow \n \r".split(b" "), "\n"),
    **dict.fromkeys(b"tab cell nestcell pmartabql pmartabqc pmartabqr pindtabql pindtabqc pindtabqr".split(), "\t"),
    **dict.fromkeys(b"emspace enspace qmspace ~ chftn objattph".split(), " "),
    b"emdash": "—",
    b"endash": "–",
    b"bullet": "•",
    b"_": "-",
    b"zwj": "\u200d",
    b"zwnj": "\u200c",
    b"lquote": "‘",
    b"rquote": "’",
    b"ldblquote": "“",
    b"rdblquote": "”",
}
_ASIDES = frozenset(
    b"header headerl headerr headerf footer footerl footerr footerf footnote annotation shptxt dptxbxtext".split()
)
# Groups that start with \* are passed over, unless they are listed here or have a meaning of their own.
_CONTAINERS = frozenset(b"shpinst shpgrp shp do shppict nesttableprops formfield moMath moMathPara".split())
_NO_TEXT = frozenset(
    b"""colortbl stylesheet filetbl revtbl listtable listoverridetable listtext pntext pntxta pntxtb pn xe tc tcn rxe
    txe shprslt nonshppict nonesttables mmathPict ftnsep ftnsepc ftncn aftnsep aftnsepc aftncn atnid atnauthor atndate
    atnref bkmkstart bkmkend template objclass objname falt panose fontemb fontfile mhtmltag NeXTGraphic private
    mmathPr moMathParaPr mrPr mctrlPr mfPr mdPr mnaryPr mradPr maccPr mbarPr mmPr meqArrPr mgroupChrPr mboxPr margPr
    msSubPr msSupPr msSubSupPr mphantPr mborderBoxPr""".split()
)
# Groups whose text is put to some use when they close.
_COLLECTED = frozenset(b"title fldinst ffl sn sv objdata pict".split())
_MATH_ARGUMENTS = frozenset(b"mnum mden mfName mdeg mlim moMath".split())
_CODE_PAGE_OF_CHARSET = {
    0: 1252, 77: 10000, 78: 932, 79: 949, 80: 936, 81: 950, 85: 10006, 86: 10081, 88: 10029, 89: 10007,
    128: 932, 129: 949, 130: 1361, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258, 177: 1255, 178: 1256,
    179: 1256, 180: 1256, 181: 1255, 186: 1257, 204: 1251, 222: 874, 238: 1250, 254: 437, 255: 850,
}  # fmt: skip
_SHIFTS = {b"super": "sup", b"sub": "sub", b"nosupersub": ""}
_SYMBOL_CHARSET = 2
_DOCUMENT_CODE_PAGES = {b"mac": 10000, b"pc": 437, b"pca": 850}
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def _codec(code_page: int) -> str | None:
    return codec_for(code_page_label(code_page))


@dataclass(slots=True)
class _Font:
    name: str = ""
    codec: str | None = None
    is_symbol: bool = False


@dataclass(slots=True)
class _Group:
    """What holds between a pair of braces. A group starts as a copy of the one around it."""

    out: list[str] | None  # where its text goes, if anywhere
    destination: bytes = b""
    skipped: bool = False  # control words mean nothing either
    font: int | None = None
    double_byte_font: int | None = None
    is_double_byte: bool = False
    fallback_length: int = 1  # of the text that follows \u for readers without Unicode
    deleted: bool = False
    shift: str = ""  # "sup" or "sub", in a superscript or a subscript
    rise: int = 0  # above the baseline, in half points
    rtf_only: bool = False  # not a part of the wrapped HTML


_values_of_group = attrgetter(*(member.name for member in fields(_Group)))  # much faster than copy.copy


@dataclass(slots=True)
class _DropDown:
    choices: list[str] = field(default_factory=list)
    chosen: int = 0
    default: int = 0


class _RtfParser:
    def __init__(self, text: DocumentText) -> None:
        self.text = text
        self.group = _Group(text.body)
        self.outer: list[_Group] = []
        self.fonts: dict[int | None, _Font] = {}
        self.default_font: int | None = None
        self.codec: str | None = None
        self.guess: str | None = None
        self.pending = bytearray()  # not yet decoded, since a character may take two tokens
        self.binary = b""
        self.to_skip = 0
        self.starred = False
        self.wraps_html = False
        self.property_name = ""
        self.drop_down = _DropDown()
        self.drop_down_at: int | None = None  # where the result of the field starts in its list of pieces

    def read(self, data: bytes) -> None:
        position = data.find(b"{")
        while token := _TOKEN.match(data, position):
            position, kind = token.end(), token.lastindex
            if kind == _BRACE:
                self._brace(token[_BRACE])
                if not self.outer and b"\\par" not in data[position : position + 4096]:
                    return  # mailers leave padding after the end, but a stray brace may also come before it
            elif token[_WORD] == b"bin":
                self.binary = data[position : position + max(0, int(token[_NUMBER] or 0))]
                position += len(self.binary)
            elif self.group.skipped:
                continue
            elif kind == _PLAIN:
                self._bytes(token[_PLAIN].translate(None, b"\r\n\0"))
            elif kind == _HEX:
                self._bytes(bytes.fromhex(token[_HEX].replace(b"\\'", b"").decode()))
            elif kind == _SYMBOL and token[_SYMBOL] in b"\\{}":
                self._bytes(token[_SYMBOL])
            else:
                self._flush()
                self._control(token[_WORD] or token[_SYMBOL], int(token[_NUMBER]) if token[_NUMBER] else None)
        self._flush()
        if self.outer:
            self.text.note(CUT_SHORT)

    def _brace(self, brace: bytes) -> None:
        self._flush()
        self.to_skip, self.starred = 0, False
        if brace == b"{":
            if len(self.outer) >= DEEPEST_GROUP:
                raise ValueError(f"its groups are nested more than {DEEPEST_GROUP:,} deep")
            self.outer.append(self.group)
            self.group = _Group(*_values_of_group(self.group))
        elif self.outer:
            closed, self.group = self.group, self.outer.pop()
            if closed.destination != self.group.destination:
                self._close(closed.destination, "".join(closed.out or ()) if closed.destination in _COLLECTED else "")

    def _bytes(self, data: bytes) -> None:
        self.pending += data[self.to_skip :]
        self.to_skip = max(0, self.to_skip - len(data))

    def _flush(self) -> None:
        if not self.pending:
            return
        data, group = bytes(self.pending), self.group
        self.pending.clear()
        if group.destination == b"fonttbl":
            self.fonts.setdefault(group.font, _Font()).name += data.decode("latin-1").rstrip(";")
        elif group.out is not None:
            self._write(self._decoded(data))

    def _decoded(self, data: bytes) -> str:
        group = self.group
        number = group.double_byte_font if group.is_double_byte and group.double_byte_font is not None else group.font
        font = self.fonts.get(self.default_font if number is None else number)
        if group.destination == b"htmltag":
            font = None
        if font and font.is_symbol and group.destination not in _COLLECTED:
            return "".join(symbol(font.name, code) for code in data)
        if data.isascii():
            return data.decode()
        codec = (font and font.codec) or self.codec
        if self.codec == "utf-8" or not codec or (codec == "cp1252" and b"\xc3" in data):
            # Some programs write UTF-8 without saying so.
            decoded = decode(data, [codec, self.text.options.charset, "cp1252"])
            self.guess = self.guess or decoded.guess
            return decoded.text
        return data.decode(codec, "replace")

    def _write(self, text: str) -> None:
        group = self.group
        if group.out is None or group.deleted or (group.rtf_only and group.destination != b"htmltag"):
            return
        if (group.shift or group.rise) and group.destination not in _COLLECTED and not self.wraps_html:
            text = delimit(text, group.shift or shift_of_rise(group.rise))
        group.out.append(text)

    def _control(self, word: bytes, number: int | None) -> None:
        group, starred, self.starred = self.group, self.starred, word == b"*"
        if word == b"u" and number is not None:
            code = number if 0xFFFF < number <= 0x10FFFF else number & 0xFFFF
            font = self.fonts.get(group.font)
            self._write(symbol(font.name, code) if font and code >> 8 == 0xF0 else chr(code))
            self.to_skip = group.fallback_length
        elif word in _CHARACTERS:
            if self.to_skip and word not in (b"par", b"cell", b"row"):
                self.to_skip -= 1
            elif word != b"chftn" or group.destination:
                self._write(_CHARACTERS[word])
        elif not self._set_destination(word) and not self._set_property(word, number) and starred:
            group.skipped = word not in _CONTAINERS

    def _set_destination(self, word: bytes) -> bool:
        group = self.group
        if word in _NO_TEXT:
            group.skipped = True
        elif word in _ASIDES:
            group.out = None if self.wraps_html else self.text.aside()
            group.shift, group.rise = "", 0
        elif word in _COLLECTED:
            if word == b"pict":
                self._write(" ")
            group.out = []
            if word == b"pict":
                self.text.has_pictures, self.binary = True, b""
                group.skipped = not self.text.options.ocr
        elif word in (b"fonttbl", b"info", b"upr", b"sp"):
            group.out = None
        elif word == b"ud":  # the Unicode twin of the text that \upr has just given
            around = next((outer for outer in reversed(self.outer) if outer.destination != b"upr"), group)
            group.out = around.out
        elif word in _MATH_ARGUMENTS:
            self._write(" ")
        elif word == b"htmltag":
            group.skipped = not self.wraps_html
        elif word != b"field":
            return False
        group.destination = word
        return True

    def _set_property(self, word: bytes, number: int | None) -> bool:
        group, value = self.group, number or 0
        if word == b"f":
            group.font, group.double_byte_font = value, None
        elif word == b"af" and group.is_double_byte:
            group.double_byte_font = value
        elif word in (b"dbch", b"loch", b"hich"):
            group.is_double_byte = word == b"dbch"
        elif word == b"plain":
            group.font, group.double_byte_font, group.is_double_byte, group.deleted = None, None, False, False
            group.shift, group.rise = "", 0
        elif word in (b"up", b"dn"):
            distance = 6 if number is None else number
            group.rise = distance if word == b"up" else -distance
        elif word in _SHIFTS:
            group.shift = _SHIFTS[word] if number != 0 else ""
        elif word == b"uc":
            group.fallback_length = max(0, value)
        elif word in (b"deleted", b"mvf"):
            group.deleted = number != 0
        elif word == b"htmlrtf":
            group.rtf_only = self.wraps_html and number != 0
        elif word == b"fcharset":
            font = self.fonts.setdefault(group.font, _Font())
            font.is_symbol = value == _SYMBOL_CHARSET
            font.codec = _codec(_CODE_PAGE_OF_CHARSET.get(value, 0))
        elif word == b"cpg":
            self.fonts.setdefault(group.font, _Font()).codec = _codec(value)
        elif word == b"ansicpg" or word in _DOCUMENT_CODE_PAGES:
            self.codec = _codec(_DOCUMENT_CODE_PAGES.get(word, value))
        elif word == b"deff":
            self.default_font = value
        elif word == b"fromhtml":
            self.wraps_html = number != 0
        elif word == b"ffres":
            self.drop_down.chosen = value
        elif word == b"ffdefres":
            self.drop_down.default = value
        else:
            return False
        return True

    def _close(self, destination: bytes, content: str) -> None:
        """Uses the content of a group that has just ended."""
        if destination == b"title":
            self.text.title = content or self.text.title
        elif destination == b"fldinst":
            shown = text_in_code(content)
            self._write(shown.inline)
            if shown.ruby:
                self.text.aside().append(shown.ruby)
            self.drop_down_at = len(self.group.out or ())
        elif destination == b"ffl":
            self.drop_down.choices.append(content)
        elif destination == b"field":
            self._write_choice()
        elif destination == b"sn":
            self.property_name = content.strip()
        elif destination == b"sv" and self.property_name == "gtextUNICODE":  # WordArt and watermarks
            self.text.aside().append(content)
        elif destination == b"pict" and self.text.options.ocr:
            self.text.picture(self._data(content))
        elif destination == b"objdata":
            data = self._data(content)
            if _COMPOUND_FILE in data:
                self.text.embed(data[data.index(_COMPOUND_FILE) :], self.text.aside())
            else:
                self.text.not_embedded(BINARY)

    def _write_choice(self) -> None:
        """Writes what a drop-down list shows, unless the field's result has said it."""
        box, self.drop_down = self.drop_down, _DropDown()
        chosen = box.chosen if box.chosen < len(box.choices) else box.default
        if 0 <= chosen < len(box.choices) and not "".join((self.group.out or [])[self.drop_down_at :]).strip():
            self._write(f" {box.choices[chosen]} ")

    def _data(self, content: str) -> bytes:
        """The bytes of a picture or an object, which are given in hexadecimal or after \\bin."""
        digits = re.sub("[^0-9a-fA-F]", "", content)
        binary, self.binary = self.binary, b""
        return bytes.fromhex(digits[: len(digits) & ~1]) or binary


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    if b"{" not in data:
        raise ValueError("it is not RTF")
    text = DocumentText(options)
    parser = _RtfParser(text)
    parser.read(data)
    document = text.finish()._replace(guessed_encoding=parser.guess)
    if not parser.wraps_html or not document.text:
        return document
    page = extract_embedded(b"<!doctype html>" + document.text, options, media="text/html", charset="utf-8")
    if isinstance(page, NotIndexed):
        return page
    return page._replace(notes=tuple(dict.fromkeys(page.notes + document.notes)))
