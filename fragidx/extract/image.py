"""The text of a scan or a photograph, by OCR."""

from fragidx.extract.broken_words import mend_words
from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.ocr import OCR_NOTE, OcrError, recognise


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    try:
        text = recognise(data)
    except OcrError as error:
        raise ValueError(f"the picture cannot be read: {error}") from None
    if not any(map(str.isalnum, text)):
        return NotIndexed("a picture in which OCR found no text")
    return Extracted("", mend_words([text]).encode(), notes=(OCR_NOTE,))
