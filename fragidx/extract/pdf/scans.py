"""Tells which pages of a PDF file show their text as a picture, and reads them by OCR."""

import math
from contextlib import closing

import pypdfium2

from fragidx.extract.ocr import recognise
from fragidx.extract.pdf.pdfium import page_objects, raw
from fragidx.extract.time_limit import extend_time_limit

_LONGEST_STAMP = 300  # characters that a court, a library or a scanner prints over a scan
_LONGEST_PAGE_NUMBER = 30
_FEWEST_OUTLINES = 200  # segments of paths on a page with no text, which may then be the outlines of letters
_DOTS_PER_INCH = 300
_MOST_PIXELS = 25_000_000
_LONGEST_SIDE = 30_000  # tesseract refuses more
_SECONDS_TO_RENDER = 10


def is_scan(page: pypdfium2.PdfPage, text: str) -> bool:
    """Whether a page is mostly a picture, with no more text than a stamp or a page number."""
    length = len("".join(text.split()))
    if length > _LONGEST_STAMP:
        return False
    covered = 0.0
    segments = 0
    for placed in page_objects(page):
        if placed.type == raw.FPDF_PAGEOBJ_IMAGE:
            left, bottom, right, top = placed.bounds()
            covered += (right - left) * (top - bottom)
        elif placed.type == raw.FPDF_PAGEOBJ_PATH:
            segments += raw.FPDFPath_CountSegments(placed.handle)
        elif placed.type == raw.FPDF_PAGEOBJ_TEXT and length:
            if raw.FPDFTextObj_GetTextRenderMode(placed.handle) == raw.FPDF_TEXTRENDERMODE_INVISIBLE:
                return False  # the scan has been through OCR already
    if not length:
        return covered > 0 or segments >= _FEWEST_OUTLINES
    return covered >= math.prod(page.get_size()) * (0.1 if length <= _LONGEST_PAGE_NUMBER else 0.5)


def recognise_page(page: pypdfium2.PdfPage) -> str:
    """The text of a page as it is shown. Raises OcrError."""
    extend_time_limit(_SECONDS_TO_RENDER)
    width, height = (max(side, 1) for side in page.get_size())
    scale = min(_DOTS_PER_INCH / 72, math.sqrt(_MOST_PIXELS / (width * height)), _LONGEST_SIDE / max(width, height))
    with closing(page.render(scale, draw_annots=False, force_bitmap_format=raw.FPDFBitmap_Gray)) as bitmap:
        picture = b"P5\n%d %d\n255\n" % (bitmap.stride, bitmap.height) + bytes(bitmap.buffer)
    return recognise(picture)
