"""The text in the markup that Office Open XML documents share: paragraphs, shapes, charts, diagrams and comments."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from fragidx.extract.office.fields import symbol, text_in_code
from fragidx.extract.office.number_formats import format_number
from fragidx.extract.office.output import DocumentText
from fragidx.extract.office.tree import all_text, child, integer, local_name
from fragidx.extract.superscripts import delimit, shift_of_rise

_RUN_TEXT = frozenset(("w:t", "a:t", "m:t"))
_WHOLE_LINES = frozenset(("p:text", "tc:text", "c:v", "cx:v"))
_CHARACTERS = {"w:tab": "\t", "w:ptab": "\t", "w:br": "\n", "w:cr": "\n", "a:br": "\n", "w:noBreakHyphen": "-"}
_NO_TEXT = frozenset(
    """w:del w:moveFrom w:pPr w:rPr w:sdtPr w:tblPr w:tcPr w:styles w:fonts w:lists w:docPr w:binData a:pPr a:rPr
    a:lstStyle c:extLst""".split()
)
_ASIDES = frozenset("w:txbxContent w:rt w:hdr w:ftr w:footnote w:endnote w:comment".split())
_SET_APART = frozenset("m:oMath m:num m:den m:fName m:deg m:lim m:mr wp:inline w:object".split())
_SHIFTS = {"superscript": "sup", "subscript": "sub"}
_NOTE_STYLES = ("FootnoteReference", "EndnoteReference")  # Word's own, which are raised
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


def unescape(text: str) -> str:
    """Decodes the _x000D_ with which spreadsheets write what XML cannot hold."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def _shift_of(properties: Element) -> str:
    """Either "sup" or "sub", if the properties of a run raise or lower its text."""
    if properties.tag == "a:rPr":
        rise = integer(properties.get("baseline", "").rstrip("%"))
        return ("sup" if rise > 0 else "sub") if rise else ""
    shift, rise = "", 0
    for setting in properties:
        if setting.tag == "w:vertAlign":
            shift = _SHIFTS.get(setting.get("w:val", ""), "")
        elif setting.tag == "w:rStyle" and setting.get("w:val") in _NOTE_STYLES:
            shift = "sup"
        elif setting.tag == "w:position":
            rise = integer(setting.get("w:val"))
    return shift or shift_of_rise(rise)


@dataclass(slots=True)
class _OpenField:
    """A Word field whose code has begun."""

    code: str = ""
    choice: str = ""  # what it shows if it is a drop-down list


