"""Puts the lines of a page that has Arabic or Hebrew into reading order, from where their glyphs are drawn.

A PDF has glyphs in the order in which they are seen. PDFium's own reordering turns ligatures round ("salaam" becomes
"saalam"), tears words apart at their vowel marks, and reverses the words of a phrase in the other direction.
"""

import ctypes
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import pypdfium2

from fragidx.extract.pdf.pdfium import PlacedObject, byte_string, page_objects, raw

RIGHT_TO_LEFT = re.compile("[\u05d0-\u05f2\u0620-\u064a\u066e-\u06d3\u0710-\u07b1\ufb1d-\ufdfb\ufe70-\ufefc]")

# Glyphs are classed as R or L by their direction, as a digit (n), a separator (s) or a sign (t) of numbers, or "-".
_CLASSES = {"R": "R", "AL": "R", "L": "L", "EN": "n", "AN": "n", "CS": "s", "ES": "s", "ET": "t"}
_LEFT_TO_RIGHT_RUN = re.compile(r"n*L(?:[^R]*[Ln])?t*|t*n+(?:sn+)*t*|.")
_RIGHT_TO_LEFT_RUN = re.compile(r"R(?:[^L]*R)?")
_OPPOSITE_BRACKETS = str.maketrans("()[]{}", ")(][}{")
_NARROWEST_SPACE, _WIDEST_GAP = 0.15, 0.8  # in a word, as shares of the font's size


@dataclass(slots=True)
class _Glyph:
    """One glyph, or several that the file gives one text for. Places are measured along and across its baseline."""

    text: str
    start: float
    end: float
    baseline: float
    size: float
    line: int  # as PDFium counts them
    borders_gap: bool = False  # PDFium has seen a gap on one of its sides
    is_replaced: bool = False  # its text is an ActualText, which is in reading order already
    is_unmapped: bool = False  # its font gives it no text, so PDFium has given its number


@dataclass(slots=True)
class _Replacement:
    """An ActualText, and the corners of all that it stands for."""

    text: str
    corners: list[tuple[float, float]]
    is_used: bool = False


def in_reading_order(page: pypdfium2.PdfPage, textpage: pypdfium2.PdfTextPage, characters: list[str]) -> str:
    text = "".join(characters)
    is_page_right_to_left = 2 * len(RIGHT_TO_LEFT.findall(text)) >= sum(map(str.isalpha, text))
    text_objects = [placed for placed in page_objects(page) if placed.type == raw.FPDF_PAGEOBJ_TEXT]
    spaces = _lone_spaces(text_objects)
    lines = []
    for glyphs in _lines(_glyphs(textpage, characters, _replacements(text_objects))):
        if any(RIGHT_TO_LEFT.search(glyph.text) and not _is_mark(glyph.text) for glyph in glyphs):
            lines.append(_logical_text(_visual_order(glyphs, spaces), is_page_right_to_left))
        else:
            lines.append("".join(glyph.text for glyph in glyphs).strip())
    return "\n".join(lines)


def _address(handle: pypdfium2.raw.FPDF_PAGEOBJECT) -> int:
    return int.from_bytes(bytes(handle), "little")


def _lone_spaces(text_objects: list[PlacedObject]) -> list[_Glyph]:
    """The spaces that are text objects of their own. PDFium leaves these out, since they have no ink."""
    spaces = []
    for placed in text_objects:
        left, bottom, right, top = placed.bounds()
        if min(right - left, top - bottom) < 0.01:
            own = raw.FS_MATRIX()
            raw.FPDFPageObj_GetMatrix(placed.handle, own)
            matrix = pypdfium2.PdfMatrix.from_raw(own).multiply(placed.matrix)
            scale = math.hypot(matrix.a, matrix.b) or 1.0
            start = (matrix.e * matrix.a + matrix.f * matrix.b) / scale
            spaces.append(_Glyph(" ", start, start, (matrix.f * matrix.a - matrix.e * matrix.b) / scale, 0, 0))
    return spaces


def _replacements(text_objects: list[PlacedObject]) -> dict[int, _Replacement]:
    """The ActualText of each text object that has one, by the object's address."""
    by_mark: dict[int, _Replacement | None] = {}
    by_object = {}
    for placed in text_objects:
        for number in range(raw.FPDFPageObj_CountMarks(placed.handle)):
            mark = raw.FPDFPageObj_GetMark(placed.handle, number)
            if _address(mark) not in by_mark:
                value = byte_string(raw.FPDFPageObjMark_GetParamBlobValue, mark, b"ActualText")
                by_mark[_address(mark)] = _Replacement(_text_string(value), []) if value else None
            if replacement := by_mark[_address(mark)]:
                left, bottom, right, top = placed.bounds()
                replacement.corners += ((left, bottom), (right, top))
                by_object[_address(placed.handle)] = replacement
    return by_object


