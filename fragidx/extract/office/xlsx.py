"""The cells of a workbook whose parts are XML."""

from xml.etree.ElementTree import Element

from fragidx.extract.office.markup import unescape
from fragidx.extract.office.number_formats import format_iso_date
from fragidx.extract.office.output import DocumentText
from fragidx.extract.office.package import OfficePackage
from fragidx.extract.office.sheets import CellTables, header_text
from fragidx.extract.office.tree import all_text, child, integer

NO_RESULT = "some formulas were saved without their results"


def _rich_text(element: Element) -> str:
    """The text of a string, without the phonetic readings that are saved with it."""
    pieces = [inner if inner.tag == "x:t" else child(inner, "x:t") for inner in element if inner.tag != "x:rPh"]
    return unescape("".join(piece.text or "" for piece in pieces))


class XlsxReader:
    def __init__(self, package: OfficePackage, text: DocumentText) -> None:
        self._package, self._text, self._tables = package, text, CellTables()

    def sheet_names(self, part: str) -> dict[str, str]:
        """The names of the sheets in their order, by the ids of their relationships."""
        root = self._package.tree(part, self._text)
        self._tables.from_1904 = child(root, "x:workbookPr").get("date1904") in ("1", "true")
        return {sheet.get("r:id", ""): unescape(sheet.get("name", "")) for sheet in root.iter("x:sheet")}

    def load_strings(self, part: str) -> None:
        def add(element: Element) -> None:
            self._tables.strings.append(_rich_text(element))
            element.clear()

        self._package.tree(part, self._text, {"x:si": add})

    def load_styles(self, part: str) -> None:
        root, tables = self._package.tree(part, self._text), self._tables
        tables.codes = {integer(row.get("numFmtId")): row.get("formatCode", "") for row in child(root, "x:numFmts")}
        tables.format_of_style = [integer(style.get("numFmtId")) for style in child(root, "x:cellXfs")]

    def write_sheet(self, part: str) -> None:
        root = self._package.tree(part, self._text, {"x:row": self._write_row})
        for header in child(root, "x:headerFooter"):
            self._text.aside().append(header_text(unescape(header.text or "")))
        for rule in child(root, "x:dataValidations"):  # a prompt shows when its cell is chosen
            self._text.aside().append(unescape(f"{rule.get('promptTitle', '')}\n{rule.get('prompt', '')}"))

    def write_comments(self, part: str, has_threads: bool) -> None:
        root = self._package.tree(part, self._text)
        authors = [all_text(author) for author in child(root, "x:authors")]
        # Each thread has a copy for older programs, whose author is the id of the thread.
        copies = {at for at, author in enumerate(authors) if has_threads and author.startswith("tc=")}
        for comment in root.iter("x:comment"):
            if integer(comment.get("authorId")) not in copies:
                self._text.aside().append(_rich_text(child(comment, "x:text")))

    def _write_row(self, row: Element) -> None:
        out = self._text.body
        for cell in row:
            if len(cell) and (shown := self._shown(cell)):
                out += (shown, "\t")
        out.append("\n")
        row.clear()

    def _shown(self, cell: Element) -> str:
        kind, value, has_formula = cell.get("t", "n"), None, False
        for inner in cell:
            if inner.tag == "x:v":
                value = inner.text
            elif inner.tag == "x:is":
                return _rich_text(inner)
            elif inner.tag == "x:f":
                has_formula = True
        if not value:
            if has_formula and kind != "str":
                self._text.note(NO_RESULT)
            return ""
        if kind == "s":
            if 0 <= (index := integer(value, -1)) < len(self._tables.strings):
                return self._tables.strings[index]
            self._text.damaged("a cell refers to a string that is missing")
            return ""
        if kind == "n":
            try:
                return self._tables.number(float(value), integer(cell.get("s", "0")))
            except ValueError:
                return value
        if kind == "b":
            return "TRUE" if value in ("1", "true") else "FALSE"
        return format_iso_date(value, self._tables.code(integer(cell.get("s")))) if kind == "d" else unescape(value)
