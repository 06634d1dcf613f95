"""Shows a spreadsheet's numbers as its format codes say (ECMA-376 part 1, 18.8.31), in English."""

import math
import operator
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from functools import lru_cache

ISO_DATE, ISO_TIME, ISO_DATE_TIME = "yyyy-mm-dd", "hh:mm:ss", "yyyy-mm-dd hh:mm:ss"

# A date whose form depends on the reader's country is given as in ISO 8601.
BUILT_IN_FORMATS = {
    1: "0", 2: "0.00", 3: "#,##0", 4: "#,##0.00", 9: "0%", 10: "0.00%", 11: "0.00E+00", 12: "# ?/?", 13: "# ??/??",
    15: "d-mmm-yy", 16: "d-mmm", 17: "mmm-yy", 18: "h:mm AM/PM", 19: "h:mm:ss AM/PM", 20: "h:mm", 21: "h:mm:ss",
    22: "yyyy-mm-dd h:mm", 32: "h:mm", 33: "h:mm:ss", 45: "mm:ss", 46: "[h]:mm:ss", 47: "mm:ss.0", 48: "##0.0E+0",
    **dict.fromkeys((5, 6, 37, 38, 41, 42), "#,##0;(#,##0)"),
    **dict.fromkeys((7, 8, 39, 40, 43, 44), "#,##0.00;(#,##0.00)"),
    **dict.fromkeys((14, *range(27, 32), 34, 35, 36, *range(50, 59), 71, 72, 73, 74, 81), ISO_DATE),
}  # fmt: skip

_LONGEST_CODE = 255
_TOKEN = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]|general|am/pm|a/p|e[+-]|y+|m+|d+|h+|s+|e+|g+|a{3,}|.', re.I | re.S)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne,
}  # fmt: skip
_DATE_TOKEN = re.compile(r"[ymdhs]+|\[(h+|m+|s+)\]", re.I)
_DIGITS = ("0", "#", "?")
_MONTHS = "January February March April May June July August September October November December".split()
_DAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split()
_ROUNDING = Context(prec=800, rounding=ROUND_HALF_UP)


def general(value: float) -> str:
    """A number with the 15 digits that spreadsheets keep, which hides the noise of binary fractions."""
    return f"{value + 0.0:.15G}"


def format_number(value: float, code: str, from_1904: bool = False) -> str:
    """What a cell with this format code shows. A number that its format hides or cannot show is given plainly."""
    if not code or code == "General" or len(code) > _LONGEST_CODE or not math.isfinite(value):
        return general(value)
    sections = _sections(code)
    section = next((section for section in sections if section.applies(value)), sections[-1])
    try:
        return " ".join(section.show(value, from_1904).split()) or general(value)
    except (OverflowError, ValueError):
        return general(value)


def format_iso_date(value: str, code: str) -> str:
    """What a cell shows whose date is saved as text rather than as a number of days."""
    try:
        moment = datetime.fromisoformat(value).replace(tzinfo=None)
    except ValueError:
        return value
    days = (moment - _epoch(False)) / timedelta(days=1)
    if not _sections(code[:_LONGEST_CODE])[0].is_date:
        code = ISO_TIME if days < 2 else ISO_DATE_TIME if days % 1 else ISO_DATE
    return format_number(days - 1 if 1 <= days < 61 else days, code) if days >= 0 else value.removesuffix("T00:00:00")


def _epoch(from_1904: bool) -> datetime:
    return datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30")


def _literal(token: str) -> str:
    if token[0] == '"':
        return token.strip('"')
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    if token[0] == "[":
        return ""
    if len(token) == 2 and token[0] in "\\_*":
        return token[1] if token[0] == "\\" else " "
    return token


def _fill(tokens: list[str], digits: str) -> str:
    """Puts digits into the places among `tokens`, from the right. The first place takes all that are left."""
    places = sum(token in _DIGITS for token in tokens)
    pieces = []
    for token in reversed(tokens):
        if token in _DIGITS:
            places -= 1
            taken, digits = (digits[-1:], digits[:-1]) if places else (digits, "")
            pieces.append(taken or ("0" if token == "0" else ""))
        else:
            pieces.append(_literal(token))
    return "".join(reversed(pieces)) + digits


