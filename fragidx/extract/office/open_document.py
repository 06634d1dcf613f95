"""ODT, ODS, ODP and ODG, zipped or flat, and the formats of OpenOffice 1 from which they come."""

import base64
import posixpath
import re
from collections.abc import Callable
from xml.etree.ElementTree import Element

from fragidx.extract.extracted import Extracted, NotIndexed
from fragidx.extract.office.number_formats import format_iso_date, general
from fragidx.extract.office.output import PASSWORD, DocumentText
from fragidx.extract.office.package import OfficePackage, part_name
from fragidx.extract.office.tree import all_text, child, integer, local_name
from fragidx.extract.superscripts import delimit

MOST_REPEATS = 16  # of a cell or a row. A sheet can claim billions, and more copies would find nothing new.

_PARAGRAPHS = frozenset(("text:p", "text:h"))
_CHARACTERS = {"text:s": " ", "text:tab": "\t", "text:tab-stop": "\t", "text:line-break": "\n"}
_NO_TEXT = frozenset(
    """text:tracked-changes table:tracked-changes text:note-citation text:footnote-citation text:endnote-citation
    text:number text:script text:page-number text:page-count svg:title svg:desc office:binary-data
    office:event-listeners table:error-message math:annotation""".split()
)
_ASIDES = frozenset(
    "text:note-body text:footnote-body text:endnote-body office:annotation officeooo:annotation".split()
)
_DECLARATIONS = frozenset(f"presentation:{name}-decl" for name in ("header", "footer", "date-time"))
# On a master page these hold stand-ins, such as "???", for what is filled in when a page is printed.
_PAGE_FIELDS = frozenset(f"text:{name}" for name in ("sheet-name", "title", "file-name", "date", "time"))
_PROMPTS = frozenset(("title", "subtitle", "outline", "notes", "page-number"))
_SPACE = re.compile(r"[ \t\r\n]+")


def write_package(package: OfficePackage, text: DocumentText) -> Extracted | NotIndexed:
    if "encrypted-package" in package.names:
        return PASSWORD
    with text.part():
        if "meta-inf/manifest.xml" in package.names and b"encryption-data" in package.read("meta-inf/manifest.xml"):
            return PASSWORD
    OpenDocumentWriter(text, package).write_folder(text.body)
    if "meta.xml" in package.names:
        with text.part():
            text.title = all_text(child(package.tree("meta.xml", text), "office:meta", "dc:title"))
    return text.finish()


