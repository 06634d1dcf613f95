"""What the readers of all spreadsheet formats share."""

import re
from dataclasses import dataclass, field

from fragidx.extract.office.number_formats import BUILT_IN_FORMATS, format_number

CELL_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}

_HEADER_CODE = re.compile(r'&(?:"[^"]*"|K[0-9A-Fa-f]{2}[0-9A-Fa-f+-][0-9A-Fa-f]{3}|\d+|P[+-]\d+|\[\w+\]|.)', re.DOTALL)


@dataclass
class CellTables:
    """The tables of a workbook to which its cells refer."""

    strings: list[str] = field(default_factory=list)
    codes: dict[int, str] = field(default_factory=dict)  # of the number formats that the workbook defines
    format_of_style: list[int] = field(default_factory=list)
    from_1904: bool = False

    def code(self, style: int) -> str:
        number = self.format_of_style[style] if 0 <= style < len(self.format_of_style) else 0
        return self.codes.get(number) or BUILT_IN_FORMATS.get(number, "")

    def number(self, value: float, style: int) -> str:
        return format_number(value, self.code(style), self.from_1904)


def header_text(codes: str) -> str:
    """The text of a sheet's header or footer, without its codes for position, font, page number and the like."""

    def shown(code: re.Match[str]) -> str:
        letter = code[0][1]
        return "&" if letter == "&" else "\n" if letter in "LCR" else " " if letter in "PNDTFAZG[" else ""

    return _HEADER_CODE.sub(shown, codes)
