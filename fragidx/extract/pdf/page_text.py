"""The text that one page of a PDF file draws."""

import re
import unicodedata
from contextlib import closing
from typing import NamedTuple

import pypdfium2

from fragidx.extract.pdf.accents import attach_accents
from fragidx.extract.pdf.pdfium import raw
from fragidx.extract.pdf.right_to_left import RIGHT_TO_LEFT, in_reading_order
from fragidx.extract.pdf.spacing import join_spaced_letters, separate_raised_marks
from fragidx.extract.time_limit import extend_time_limit

_MARK = re.compile("[\x02\ufffe]")  # PDFium's, both for a hyphen at the end of a line and for a glyph that has no code
# Ligatures, Arabic letters in their joined forms, and the radicals that stand in for Chinese characters of their shape.
_GLYPH_VARIANTS = re.compile("[\u2e80-\u2fdf\ufb00-\ufdff\ufe70-\ufefc]+")
_SAMPLES = 40  # characters of a page that are tried for a missing Unicode map
_SECONDS_PER_REORDERED = 50e-6
_MOST_REORDERED = 10_000_000  # characters of a document for which it gets more time


class DrawnText(NamedTuple):
    text: str
    is_garbled: bool  # a good part of it is in fonts that do not say which letters their glyphs are


class PageTextReader:
    """Reads the pages of one document."""

    def __init__(self) -> None:
        self._reordered = 0

    def read(self, page: pypdfium2.PdfPage) -> DrawnText:
        with closing(page.get_textpage()) as textpage:
            characters = _characters(textpage)
            text = "".join(characters)
            is_garbled = _is_garbled(textpage, text)
            for mark in _MARK.finditer(text):
                characters[mark.start()] = "-\n" if raw.FPDFText_IsHyphen(textpage, mark.start()) == 1 else "\ufffd"
            attach_accents(textpage, text, characters)
            join_spaced_letters(textpage, text, characters)
            separate_raised_marks(textpage, text, characters)
            if RIGHT_TO_LEFT.search(text):
                self._reordered += len(text)
                if self._reordered < _MOST_REORDERED:
                    extend_time_limit(len(text) * _SECONDS_PER_REORDERED)
                text = in_reading_order(page, textpage, characters)
            else:
                text = "".join(characters)
        text = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace").replace("\r\n", "\n")
        return DrawnText(_GLYPH_VARIANTS.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text), is_garbled)


def _characters(textpage: pypdfium2.PdfTextPage) -> list[str]:
    """The characters, at the indexes by which PDFium knows them."""
    count = textpage.count_chars()
    text = textpage.get_text_range(errors="surrogatepass")
    if len(text) == count:
        return list(text)
    codes = (raw.FPDFText_GetUnicode(textpage, index) for index in range(count))
    return [chr(code) if 0 < code < 0x110000 else "\ufffd" for code in codes]


def _is_garbled(textpage: pypdfium2.PdfTextPage, text: str) -> bool:
    def is_unmapped(index: int) -> bool:
        if "\ue000" <= text[index] <= "\uf8ff" or text[index] == "\ufffd":
            return True
        return bool(raw.FPDFText_HasUnicodeMapError(textpage, index) == 1)

    if not any(map(is_unmapped, range(0, len(text), len(text) // _SAMPLES + 1))):
        return False
    indexes = list(filter(is_unmapped, range(len(text))))
    unmapped = "".join(text[index] for index in indexes).lower()
    # Bullets, ligatures and mathematical signs come singly, and words in runs.
    in_runs = sum(later - index == 3 for index, later in zip(indexes, indexes[3:], strict=False))
    if in_runs < min(20, len(text) / 10) or len(set(unmapped)) < 4:
        return False
    # For want of a map PDFium gives a glyph's number, which in TeX's bitmap fonts is the right letter.
    letters = len(re.findall("[a-z]", unmapped))
    vowels = len(re.findall("[aeiouy]", unmapped))
    return letters < len(unmapped) / 2 or vowels < letters / 4
