"""The title and the text of a PDF file, as PDFium reads them."""

import re

import pypdfium2

from fragidx.extract.extracted import Extracted

_LINE_END_HYPHEN = "[\x02\ufffe]"  # PDFium's marks for a hyphen that splits a word between two lines


def extract(data: bytes, charset: str | None) -> Extracted:
    """Raises ValueError if the file cannot be read."""
    try:
        with pypdfium2.PdfDocument(data) as document:
            pages = []
            for page in document:
                pages.append(page.get_textpage().get_text_range())
                page.close()
            title = document.get_metadata_value("Title")
    except pypdfium2.PdfiumError as error:
        raise ValueError(f"the PDF cannot be read: {error}") from None
    text = re.sub(_LINE_END_HYPHEN, "", "\n\n".join(pages)).replace("\r\n", "\n")
    return Extracted(title.strip(), text.encode("utf-8", "replace"))
