"""These tests run the real tesseract."""

import signal
import struct

import pytest
from pdf_files import lines, photograph, png, scan

from fragidx import UsageError
from fragidx.extract import image, pdf
from fragidx.extract.extracted import ExtractOptions, NotIndexed
from fragidx.extract.ocr import LANGUAGES_VARIABLE, OCR_NOTE, check_tesseract

OCR = ExtractOptions(ocr=True)


def tiff(*pictures):
    out = b"II*\0"
    for width, height, pixels in pictures:
        start = len(out) + 4
        tags = {256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: start, 278: height, 279: len(pixels)}
        out += struct.pack("<I", start + len(pixels)) + pixels + struct.pack("<H", len(tags))
        out += b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    return out + bytes(4)


def test_a_scanned_page_is_read_together_with_its_stamp():
    data = scan("The harbour needs refur-", "bishment this year", contents=[lines("Exhibit")])
    document = pdf.extract(data, OCR)
    assert document.text.split() == b"Exhibit The harbour needs refurbishment this year".split()
    assert document.notes == (OCR_NOTE,)


def test_each_page_of_a_scan_gets_more_time():
    data = scan("words", contents=["", ""])
    signal.setitimer(signal.ITIMER_PROF, 100)
    try:
        pdf.extract(data, OCR)
    finally:
        left, _ = signal.setitimer(signal.ITIMER_PROF, 0)
    assert left > 110


def test_all_pages_of_a_tiff_file():
    document = image.extract(tiff(photograph("the first page"), photograph("the second page")), OCR)
    assert (document.text.split(), document.notes) == (b"the first page the second page".split(), (OCR_NOTE,))


def test_a_picture_on_its_side():
    line = "The council met on Monday to discuss the harbour"
    assert line in image.extract(png(*photograph(*[line] * 5, rotation=270)), OCR).text.decode()


def test_a_picture_with_no_text():
    assert image.extract(png(99, 99, b"\xff" * 99 * 99), OCR) == NotIndexed("a picture in which OCR found no text")


@pytest.mark.parametrize("data", [png(99, 99, bytes(99 * 99))[:50], b"II*\0" + b"\xff" * 50, b"\x89PNG\r\nno picture"])
def test_a_damaged_picture(data):
    with pytest.raises(ValueError, match="damaged"):
        image.extract(data, OCR)


def test_a_missing_tesseract(monkeypatch, tmp_path):
    check_tesseract()
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UsageError, match="needs the tesseract program"):
        check_tesseract()


def test_a_missing_language(monkeypatch):
    monkeypatch.setenv(LANGUAGES_VARIABLE, "eng+nosuch")
    with pytest.raises(UsageError, match="'nosuch', which tesseract does not have"):
        check_tesseract()
