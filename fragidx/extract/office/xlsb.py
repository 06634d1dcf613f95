"""The cells of a workbook whose parts are binary records (MS-XLSB)."""

import struct
from collections.abc import Iterator

from fragidx.extract.office.output import DocumentText
from fragidx.extract.office.package import OfficePackage
from fragidx.extract.office.sheets import CELL_ERRORS, CellTables, header_text

_ROW, _SHORT_NUMBER, _SHARED_STRING, _RICH_STRING = 0, 2, 7, 62
_ERRORS, _BOOLEANS, _NUMBERS, _STRINGS = (3, 11), (4, 10), (5, 9), (6, 8)  # as constants and as results of formulas
_STRING_ITEM, _FORMAT, _STYLE, _PROPERTIES, _SHEET = 19, 44, 47, 153, 156
_HEADERS, _CELL_STYLES, _COMMENT = 479, 617, 637
_NO_STRING = 0xFFFFFFFF


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the content of each record. Types and sizes take seven bits to a byte."""
    at = 0
    while at < len(data):
        kind = data[at]
        at += 1
        if kind & 0x80:
            kind = kind & 0x7F | data[at] << 7
            at += 1
        size = 0
        for shift in (0, 7, 14, 21):
            size |= (data[at] & 0x7F) << shift
            at += 1
            if data[at - 1] < 0x80:
                break
        if at + size > len(data):
            raise ValueError("a record is cut short")
        yield kind, data[at : at + size]
        at += size


def _strings(record: bytes, at: int) -> Iterator[str]:
    """The strings that follow each other from `at`."""
    while at < len(record):
        (length,) = struct.unpack_from("<I", record, at)
        end = at + 4 + (0 if length == _NO_STRING else 2 * length)
        yield record[at + 4 : end].decode("utf-16-le", "replace")
        at = end


def _string(record: bytes, at: int) -> str:
    return next(_strings(record, at), "")


def _short_number(packed: int) -> float:
    value: float = packed >> 2 if packed & 2 else struct.unpack("<d", struct.pack("<Ii", 0, packed & ~3))[0]
    return value / 100 if packed & 1 else value


class XlsbReader:
    """Has the methods of `XlsxReader`."""

    def __init__(self, package: OfficePackage, text: DocumentText) -> None:
        self._package, self._text, self._tables = package, text, CellTables()

    def sheet_names(self, part: str) -> dict[str, str]:
        names = {}
        for kind, record in _records(self._package.read(part)):
            if kind == _PROPERTIES:
                self._tables.from_1904 = bool(record[0] & 1)
            elif kind == _SHEET:
                strings = _strings(record, 8)
                link = next(strings, "")
                names[link] = next(strings, "")
        return names

    def load_strings(self, part: str) -> None:
        for kind, record in _records(self._package.read(part)):
            if kind == _STRING_ITEM:
                self._tables.strings.append(_string(record, 1))

    def load_styles(self, part: str) -> None:
        in_cell_styles = False
        for kind, record in _records(self._package.read(part)):
            if kind == _FORMAT:
                self._tables.codes[int.from_bytes(record[:2], "little")] = _string(record, 2)
            elif kind == _CELL_STYLES:
                in_cell_styles = True
            elif kind == _STYLE and in_cell_styles:
                self._tables.format_of_style.append(int.from_bytes(record[2:4], "little"))

    def write_sheet(self, part: str) -> None:
        out = self._text.body
        for kind, record in _records(self._package.read(part)):
            if kind == _ROW:
                out.append("\n")
            elif kind == _HEADERS:
                self._text.aside().append("\n".join(map(header_text, _strings(record, 2))))
            elif shown := self._shown(kind, record):
                out += (shown, "\t")

    def write_comments(self, part: str, has_threads: bool) -> None:
        for kind, record in _records(self._package.read(part)):
            if kind == _COMMENT and not ((comment := _string(record, 1)).startswith("[Threaded") and has_threads):
                self._text.aside().append(comment)

    def _shown(self, kind: int, record: bytes) -> str:
        if kind == _SHARED_STRING:
            return self._tables.strings[int.from_bytes(record[8:12], "little")]
        if kind == _SHORT_NUMBER or kind in _NUMBERS:
            (value,) = struct.unpack_from("<i" if kind == _SHORT_NUMBER else "<d", record, 8)
            style = int.from_bytes(record[4:7], "little")
            return self._tables.number(_short_number(value) if kind == _SHORT_NUMBER else value, style)
        if kind in _STRINGS or kind == _RICH_STRING:
            return _string(record, 9 if kind == _RICH_STRING else 8)
        if kind in _BOOLEANS:
            return "TRUE" if record[8] else "FALSE"
        return CELL_ERRORS.get(record[8], "") if kind in _ERRORS else ""
