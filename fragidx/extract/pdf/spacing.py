"""Mends the spaces that PDFium guesses: it puts them into letter-spaced words, and none before a footnote mark."""

import ctypes
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import pypdfium2

from fragidx.extract.pdf.pdfium import raw
from fragidx.extract.pdf.right_to_left import RIGHT_TO_LEFT
from fragidx.extract.superscripts import belongs_to_word, word_continues

# Kerning can bring two letters of a spaced word so close that PDFium sees no gap between them.
_SPACED = re.compile(r"(?<!\S)\S{1,2}(?: \S{1,2}(?!\S)){2,}")
_LINE = re.compile(r"[^\r\n]+")
_SHORT_WORD = re.compile(r" \w{1,2}(?!\w)")
_LETTER_PAIR = re.compile(r"[^\W\d_](?=[^\W\d_])")
_SAMPLES = 4  # pairs of letters that tell whether a line is letter-spaced
_DIGIT = re.compile(r"\d")
_WORD = re.compile(r"[^\W_]{0,40}")
_FEWEST_LETTERS = 3
# These are shares of the font's size.
_WIDEST_LETTER_GAP = 0.6
_NARROWEST_SPACE = 0.2
_SMALLEST_TRACKING = 0.04
_SMALLEST_SHIFT = 0.1


class _Position(NamedTuple):
    """Where a character is, measured along and across its baseline."""

    start: float
    end: float
    baseline: float
    size: float


def _position(textpage: pypdfium2.PdfTextPage, index: int) -> _Position:
    x, y, box, matrix = ctypes.c_double(), ctypes.c_double(), raw.FS_RECTF(), raw.FS_MATRIX()
    raw.FPDFText_GetCharOrigin(textpage, index, x, y)
    raw.FPDFText_GetLooseCharBox(textpage, index, box)
    raw.FPDFText_GetMatrix(textpage, index, matrix)
    scale = math.hypot(matrix.a, matrix.b) or 1.0
    along_x, along_y = matrix.a / scale, matrix.b / scale
    return _Position(
        x.value * along_x + y.value * along_y,
        max(box.left * along_x, box.right * along_x) + max(box.bottom * along_y, box.top * along_y),
        y.value * along_x - x.value * along_y,
        abs(raw.FPDFText_GetFontSize(textpage, index) * scale) or 1.0,
    )


def _is_drawn(textpage: pypdfium2.PdfTextPage, space: int) -> bool:
    return bool(raw.FPDFText_IsGenerated(textpage, space) == 0)


def _gap(textpage: pypdfium2.PdfTextPage, left: int, right: int) -> float:
    """The room between two characters, which is endless if the file itself parts them."""
    if right - left > 1 and _is_drawn(textpage, left + 1):
        return math.inf
    objects = (raw.FPDFText_GetTextObject(textpage, index) for index in (left, right))
    if len(set(map(raw.FPDFPageObj_GetMarkedContentID, objects))) > 1:  # as two cells of a tagged table have
        return math.inf
    first, second = _position(textpage, left), _position(textpage, right)
    return (second.start - first.end) / max(first.size, second.size)


def join_spaced_letters(textpage: pypdfium2.PdfTextPage, text: str, characters: list[str]) -> None:
    """Empties those of `characters` that are spaces which PDFium has made up between the letters of one word."""
    for space in (*_spaces_between_letters(textpage, text), *_spaces_between_fragments(textpage, text)):
        if characters[space] == " ":
            characters[space] = ""


