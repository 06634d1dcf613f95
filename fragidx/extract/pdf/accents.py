"""Puts accents on their letters where a PDF draws the two separately, as TeX does."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

import pypdfium2

from fragidx.extract.pdf.pdfium import raw

_COMBINING = dict(
    zip(
        "`\u02cb\xb4\u02ca^\u02c6~\u02dc\xaf\u02c9\u02d8\u02d9\xa8\u02da\u02dd\u02c7\xb8\u02db",
        "\u0300\u0300\u0301\u0301\u0302\u0302\u0303\u0303\u0304\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328",
        strict=True,
    )
)
_ACCENT = re.compile(f"[{''.join(_COMBINING)}\u0300-\u036f]")
_DOTTED = {"\u0131": "i", "\u0237": "j"}
# PDFium sorts the pieces of a line by where they start, so a raised accent can come long after its letter.
_DISTANCES = (1, -1, 2, -2, 3, -3, 4, -4, *range(-5, -120, -1), *range(5, 120))
_NEARBY = 8  # of those distances, which are all that is tried for the accents that source code is full of


class _Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float


def attach_accents(textpage: pypdfium2.PdfTextPage, text: str, characters: list[str]) -> None:
    """Changes `characters`, which start out as those of `text`. One that is taken out becomes an empty string."""

    @cache
    def box(index: int) -> _Box:
        return _Box(*textpage.get_charbox(index))

    for found in _ACCENT.finditer(text):
        at, accent = found.start(), found[0]
        is_nearby = accent.isascii() and text[at + 1 : at + 2].strip()
        places = (at + distance for distance in (_DISTANCES[:_NEARBY] if is_nearby else _DISTANCES))
        letters = (place for place in places if 0 <= place < len(text) and text[place].isalpha())
        letters = (place for place in letters if text[place] not in _COMBINING)
        base = next((place for place in letters if _sits_on(box(at), box(place))), None)
        if base is None or (base == at - 1 and accent not in _COMBINING):
            continue
        letter = _DOTTED.get(characters[base], characters[base])
        characters[base] = unicodedata.normalize("NFC", letter + _COMBINING.get(accent, accent))
        characters[at] = ""
        # PDFium has taken the jumps to and from the accent for spaces or new lines.
        before, after = _neighbour(textpage, text, at, -1), _neighbour(textpage, text, at, 1)
        if before >= 0 and after < len(text) and after - before > 2:
            first, second = (_Box(*textpage.get_charbox(index, loose=True)) for index in (before, after))
            height = first.top - first.bottom
            if abs(second.bottom - first.bottom) < height / 2:
                characters[before + 1 : after] = [""] * (after - before - 1)
                characters[at] = "" if abs(second.left - first.right) < height / 8 else " "


def _sits_on(accent: _Box, letter: _Box) -> bool:
    """Whether the accent is just above or below the letter."""
    height = letter.top - letter.bottom
    slack = (accent.right - accent.left) / 4  # for italics, and for a letter as thin as "i"
    if not letter.left - slack <= (accent.left + accent.right) / 2 <= letter.right + slack:
        return False
    is_below = accent.top < letter.bottom + height / 2
    return accent.bottom < letter.top + height * 0.6 and accent.top > letter.bottom - height * (0.2 if is_below else 0)


def _neighbour(textpage: pypdfium2.PdfTextPage, text: str, at: int, step: int) -> int:
    """The index of the next character in a direction that the page really draws."""
    at += step
    while 0 <= at < len(text) and text[at].isspace() and raw.FPDFText_IsGenerated(textpage, at) == 1:
        at += step
    return at