class MarkupWriter:
    """Appends the text of elements to lists of pieces."""

    def __init__(
        self,
        text: DocumentText,
        write_chunk: Callable[[str, list[str]], None] | None = None,
        bound_value: Callable[[Element], str] | None = None,
    ) -> None:
        """`write_chunk` writes the part that an id refers to, and `bound_value` looks up a w:dataBinding."""
        self._text, self._write_chunk, self._bound_value = text, write_chunk, bound_value
        self._fields: list[_OpenField | None] = []  # None for a field whose result has begun
        self._handlers: dict[str, Callable[[Element, list[str]], None]] = {
            **dict.fromkeys(("w:p", "a:p"), self._paragraph),
            **dict.fromkeys(("c:numCache", "c:numLit", "cx:lvl"), self._chart_values),
            "mc:AlternateContent": self._alternatives,
            "aml:annotation": self._annotation,
            "w:fldChar": self._field_mark,
            "w:fldSimple": self._simple_field,
            "w:sdt": self._content_control,
        }

    def write(self, parent: Element, out: list[str]) -> None:
        """Writes what is inside `parent`."""
        shift = ""
        for element in parent:
            tag = element.tag
            if tag in _NO_TEXT:
                if tag in ("w:rPr", "a:rPr"):
                    shift = _shift_of(element)
                continue
            if tag in _RUN_TEXT:
                if not any(self._fields):
                    out.append(delimit(element.text or "", shift))
            elif tag in self._handlers:
                self._handlers[tag](element, out)
            elif tag in _CHARACTERS:
                out.append(_CHARACTERS[tag])
            elif tag in _ASIDES:
                self.write(element, self._text.aside())
            elif tag in _WHOLE_LINES:
                out += ("\n", unescape(element.text or ""), "\n")
            elif tag in _SET_APART:
                out.append(" ")
                self.write(element, out)
                out.append(" ")
            elif tag == "w:instrText":
                if self._fields and (field := self._fields[-1]):
                    field.code += element.text or ""
            elif tag == "w:sym":
                code = element.get("w:char", "")
                out.append(
                    symbol(element.get("w:font", ""), int(code, 16)) if re.fullmatch("[0-9A-Fa-f]+", code) else " "
                )
            elif tag == "v:textpath":  # WordArt and watermarks
                self._text.aside().append(element.get("string", ""))
            elif tag == "w:altChunk" and self._write_chunk:
                self._write_chunk(element.get("r:id", ""), out)
            elif len(element) and not (tag == "a:fld" and element.get("type") == "slidenum"):
                self.write(element, out)

    def _paragraph(self, element: Element, out: list[str]) -> None:
        around, self._fields = self._fields, []  # a field that never ends costs no more than its paragraph
        self.write(element, out)
        out.append("\n")
        self._fields = around
        for section in child(element, "w:pPr", "w:sectPr"):  # Word 2003 keeps headers here
            if section.tag in _ASIDES:
                self.write(section, self._text.aside())

    def _alternatives(self, element: Element, out: list[str]) -> None:
        """Writes one of several forms of the same content. The fallback for a graphic is a copy or an apology."""
        for option in element:
            if any(inner.tag in _RUN_TEXT or inner.tag == "a:graphic" for inner in option.iter()):
                self.write(option, out)
                return
        self.write(child(element, "mc:Choice"), out)

    def _annotation(self, element: Element, out: list[str]) -> None:
        kind = element.get("w:type")
        if kind != "Word.Deletion":
            self.write(element, self._text.aside() if kind == "Word.Comment" else out)

    def _field_mark(self, element: Element, out: list[str]) -> None:
        kind = element.get("w:fldCharType")
        if kind == "begin":
            box = child(element, "w:ffData", "w:ddList")
            choices = [entry.get("w:val", "") for entry in box.iter("w:listEntry")]
            chosen = integer(child(box, "w:result").get("w:val") or child(box, "w:default").get("w:val"))
            self._fields.append(_OpenField(choice=choices[chosen] if 0 <= chosen < len(choices) else ""))
        elif self._fields:
            if field := self._fields.pop():
                self._write_code(field.code, out)
                if field.choice:
                    out.append(f" {field.choice} ")
            if kind == "separate":  # a list shows its choice in place of any result
                self._fields.append(_OpenField() if field and field.choice else None)

    def _simple_field(self, element: Element, out: list[str]) -> None:
        if not len(element):
            self._write_code(element.get("w:instr", ""), out)
        self.write(element, out)

    def _write_code(self, code: str, out: list[str]) -> None:
        shown = text_in_code(code)
        out.append(shown.inline)
        if shown.ruby:
            self._text.aside().append(shown.ruby)

    def _content_control(self, element: Element, out: list[str]) -> None:
        """Word fills a plain text control from the data that it is bound to, whatever text was saved in it."""
        settings = child(element, "w:sdtPr")
        binding = child(settings, "w:dataBinding")
        is_plain = child(settings, "w:text").tag or child(settings, "w:showingPlcHdr").tag
        if binding.tag and is_plain and self._bound_value and (value := self._bound_value(binding)):
            out += (value, "\n") if any(True for _ in element.iter("w:p")) else (value,)
        else:
            self.write(element, out)

    def _chart_values(self, element: Element, out: list[str]) -> None:
        code = element.get("formatCode") or all_text(child(element, "c:formatCode"))
        for point in element:
            if local_name(point) == "pt":
                value = all_text(point).strip()
                try:
                    out += ("\t", format_number(float(value), point.get("formatCode", code)) if code else value)
                except ValueError:
                    out += ("\t", value)
        out.append("\n")