def _spaces_between_fragments(textpage: pypdfium2.PdfTextPage, text: str) -> Iterator[int]:
    """The false spaces of lines in which PDFium has taken only some gaps for spaces, as in "Qua rt e rl y"."""
    for line in _LINE.finditer(text):
        short = _SHORT_WORD.finditer(text, *line.span())
        if all(_is_drawn(textpage, word.start()) for word in short) or RIGHT_TO_LEFT.search(line[0]):
            continue
        pairs = [pair.start() for pair in _LETTER_PAIR.finditer(text, *line.span())]
        samples = pairs[:: len(pairs) // _SAMPLES + 1]
        if len(samples) < 2 or not all(_gap(textpage, at, at + 1) > _SMALLEST_TRACKING for at in samples):
            continue
        tracking = median(_gap(textpage, at, at + 1) for at in pairs)
        widest = min(tracking + _NARROWEST_SPACE, _WIDEST_LETTER_GAP)
        spaces = (at for at in range(line.start() + 1, line.end() - 1) if text[at] == " ")
        yield from (at for at in spaces if _gap(textpage, at - 1, at + 1) < widest)


def _spaces_between_letters(textpage: pypdfium2.PdfTextPage, text: str) -> Iterator[int]:
    """The false spaces of runs such as "D R A F T"."""
    draws_spaces = None
    for run in _SPACED.finditer(text):
        if sum(map(str.isalpha, run[0])) < _FEWEST_LETTERS or RIGHT_TO_LEFT.search(run[0]):
            continue
        spaces = [index for index in range(*run.span()) if text[index] == " "]
        if 3 * (len(spaces) + 1) < 2 * (len(run[0]) - len(spaces)):
            continue  # short words, such as "if it is"
        gaps = {space: _gap(textpage, space - 1, space + 1) for space in spaces}
        narrow = sorted(width for width in gaps.values() if width < _WIDEST_LETTER_GAP)
        if len(narrow) < _FEWEST_LETTERS - 1:
            continue
        widest = narrow[len(narrow) // 2] + _NARROWEST_SPACE
        # TeX draws no spaces, so its single letters are as far from each other as from the words around them.
        borders = [at for at in (run.start() - 1, run.end()) if 0 < at < len(text) - 1 and text[at] == " "]
        if any(_gap(textpage, at - 1, at + 1) < widest for at in borders):
            continue
        if draws_spaces is None:
            draws_spaces = any(_is_drawn(textpage, space.start()) for space in re.finditer(" ", text))
        if not draws_spaces and not run[0].isupper():
            continue
        letters = run[0].replace(" ", "")
        if all(ord(second) - ord(first) == 1 for first, second in pairwise(letters)):
            continue  # labels, such as "A B C D"
        yield from (space for space, width in gaps.items() if width < widest)


def separate_raised_marks(textpage: pypdfium2.PdfTextPage, text: str, characters: list[str]) -> None:
    """Adds spaces to `characters` around footnote marks. To save time, only words with a digit are measured."""
    end = 0
    while digit := _DIGIT.search(text, end):
        at = digit.start()
        start = at - len(_WORD.findall(text[max(end, at - 40) : at][::-1])[0])
        end = at + len(_WORD.findall(text[at : at + 40])[0])
        if end - start < 2:
            continue
        first, last = (bytes(raw.FPDFText_GetTextObject(textpage, index)) for index in (start, end - 1))
        if first != last and not RIGHT_TO_LEFT.search(text, start, end):
            _separate_in_word(textpage, text, characters, range(start, end))


def _separate_in_word(textpage: pypdfium2.PdfTextPage, text: str, characters: list[str], indexes: range) -> None:
    positions = [_position(textpage, index) for index in indexes]
    base = max(positions, key=lambda position: position.size)
    shifts = []
    for position in positions:
        rise = (position.baseline - base.baseline) / base.size
        # Without a smaller size, it is the uneven baseline of a scan's text layer.
        is_shifted = abs(rise) > _SMALLEST_SHIFT and position.size < 0.95 * base.size
        shifts.append(("sup" if rise > 0 else "sub") if is_shifted else "")
    start = indexes.start
    for index, (before, shift) in zip(indexes[1:], pairwise(shifts), strict=True):
        if shift == before:
            continue
        word = text[start:index]
        if shift:
            end = next((at for at in range(index, indexes.stop) if shifts[at - indexes.start] != shift), indexes.stop)
            is_joined = belongs_to_word(word, text[index:end], shift)
        else:
            is_joined = word_continues(word, before)
        if not is_joined:
            characters[index - 1] += " "
            start = index
