"""The few Word fields that show a part of their code, and the characters of symbol fonts."""

import re
from typing import NamedTuple

_RUBY = re.compile(
    r"\s*EQ\s.*?\\o\s*(?:\\a[lcrd]\s*)?\(\s*\\s\s*\\(?:up|do)\s*\d+\s*\((.*?)\)\s*[,;](.*)\)\s*", re.DOTALL
)
_BUTTON = re.compile(r"\s*(?:MACRO|GOTO)BUTTON\s+\S+\s(.*)", re.DOTALL | re.IGNORECASE)
_LONGEST_CODE = 1000
_SYMBOL_FONT = dict(
    zip(
        b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ",
        "αβχδεφγηιϕκλμνοπθρστυϖωξψζΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ",
        strict=True,
    )
) | {code: chr(code) for code in b"0123456789!#%&()+,-./:;<=>?[]_{|}"}


class FieldText(NamedTuple):
    """What a field shows of its code."""

    inline: str = ""
    ruby: str = ""  # the reading that is printed above it


def text_in_code(code: str) -> FieldText:
    """Most fields show only their result. Ruby and buttons have none, and keep their text in the code."""
    if len(code) <= _LONGEST_CODE:
        if ruby := _RUBY.fullmatch(code):
            return FieldText(ruby[2], ruby[1])
        if button := _BUTTON.fullmatch(code):
            return FieldText(button[1].strip())
    return FieldText()


def symbol(font: str, code: int) -> str:
    """The character at `code` in a symbol font. Pictographs, such as those of Wingdings, become spaces."""
    if code > 0xFF and code >> 8 != 0xF0:
        return chr(code) if code < 0xD800 else " "
    return _SYMBOL_FONT.get(code & 0xFF, " ") if font.strip().lower() == "symbol" else " "
