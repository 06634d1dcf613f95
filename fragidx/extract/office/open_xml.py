"""DOCX, XLSX, XLSB and PPTX: finds the parts that have text by following relationships from the main one."""

import html
import re
from functools import cached_property
from xml.etree.ElementTree import Element

from fragidx.extract.extracted import Extracted, NotIndexed
from fragidx.extract.office.markup import MarkupWriter
from fragidx.extract.office.output import VISIO, DocumentText
from fragidx.extract.office.package import OfficePackage, PartLink, part_name
from fragidx.extract.office.tree import all_text, child, integer, local_name
from fragidx.extract.office.xlsb import XlsbReader
from fragidx.extract.office.xlsx import XlsxReader

XPS = NotIndexed("an XPS document, which is not supported")
OTHER_PACKAGE = NotIndexed("a zip package that holds no Word, Excel or PowerPoint document")
ACTIVE_X = "an ActiveX control was not read"

_MAIN_PART = r"word/document\d*\.xml|xl/workbook\.(xml|bin)|ppt/presentation\.xml"
_MARKUP_LINKS = frozenset(
    """header footer footnotes endnotes comments threadedComment notesSlide drawing chart chartEx chartUserShapes
    diagramData""".split()
)
_OFF = ("0", "false")


def write_package(package: OfficePackage, text: DocumentText) -> Extracted | NotIndexed:
    reader = _PartReader(package, text)
    links = package.links("", text)
    mains = [name for name in _targets(links, "officeDocument") if name in package.names] or reader.named(_MAIN_PART)
    if any(name.startswith("visio/") for name in mains or package.names):
        return VISIO
    if not mains:
        if reader.named(r".*\.fdseq"):
            return XPS
        if _targets(links, "officeDocument") or reader.named("(word|xl|ppt)/.*"):
            raise ValueError("its main part is missing")
        return OTHER_PACKAGE
    with text.part():
        if not reader.write_document(mains[0]):
            return OTHER_PACKAGE
    with text.part():
        for name in _targets(links, "core-properties") or ["docprops/core.xml"]:
            if name in package.names:
                text.title = all_text(child(package.tree(name, text), "dc:title"))
    return text.finish()


def _targets(links: dict[str, PartLink], kind: str) -> list[str]:
    return [link.target for link in links.values() if link.kind == kind]