class OpenDocumentWriter:
    """Appends the text of a document, or of an object that has a folder inside its package."""

    def __init__(self, text: DocumentText, package: OfficePackage | None = None, folder: str = "") -> None:
        self._text, self._package, self._folder = text, package, folder
        self._done: set[str] = set()
        self._on_master = False
        self._shifts: dict[str, str] = {}  # "sup", "sub" or "", by the name of a text style
        self._handlers: dict[str, Callable[[Element, list[str]], None]] = {
            **dict.fromkeys(("draw:object", "draw:object-ole", "draw:image"), self._object),
            "office:spreadsheet": self._sheets,
            "table:table-row": self._row,
            "office:document": self.write_flat,
            "office:forms": self._forms,
            "math:math": self._formula,
        }

    def write_folder(self, out: list[str]) -> None:
        package, text = self._package, self._text
        assert package
        content = styles = Element("")
        if (name := posixpath.join(self._folder, "styles.xml")) in package.names:
            with text.part():
                styles = package.tree(name, text)
                self._read_styles(child(styles, "office:styles"))
        with text.part():
            is_workbook = (
                not self._folder and "mimetype" in package.names and b"spreadsheet" in package.read("mimetype")
            )
            on_end: dict[str, Callable[[Element], None]] = {"office:automatic-styles": self._read_styles}
            if is_workbook:
                on_end["table:table-row"] = self._shrink_row
            content = package.tree(posixpath.join(self._folder, "content.xml"), text, on_end)
            self._element(content if content.tag == "math:math" else _body(content), out)
        with text.part():
            self._read_styles(child(styles, "office:automatic-styles"))
            self._masters(child(styles, "office:master-styles"), content)

    def write_flat(self, root: Element, out: list[str]) -> None:
        self._read_styles(child(root, "office:styles"))
        self._read_styles(child(root, "office:automatic-styles"))
        self._children(child(root, "office:body"), out)
        self._masters(child(root, "office:master-styles"), root)

    def _read_styles(self, styles: Element) -> None:
        """Finds the text styles that raise or lower their text."""
        for style in styles:
            if style.get("style:family") != "text":
                continue
            name = style.get("style:name", "")
            if position := child(style, "style:text-properties").get("style:text-position", "").split():
                self._shifts[name] = _shift_of(position[0])
            elif (parent := style.get("style:parent-style-name", "")) in self._shifts:
                self._shifts[name] = self._shifts[parent]
            else:
                self._shifts.pop(name, None)

    def _masters(self, masters: Element, content: Element) -> None:
        """Writes the headers, footers and shapes of the master pages that are in use."""
        body = child(content, "office:body")
        used = {page.get("draw:master-page-name") for page in body.iter("draw:page")}
        if child(body, "office:spreadsheet").tag:
            used = {style.get("style:master-page-name") for style in child(content, "office:automatic-styles")}
            used = used - {None} or {"Default"}
        pages = list(masters.iter("style:master-page"))
        around, self._on_master = self._on_master, not child(body, "office:text").tag
        for page in [page for page in pages if page.get("style:name") in used] or pages:
            for part in page:
                if part.get("style:display") != "false" and part.tag != "presentation:notes":
                    self._element(part, self._text.aside())
        self._on_master = around

    def _children(self, parent: Element, out: list[str]) -> None:
        for element in parent:
            self._element(element, out)

    def _element(self, element: Element, out: list[str]) -> None:
        """Writes an element that is outside any paragraph, where characters are only layout."""
        tag = element.tag
        if tag in _PARAGRAPHS:
            self._inline(element, out)
            out.append("\n")
        elif tag in self._handlers:
            self._handlers[tag](element, out)
        elif tag in _ASIDES:
            self._children(element, self._text.aside())
        elif tag in _DECLARATIONS:
            self._text.aside().append(all_text(element))
        elif tag not in _NO_TEXT and not (self._on_master and element.get("presentation:class") in _PROMPTS):
            self._children(element, out)

    def _inline(self, parent: Element, out: list[str], shift: str = "") -> None:
        if parent.tag == "text:span":
            shift = self._shifts.get(parent.get("text:style-name", ""), shift)
        if parent.text:
            out.append(delimit(_SPACE.sub(" ", parent.text), shift))
        for element in parent:
            tag = element.tag
            if tag in _CHARACTERS:
                out.append(_CHARACTERS[tag])
            elif tag == "text:ruby-text":
                self._inline(element, self._text.aside())
            elif tag in ("text:note", "text:footnote", "text:endnote") or tag in _ASIDES:
                self._element(element, out)
            elif tag.startswith(("draw:", "dr3d:", "table:")) or tag in _PARAGRAPHS:
                if element.get("text:anchor-type") == "as-char":
                    out.append(" ")
                self._element(element, self._text.aside())
            elif tag not in _NO_TEXT and not (self._on_master and tag in _PAGE_FIELDS):
                self._inline(element, out, shift)
            if element.tail:
                out.append(delimit(_SPACE.sub(" ", element.tail), shift))

    def _sheets(self, workbook: Element, out: list[str]) -> None:
        for element in workbook:
            if element.tag == "table:table":
                out += (element.get("table:name", ""), "\n")
            self._element(element, out)

    def _shrink_row(self, row: Element) -> None:
        """Replaces a row by its text, so that a large sheet takes little memory."""
        pieces: list[str] = []
        self._row(row, pieces)
        row.clear()
        row.text = "".join(pieces)

    def _row(self, row: Element, out: list[str]) -> None:
        if not len(row):
            out.append(row.text or "")
            return
        line: list[str] = []
        for cell in row:
            pieces: list[str] = []
            for element in cell:  # a shape that is anchored to a cell is no part of the row
                self._element(element, self._text.aside() if element.tag.startswith("draw:") else pieces)
            if shown := "".join(pieces).strip() or _value(cell):
                line += (shown, "\t") * _repeats(cell, "table:number-columns-repeated", shown)
        shown = "".join(line)
        out += (shown, "\n") * _repeats(row, "table:number-rows-repeated", shown)

    def _forms(self, forms: Element, out: list[str]) -> None:
        """Writes the labels and the values of controls."""
        for control in forms.iter():
            kind, get = local_name(control), control.get
            if kind == "option" and "true" not in (get("form:current-selected"), get("form:selected")):
                continue
            if kind in ("text", "textarea", "formatted-text", "combobox", "number", "date", "time"):
                paragraphs = "\n".join(map(all_text, control.iter("text:p")))
                self._text.aside().append(get("form:current-value") or paragraphs or get("form:value", ""))
            elif kind != "item":
                self._text.aside().append(get("form:label", ""))

    def _formula(self, formula: Element, out: list[str]) -> None:
        out += (f" {token.text} " for token in formula.iter() if token.text and token.tag not in _NO_TEXT)

    def _object(self, element: Element, out: list[str]) -> None:
        """Writes a chart, a formula, an embedded document or a picture."""
        package, text = self._package, self._text
        name = part_name(posixpath.join(self._folder, element.get("xlink:href", "").lstrip("#")))
        is_picture = element.tag == "draw:image"
        text.has_pictures |= is_picture
        self._children(element, out)
        with text.part():
            if (inline := child(element, "office:binary-data").text) and not is_picture:
                text.embed(base64.b64decode(inline), out)
            elif inline and text.options.ocr:
                text.picture(base64.b64decode(inline))
            elif package and len(name) > len(self._folder) and name not in self._done:
                self._done.add(name)
                if is_picture:
                    package.picture(name, text)
                elif f"{name}/content.xml" in package.names:
                    OpenDocumentWriter(text, package, name).write_folder(out)
                elif name in package.names:
                    package.embed(name, text, out)


def _shift_of(position: str) -> str:
    """Either "sup", "sub" or "", for a text position such as "super" or "-33%"."""
    if not position.strip("-0.%"):
        return ""
    return "sub" if position.startswith(("sub", "-")) else "sup"


def _body(content: Element) -> Element:
    return next(content.iter("office:body"), content)


def _repeats(element: Element, attribute: str, shown: str) -> int:
    """How often to write a cell or a row. A long one is written once, so that nested tables cannot multiply."""
    if attribute not in element.attrib or not 0 < len(shown) <= 1000:
        return 1
    return max(1, min(integer(element.get(attribute)), MOST_REPEATS))


def _value(cell: Element) -> str:
    """The value of a cell that was saved without the text that it shows."""
    if number := cell.get("office:value"):
        try:
            is_percentage = cell.get("office:value-type") == "percentage"
            return f"{general(float(number) * 100)}%" if is_percentage else general(float(number))
        except ValueError:
            return number
    if date := cell.get("office:date-value"):
        return format_iso_date(date, "")
    if time := cell.get("office:time-value"):
        return ":".join(re.findall(r"[\d.]+", time))
    return cell.get("office:string-value") or cell.get("office:boolean-value", "").upper()
