"""The text of a workbook of Excel 5 to 2003 (MS-XLS). xlrd reads the cells, and skips the records around them."""

import io
import struct
from collections.abc import Iterator
from itertools import islice

import xlrd

from fragidx.extract.extracted import NotIndexed
from fragidx.extract.office.number_formats import ISO_DATE, ISO_DATE_TIME, format_number
from fragidx.extract.office.output import DAMAGE, PASSWORD, DocumentText
from fragidx.extract.office.sheets import CELL_ERRORS, CellTables, header_text

_PASSWORD, _CONTINUE = 0x2F, 0x3C
_HEADER, _FOOTER, _OLD_NOTE, _TEXT_BOX, _CHART_TEXT = 0x14, 0x15, 0x1C, 0x1B6, 0x100D
_EXCEL_97 = 80
_XLRD_DAMAGE = (*DAMAGE, xlrd.XLRDError, AssertionError, AttributeError, TypeError)


def write_workbook(stream: bytes, text: DocumentText) -> NotIndexed | None:
    if any(kind == _PASSWORD for kind, _ in islice(_records(stream), 8)):
        return PASSWORD
    try:
        book = _open(stream, with_formats=True)
    except _XLRD_DAMAGE:  # xlrd is strict about formatting that other programs have written
        try:
            book = _open(stream, with_formats=False)
        except _XLRD_DAMAGE as error:
            raise ValueError(f"its list of sheets and strings is damaged ({error})") from error
    tables = CellTables(from_1904=bool(book.datemode), format_of_style=[style.format_key for style in book.xf_list])
    built_in = xlrd.formatting.std_format_strings
    tables.codes = {key: row.format_str for key, row in book.format_map.items() if row.format_str != built_in.get(key)}
    for number, name in enumerate(book.sheet_names()):
        text.body += ("\n", name, "\n")
        try:
            _write_sheet(book.sheet_by_index(number), tables, text.body)
            book.unload_sheet(number)
        except _XLRD_DAMAGE as error:
            text.damaged(f"a sheet is damaged ({error})")
    _write_asides(stream, None if book.biff_version >= _EXCEL_97 else book.encoding, text)
    return None


def _open(stream: bytes, with_formats: bool) -> xlrd.Book:
    return xlrd.open_workbook(
        file_contents=stream, formatting_info=with_formats, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )


def _write_sheet(sheet: xlrd.sheet.Sheet, tables: CellTables, out: list[str]) -> None:
    for row in filter(sheet.row_len, range(sheet.nrows)):
        for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
            if kind == xlrd.XL_CELL_TEXT:
                out += (value, "\t")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                out.append("TRUE\t" if value else "FALSE\t")
            elif kind == xlrd.XL_CELL_ERROR:
                out += (CELL_ERRORS.get(value, ""), "\t")
            elif kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                if sheet.formatting_info:
                    code = tables.code(sheet.cell_xf_index(row, column))
                else:
                    code = "" if kind == xlrd.XL_CELL_NUMBER else ISO_DATE_TIME if value % 1 else ISO_DATE
                out += (format_number(value, code, tables.from_1904), "\t")
        out.append("\n")


def _records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _characters(data: bytes) -> str:
    """Text after a byte that says whether its characters take one byte or two."""
    return data[1:].decode("utf-16-le" if data and data[0] & 1 else "latin-1", "replace")


def _write_asides(stream: bytes, old_codec: str | None, text: DocumentText) -> None:
    """Writes headers, footers, comments, text boxes and the text of charts. Before Excel 97 text has a code page."""
    box: list[str] = []
    missing = 0  # characters of the text box that are still to come
    for kind, record in _records(stream):
        if kind == _CONTINUE and missing > 0:
            box.append(_characters(record))
            missing -= (len(record) - 1) // (2 if record and record[0] & 1 else 1)
        elif kind == _TEXT_BOX:
            box, missing = text.aside(), int.from_bytes(record[10:12], "little")
        elif kind in (_HEADER, _FOOTER):
            codes = record[1:].decode(old_codec, "replace") if old_codec else _characters(record[2:])
            text.aside().append(header_text(codes))
        elif kind == _CHART_TEXT:
            text.aside().append(record[3:].decode(old_codec, "replace") if old_codec else _characters(record[3:]))
        elif kind == _OLD_NOTE and old_codec:
            text.aside().append(record[6:].decode(old_codec, "replace"))