class _PartReader:
    def __init__(self, package: OfficePackage, text: DocumentText) -> None:
        self._package, self._text = package, text
        self._done: set[str] = set()

    def named(self, pattern: str) -> list[str]:
        """The parts with such names, with "slide2" before "slide10". They stand in for lost relationships."""
        names = [name for name in self._package.names if re.fullmatch(pattern, name)]
        return sorted(names, key=lambda name: (len(name), name))

    def _is_new(self, name: str) -> bool:
        is_new = name not in self._done
        self._done.add(name)
        return is_new

    def write_document(self, main: str) -> bool:
        """Whether the main part is of a kind that is known."""
        if main.endswith(".bin"):
            self._write_workbook(main, XlsbReader(self._package, self._text))
            return True
        root = self._package.tree(main, self._text)
        kind = local_name(root) or {"word": "document", "xl": "workbook", "ppt": "presentation"}.get(main.split("/")[0])
        if kind == "workbook":
            self._write_workbook(main, XlsxReader(self._package, self._text))
        elif kind == "presentation":
            self._write_slides(main, root)
        elif kind == "sld":
            self._write_slide(main)
        elif kind == "document":
            self._done.add(main)
            self._write_markup(main, root, self._text.body)
            for name in self.named(r"word/(header\d*|footer\d*|footnotes|endnotes|comments)\.xml"):
                self._follow(PartLink("header", name))
        return kind in ("workbook", "presentation", "sld", "document", None)

    def _write_markup(self, name: str, root: Element, out: list[str]) -> dict[str, PartLink]:
        """Writes a part and those that belong to it, and returns its links."""
        links = self._package.links(name, self._text)

        def write_chunk(id: str, into: list[str]) -> None:
            with self._text.part():
                target = links[id].target if id in links else id
                self._package.embed(target, self._text, into, self._media_type(target))

        with self._text.part():
            MarkupWriter(self._text, write_chunk, self._bound_value).write(root, out)
        for link in links.values():
            if local_name(root) != "chartSpace" or link.kind == "chartUserShapes":  # a chart has its data cached
                self._follow(link)
        return links

    def _follow(self, link: PartLink) -> None:
        package, text, name = self._package, self._text, link.target
        with text.part():
            if link.kind in _MARKUP_LINKS and self._is_new(name):
                self._write_markup(name, package.tree(name, text), text.aside())
            elif link.kind in ("oleObject", "package") and self._is_new(name):
                package.embed(name, text, text.aside())
            elif link.kind == "image" and self._is_new(name):
                package.picture(name, text)
            elif link.kind == "vmlDrawing" and self._is_new(name):
                self._write_captions(package.read(name))
            elif link.kind == "control":
                text.note(ACTIVE_X)

    def _write_captions(self, drawing: bytes) -> None:
        """Writes the captions of buttons and check boxes. Excel's VML is often not well-formed, so it is not parsed."""
        for box in drawing.decode("utf-8", "replace").split("<v:textbox")[1:]:
            content = " ".join(box.partition(">")[2].partition("</v:textbox>")[0].split())
            if "</v:textbox>" in box:
                self._text.aside().append(html.unescape(re.sub("<[^<>]*>", "", re.sub("<(br|div)", "\n<", content))))

    @cached_property
    def _media_types(self) -> dict[str, str]:
        """The media types of parts, by their names or extensions."""
        if "[content_types].xml" not in self._package.names:
            return {}
        rows = self._package.tree("[content_types].xml", self._text)
        return {part_name(row.get("PartName") or row.get("Extension", "")): row.get("ContentType", "") for row in rows}

    def _media_type(self, name: str) -> str:
        return self._media_types.get(name) or self._media_types.get(name.rpartition(".")[2], "")

    @cached_property
    def _data_stores(self) -> dict[str, Element]:
        """The custom XML that content controls are bound to, by its id."""
        stores = {}
        for name in self.named(r"customxml/item\d*\.xml"):
            with self._text.part():
                for properties in _targets(self._package.links(name, self._text), "customXmlProps"):
                    for id in self._package.tree(properties, self._text).attrib.values():
                        stores[id.upper()] = self._package.tree(name, self._text)
        return stores

    def _bound_value(self, binding: Element) -> str:
        """The text at a path such as /a:order[1]/a:name[2], which is the only form of XPath that Word writes."""
        store = self._data_stores.get(binding.get("w:storeItemID", "").upper())
        found = [] if store is None else [store]
        node = Element("")
        for step in binding.get("w:xpath", "").strip("/").split("/"):
            name, _, position = step.rpartition(":")[2].rstrip("]").partition("[")
            matches = [element for element in found if local_name(element) == name]
            if not 1 <= integer(position or "1") <= len(matches):
                return ""
            node = matches[integer(position or "1") - 1]
            found = list(node)
        value = node.text or ""
        return "" if found or value.lstrip().startswith("<") else value.strip()

    def _write_workbook(self, main: str, reader: XlsxReader | XlsbReader) -> None:
        text = self._text
        links = self._package.links(main, text)
        for name in _targets(links, "sharedStrings") or self.named(r"xl/sharedstrings\.(xml|bin)"):
            with text.part():
                reader.load_strings(name)
        for name in _targets(links, "styles") or self.named(r"xl/styles\.(xml|bin)"):
            with text.part():
                reader.load_styles(name)
        names: dict[str, str] = {}
        with text.part():
            names = reader.sheet_names(main)
        for id, title in names.items():
            text.body += ("\n", title, "\n")
            if id in links:
                self._write_sheet(links[id].target, reader)
        if not names or not names.keys() <= links.keys():
            for name in self.named(r"xl/worksheets/[^/]+\.(xml|bin)"):
                self._write_sheet(name, reader)

    def _write_sheet(self, name: str, reader: XlsxReader | XlsbReader) -> None:
        if not self._is_new(name):
            return
        with self._text.part():
            reader.write_sheet(name)
        links = self._package.links(name, self._text)
        for link in links.values():
            if link.kind == "comments":
                with self._text.part():
                    reader.write_comments(link.target, bool(_targets(links, "threadedComment")))
            else:
                self._follow(link)

    def _write_slides(self, main: str, root: Element) -> None:
        links = self._package.links(main, self._text)
        ids = [slide.get("r:id", "") for slide in child(root, "p:sldIdLst")]
        names = [links[id].target for id in ids if id in links]
        if not ids or len(names) < len(ids):
            names += self.named(r"ppt/slides/[^/]+\.xml")
        for name in names:
            self._write_slide(name)

    def _write_slide(self, name: str) -> None:
        if not self._is_new(name):
            return
        with self._text.part():
            root = self._package.tree(name, self._text)
            links = self._write_markup(name, root, self._text.body)
            if root.get("showMasterSp") not in _OFF:
                for layout in _targets(links, "slideLayout"):
                    self._write_template(layout)

    def _write_template(self, name: str) -> None:
        """Writes what a layout or a master puts on its slides. Its placeholders are only prompts."""
        if not self._is_new(name):
            return
        root = self._package.tree(name, self._text)
        for shape in list(root.iter("p:sp")):
            if child(shape, "p:nvSpPr", "p:nvPr", "p:ph").tag:
                shape.clear()
        links = self._write_markup(name, root, self._text.aside())
        if root.get("showMasterSp") not in _OFF:
            for master in _targets(links, "slideMaster"):
                self._write_template(master)
