"""Finds the damage that PDFium passes over in silence: it shows a page whose content is lost as a blank one."""

import re
import zlib

import pypdfium2

from fragidx.extract.pdf.pdfium import raw

_DEFLATED_STREAM = re.compile(rb"/Filter\s*\[?\s*/FlateDecode[^>]{0,200}>>\s*stream\r?\n")
_PAGE_CONTENT = re.compile(rb"/Contents\s*\[?\s*(\d+)\s+\d+\s+R")
_OBJECT = re.compile(rb"(?<!\d)(\d{1,10})\s+\d{1,5}\s+obj")
_SAMPLE_SIZE = 1 << 14


def is_cut_short(data: bytes) -> bool:
    return b"%%EOF" not in data.rstrip(b"\0")[-4096:]


def note_on(document: pypdfium2.PdfDocument, data: bytes, has_blank_pages: bool) -> str | None:
    """What to tell the user, if text may have been lost."""
    if is_cut_short(data) and not raw.FPDF_DocumentHasValidCrossReferenceTable(document):
        return "the PDF is cut short; what is there was read"
    if not has_blank_pages:
        return None
    is_encrypted = raw.FPDF_GetSecurityHandlerRevision(document) != -1
    if _lacks_page_content(data) or (not is_encrypted and _has_broken_stream(data)):
        return "the PDF is damaged, and a page that is blank may have lost its text"
    return None


def _lacks_page_content(data: bytes) -> bool:
    """Whether a page refers to content that the file does not have. A stream is never packed inside another."""
    return b"/ObjStm" not in data and not set(_PAGE_CONTENT.findall(data)) <= set(_OBJECT.findall(data))


def _has_broken_stream(data: bytes) -> bool:
    for stream in _DEFLATED_STREAM.finditer(data):
        sample = data[stream.end() : stream.end() + _SAMPLE_SIZE]
        try:
            if not sample.lstrip().startswith(b"endstream"):
                zlib.decompressobj().decompress(sample, 8 * _SAMPLE_SIZE)
        except zlib.error:
            return True
    return False