class _FormatSection:
    """One of the parts of a format code, which semicolons separate."""

    def __init__(self, tokens: list[str], applies: Callable[[float], bool], shows_sign: bool) -> None:
        self.applies, self.shows_sign = applies, shows_sign
        for token in tokens:
            if condition := _CONDITION.fullmatch(token):
                self._set_condition(_COMPARISONS[condition[1]], float(condition[2]))
        self.is_date = any(map(_DATE_TOKEN.fullmatch, tokens))
        self.is_general = any(token.lower() in ("general", "@") for token in tokens)
        self.grouped = False
        self.scale = 2 * tokens.count("%")  # the power of ten by which the number is multiplied
        self.tokens = tokens if self.is_date else self._without_commas(tokens)

    def _set_condition(self, compare: Callable[[float, float], bool], bound: float) -> None:
        self.applies = lambda value: compare(value, bound)
        self.shows_sign = compare(0, bound) or compare(math.inf, bound)

    def _without_commas(self, tokens: list[str]) -> list[str]:
        """A comma between digits groups thousands, and one after them divides by a thousand."""
        kept: list[str] = []
        for at, token in enumerate(tokens):
            if token != "," or not kept or kept[-1] not in _DIGITS:
                kept.append(token)
            elif tokens[at + 1 :] and tokens[at + 1] in _DIGITS:
                self.grouped = True
            else:
                self.scale -= 3
        return kept

    def show(self, value: float, from_1904: bool) -> str:
        if self.is_date:
            return self._date(value, from_1904)
        tokens, size = self.tokens, abs(value)
        if self.is_general:
            shown = "".join(general(size) if token.lower() in ("general", "@") else _literal(token) for token in tokens)
        elif not any(token in _DIGITS for token in tokens):
            return "".join(map(_literal, tokens))
        elif "/" in tokens and "?" in tokens:
            shown = self._fraction(size)
        else:
            shown = self._number(Decimal(general(size)).scaleb(self.scale))
        return f"-{shown.lstrip()}" if value < 0 and self.shows_sign and re.search("[1-9]", shown) else shown

    def _number(self, number: Decimal) -> str:
        tokens = self.tokens
        mark = next((at for at, token in enumerate(tokens) if token.lower() in ("e+", "e-")), None)
        if mark is None:
            return self._decimal(tokens, number)
        step = max(1, sum(token in _DIGITS for token in tokens[: tokens.index(".") if "." in tokens else mark]))
        power = number.adjusted() // step * step if number else 0
        sign = "-" if power < 0 else tokens[mark][1].strip("-")
        return (
            f"{self._decimal(tokens[:mark], number.scaleb(-power))}E{sign}{_fill(tokens[mark + 1 :], str(abs(power)))}"
        )

    def _decimal(self, tokens: list[str], number: Decimal) -> str:
        point = tokens.index(".") if "." in tokens else len(tokens)
        before, after = tokens[:point], tokens[point + 1 :]
        places = sum(token in _DIGITS for token in after)
        whole, _, fraction = f"{_ROUNDING.quantize(number, Decimal(1).scaleb(-places)):f}".partition(".")
        whole = whole.lstrip("0")
        shown = _fill(before, f"{int(whole):,}" if self.grouped and whole else whole)
        digits = iter(fraction.rstrip("0"))
        rest = "".join(next(digits, token.strip("#?")) if token in _DIGITS else _literal(token) for token in after)
        return f"{shown}.{rest}" if point < len(tokens) else shown

    def _fraction(self, size: float) -> str:
        code = "".join(map(_literal, self.tokens))
        parts = re.fullmatch(r"([^0#?]*)([0#?]+ +)?[0#?]+ */ *(?:([1-9]\d*)|([0#?]+))(.*)", code, re.S)
        if not parts:
            raise ValueError("no fraction")
        whole = int(size) if parts[2] else 0
        if parts[3]:
            numerator, denominator = round((size - whole) * int(parts[3])), int(parts[3])
        else:
            numerator, denominator = (
                Fraction(size - whole).limit_denominator(10 ** len(parts[4]) - 1).as_integer_ratio()
            )
        if parts[2] and numerator in (0, denominator):
            return f"{parts[1]}{whole + numerator // denominator}{parts[5]}"
        return f"{parts[1]}{whole or ''} {numerator}/{denominator}{parts[5]}"

    def _date(self, days: float, from_1904: bool) -> str:
        if days < 0:
            raise ValueError("no date")
        lowered = [token.lower() for token in self.tokens]
        places = lowered.count("0") if "." in lowered else 0
        seconds, fraction = divmod(round(days * 86400 * 10**places), 10**places)
        # Spreadsheets count a 29 February 1900.
        moment = _epoch(from_1904) + timedelta(days=1 if days < 60 and not from_1904 else 0, seconds=seconds)
        hour = (moment.hour % 12 or 12) if "am/pm" in lowered or "a/p" in lowered else moment.hour
        units = "".join(token.lstrip("[")[0] if _DATE_TOKEN.fullmatch(token) else "" for token in lowered)
        decimals, pieces, seen = iter(f"{fraction:0{places}}"), [], 0
        for token, low in zip(self.tokens, lowered, strict=True):
            unit, width = low[0], len(low)
            is_minute = units[seen - 1 : seen] == "h" or units[seen + 1 : seen + 2] == "s"
            if _DATE_TOKEN.fullmatch(low):
                seen += 1
                if unit == "[":
                    pieces.append(f"{seconds // {'h': 3600, 'm': 60, 's': 1}[low[1]]:0{width - 2}}")
                elif unit == "y":
                    pieces.append(str(moment.year) if width > 2 else f"{moment.year % 100:02}")
                elif width > 2 and unit in "md":
                    name = _MONTHS[moment.month - 1] if unit == "m" else _DAYS[moment.weekday()]
                    pieces.append(name[:3] if width == 3 else name[0] if (unit, width) == ("m", 5) else name)
                else:
                    m = moment.minute if is_minute else moment.month
                    pieces.append(f"{ {'m': m, 'd': moment.day, 'h': hour, 's': moment.second}[unit]:0{min(width, 2)}}")
            elif low in ("am/pm", "a/p"):
                pieces.append(token.upper().split("/")[moment.hour >= 12])
            elif unit == "e":  # the year of an era, which is given as the common one
                pieces.append(str(moment.year))
            elif low.startswith("aaa"):
                pieces.append(_DAYS[moment.weekday()])
            elif unit != "g":
                pieces.append(next(decimals, "0") if low == "0" else _literal(token))
        return "".join(pieces)


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_FormatSection]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    if len(groups) > 1 and "@" in groups[-1]:
        groups.pop()  # the format of text
    tests: list[Callable[[float], bool]] = [
        (lambda value: value > 0) if len(groups) > 2 else (lambda value: value >= 0),
        lambda value: value < 0,
        lambda value: True,
    ]
    has_condition = bool(_CONDITION.search(code))
    return [_FormatSection(tokens, tests[at], at != 1 or has_condition) for at, tokens in enumerate(groups[:3])]