def _text_string(value: bytes) -> str:
    if value.startswith((b"\xfe\xff", b"\xff\xfe")):
        return value.decode("utf-16", "replace")
    return value.decode("utf-8-sig" if value.startswith(b"\xef\xbb\xbf") else "latin-1", "replace")


def _glyphs(
    textpage: pypdfium2.PdfTextPage, characters: list[str], replacements: dict[int, _Replacement]
) -> list[_Glyph]:
    """The glyphs in PDFium's order. A space that PDFium has made up is a glyph with no size."""
    glyphs: list[_Glyph] = []
    by_place: dict[tuple[float, ...], _Glyph] = {}
    x, y, box, matrix = ctypes.c_double(), ctypes.c_double(), raw.FS_RECTF(), raw.FS_MATRIX()
    handle = textpage.raw
    line = 0
    last_object = None
    is_mirrored = False
    along_x, along_y, size = 1.0, 0.0, 1.0
    for index, character in enumerate(characters):
        text_object = _address(raw.FPDFText_GetTextObject(handle, index))
        if not character or (character.isspace() and (not text_object or raw.FPDFText_IsGenerated(handle, index))):
            if character == "\n":
                line += 1
            elif character == " ":
                glyphs.append(_Glyph(" ", 0, 0, 0, 0, line))
            continue
        if text_object != last_object:
            last_object = text_object
            raw.FPDFText_GetMatrix(handle, index, matrix)
            scale = math.hypot(matrix.a, matrix.b)
            along_x, along_y = (matrix.a / scale, matrix.b / scale) if scale else (1.0, 0.0)
            is_mirrored = matrix.a < 0 < matrix.d  # as OCR programs write a right-to-left word, in reading order
            if is_mirrored:
                along_x, along_y = -along_x, -along_y
            size = abs(raw.FPDFText_GetFontSize(handle, index) * scale) or 1.0
        if replacement := replacements.get(text_object):
            if replacement.text and not replacement.is_used:
                replacement.is_used = True
                places = [across * along_x + up * along_y for across, up in replacement.corners]
                baseline = matrix.f * along_x - matrix.e * along_y
                glyphs.append(
                    _Glyph(replacement.text, min(places), max(places), baseline, size, line, is_replaced=True)
                )
            continue
        raw.FPDFText_GetCharOrigin(handle, index, x, y)
        raw.FPDFText_GetLooseCharBox(handle, index, box)
        place = (text_object, x.value, y.value, box.left, box.right, box.top)
        is_unmapped = character.isascii() and raw.FPDFText_HasUnicodeMapError(handle, index) == 1
        if (glyph := by_place.get(place)) and glyph.text != " " and not (is_unmapped or glyph.is_unmapped):
            glyph.text += character
            continue
        edges = (box.left * along_x + box.bottom * along_y, box.right * along_x + box.top * along_y)
        start = min(edges) if is_mirrored or _is_mark(character) else x.value * along_x + y.value * along_y
        glyphs.append(_Glyph(character, start, max(edges), y.value * along_x - x.value * along_y, size, line))
        glyphs[-1].is_unmapped = is_unmapped
        by_place[place] = glyphs[-1]
    return glyphs


def _is_mark(text: str) -> bool:
    return unicodedata.category(text[0]) == "Mn" and not any(map(str.isalnum, text))


def _lines(glyphs: list[_Glyph]) -> Iterator[list[_Glyph]]:
    """PDFium's lines, joined where a raised or lowered mark has broken one, and parted where the baseline moves."""
    line: list[_Glyph] = []
    last: _Glyph | None = None  # the line's last letter
    for _, members in groupby(glyphs, lambda glyph: glyph.line):
        if line:
            line.append(_Glyph(" ", 0, 0, 0, 0, 0))
        for glyph in members:
            if glyph.size and not _is_mark(glyph.text):
                if last and abs(glyph.baseline - last.baseline) > 0.6 * max(glyph.size, last.size):
                    yield line
                    line = []
                last = glyph
            line.append(glyph)
    yield line


