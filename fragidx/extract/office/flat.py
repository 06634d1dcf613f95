"""Office documents that are one XML file: flat OpenDocument, flat OPC, Word 2003 XML and SpreadsheetML 2003."""

import base64
import io
from collections.abc import Callable, Mapping
from xml.etree.ElementTree import Element

from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.office import open_xml
from fragidx.extract.office.markup import MarkupWriter
from fragidx.extract.office.number_formats import format_iso_date, format_number
from fragidx.extract.office.open_document import OpenDocumentWriter
from fragidx.extract.office.output import DocumentText
from fragidx.extract.office.package import OfficePackage, part_name
from fragidx.extract.office.sheets import header_text
from fragidx.extract.office.tree import all_text, child, parse_tree

_NAMED_FORMATS = {
    **dict.fromkeys(
        ("General Number", "General Date", "Short Date", "Long Date", "Yes/No", "True/False", "On/Off"), ""
    ),
    **dict.fromkeys(("Standard", "Currency", "Euro Currency"), "#,##0.00"),
    "Medium Date": "dd-mmm-yy",
    "Long Time": "h:mm:ss AM/PM",
    "Medium Time": "h:mm AM/PM",
    "Short Time": "h:mm",
    "Fixed": "0.00",
    "Percent": "0.00%",
    "Scientific": "0.00E+00",
}


class _FlatPackage(OfficePackage):
    """The parts of an Office Open XML document as the elements of one file."""

    def __init__(self, root: Element) -> None:
        self._parts = {part_name(part.get("pkg:name", "")): part for part in root}
        self.names = self._parts.keys()

    def size(self, name: str) -> int:
        return len(child(self._parts[name], "pkg:binaryData").text or "")

    def read(self, name: str) -> bytes:
        self.require(name)
        return base64.b64decode(child(self._parts[name], "pkg:binaryData").text or "")

    def tree(
        self, name: str, text: DocumentText, on_end: Mapping[str, Callable[[Element], None]] | None = None
    ) -> Element:
        self.require(name)
        content = child(self._parts[name], "pkg:xmlData")
        if not len(content):
            return parse_tree(io.BytesIO(self.read(name)), text, on_end)
        for tag, handler in (on_end or {}).items():
            for element in list(content.iter(tag)):
                handler(element)
        return content[0]


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    text = DocumentText(options)
    root = parse_tree(io.BytesIO(data), text)
    if root.tag == "pkg:package":
        return open_xml.write_package(_FlatPackage(root), text)
    with text.part():
        if root.tag == "office:document":
            text.title = all_text(child(root, "office:meta", "dc:title"))
            OpenDocumentWriter(text).write_flat(root, text.body)
        else:
            text.title = all_text(child(root, "o:DocumentProperties", "o:Title"))
            if root.tag == "ss:Workbook":
                _write_workbook(root, text)
            else:
                MarkupWriter(text).write(root, text.body)
    return text.finish()


def _attribute(element: Element, name: str) -> str:
    """An attribute of SpreadsheetML, which some programs write without its prefix."""
    return element.get(f"ss:{name}") or element.get(name, "")


def _write_workbook(root: Element, text: DocumentText) -> None:
    codes: dict[str, str] = {}
    for style in root.iter("ss:Style"):
        code = _attribute(child(style, "ss:NumberFormat"), "Format") or codes.get(_attribute(style, "Parent"), "")
        codes[_attribute(style, "ID")] = _NAMED_FORMATS.get(code, code)
    for sheet in root.iter("ss:Worksheet"):
        text.body += (_attribute(sheet, "Name"), "\n")
        for row in sheet.iter("ss:Row"):
            for cell in row:
                code = codes.get(_attribute(cell, "StyleID") or _attribute(row, "StyleID"), "")
                if shown := _shown(child(cell, "ss:Data"), code):
                    text.body += (shown, "\t")
                for comment in cell.iter("ss:Comment"):
                    text.aside().append(all_text(comment))
            text.body.append("\n")
        for header in child(sheet, "excel:WorksheetOptions", "excel:PageSetup"):
            text.aside().append(header_text(header.get("excel:Data", "")))


def _shown(data: Element, code: str) -> str:
    kind, value = _attribute(data, "Type"), all_text(data)
    if kind == "Number":
        try:
            return format_number(float(value), code)
        except ValueError:
            return value
    if kind == "Boolean":
        return "TRUE" if value.strip() == "1" else "FALSE"
    return format_iso_date(value, code) if kind == "DateTime" else value