def _visual_order(line: list[_Glyph], lone_spaces: list[_Glyph]) -> list[str]:
    """The texts of a line's glyphs from left to right, with marks after their letters, and spaces in the gaps."""
    for glyph, following in zip(line, line[1:], strict=False):
        if not (glyph.size and following.size):
            glyph.borders_gap = following.borders_gap = True
    drawn = [glyph for glyph in line if glyph.size and not (glyph.is_unmapped and _is_part_of_letter(glyph, line))]
    bases = sorted((glyph for glyph in drawn if not _is_mark(glyph.text)), key=lambda glyph: glyph.start + glyph.end)
    letters = [glyph for glyph in bases if not glyph.text.isspace()]
    for glyph in letters:
        if len(glyph.text) > 1 and not glyph.is_replaced:
            glyph.text = _ligature_text(glyph.text)
    for mark in drawn:
        if _is_mark(mark.text):
            middle = (mark.start + mark.end) / 2
            min(letters, key=lambda glyph: max(glyph.start - middle, middle - glyph.end)).text += mark.text
    spaces = [space.start for space in lone_spaces if abs(space.baseline - letters[0].baseline) < letters[0].size / 2]
    texts = []
    for previous, glyph in zip([None, *bases], bases, strict=False):
        if previous and (separator := _separator(previous, glyph, spaces)):
            texts.append(separator)
        texts.append(glyph.text)
    return texts


def _is_part_of_letter(part: _Glyph, line: list[_Glyph]) -> bool:
    """Where several glyphs draw one letter, such as a dot and its body, only one of them has the text."""
    middle = (part.start + part.end) / 2
    return any(glyph.start <= middle <= glyph.end and RIGHT_TO_LEFT.search(glyph.text) for glyph in line)


def _separator(left: _Glyph, right: _Glyph, lone_spaces: list[float]) -> str:
    """What stands between two glyphs that are side by side."""
    size = max(left.size, right.size)
    between = [start for start in lone_spaces if (left.start + left.end) / 2 < start < (right.start + right.end) / 2]
    if between and right.start - min(between) > _NARROWEST_SPACE * size:
        return " "
    if left.is_replaced or right.is_replaced:  # which are measured by their ink alone
        widest = 2 * _NARROWEST_SPACE
    else:
        widest = _NARROWEST_SPACE if left.borders_gap or right.borders_gap else _WIDEST_GAP
    if right.start - left.end > widest * size:
        return " "
    is_persian = unicodedata.bidirectional(left.text[0]) == unicodedata.bidirectional(right.text[0]) == "AL"
    return "\u200c" if between and is_persian else ""  # a space with no width keeps two letters from joining


@cache
def _unicode_ligatures() -> frozenset[str]:
    return frozenset(unicodedata.normalize("NFKC", chr(code)) for code in range(0xFB4F, 0xFEFD))


def _ligature_text(text: str) -> str:
    """The letters of one glyph in reading order.

    PDFium has reversed them if the font spells them out, but not if it names one of Unicode's own ligatures.
    """
    if not RIGHT_TO_LEFT.search(text):
        return text
    marks = "".join(filter(_is_mark, text))
    letters = "".join(character for character in text if not _is_mark(character))
    is_in_order = letters in _unicode_ligatures() and letters[::-1] not in _unicode_ligatures()
    return (letters if is_in_order else letters[::-1]) + marks


@cache
def _class_of(text: str) -> str:
    classes = [_CLASSES.get(unicodedata.bidirectional(character), "-") for character in text]
    return next((found for found in classes if found in "RL"), classes[0])


def _logical_text(texts: list[str], is_page_right_to_left: bool) -> str:
    """Undoes the bidirectional algorithm on a line that is given from left to right."""
    classes = "".join(map(_class_of, texts))
    strong = re.sub("[^RL]", "", classes)
    is_right_to_left = is_page_right_to_left
    if strong and strong[0] == strong[-1]:
        is_right_to_left = strong[0] == "R" or (is_page_right_to_left and 2 * strong.count("R") > len(strong))

    def reverse(start: int, end: int) -> str:
        runs = list(_LEFT_TO_RIGHT_RUN.finditer(classes, start, end))
        text = "".join("".join(texts[run.start() : run.end()]) for run in reversed(runs))
        return text.translate(_OPPOSITE_BRACKETS) if re.match(r"[^(]*\)[^()]*\(", text) else text

    if is_right_to_left:
        return " ".join(reverse(0, len(texts)).split())
    pieces: list[str] = []
    done = 0
    for run in _RIGHT_TO_LEFT_RUN.finditer(classes):
        pieces += (*texts[done : run.start()], reverse(*run.span()))
        done = run.end()
    return " ".join("".join(pieces + texts[done:]).split())
