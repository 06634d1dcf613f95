"""The title and the text of a PDF file: its pages, form values, annotations, bookmarks and attached files.

PDFium parses the file. The modules here mend its text, and find what it leaves out.
"""

import re
from contextlib import closing

import pypdfium2

from fragidx.extract.broken_words import mend_words
from fragidx.extract.documents import extract_embedded
from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.ocr import OCR_NOTE, OcrError
from fragidx.extract.pdf import damage, scans, xfa
from fragidx.extract.pdf.annotations import AnnotationReader, appearance_text
from fragidx.extract.pdf.page_text import PageTextReader
from fragidx.extract.pdf.pdfium import AttachedFile, attached_file, raw, wide_string

_PAGE_ERRORS = (pypdfium2.PdfiumError, ValueError)
_MOST_BAD_PAGES_IN_A_ROW = 1000  # the count of pages can be any number

_BAD_PAGE = "a damaged page of the PDF was not read"
_SCAN = "no text: the PDF is a scan; --ocr reads it"
_SCANNED_PAGES = "the PDF has pages that are scans or pictures, with little or no text; --ocr reads them"
_GARBLED = "some text of the PDF is unreadable, since a font has no Unicode map; --ocr reads it"
_UNREAD_CHARACTERS = "some characters of the PDF could not be read, since a font does not say which they are"
# Private-use characters by themselves are bullets and icons.
_UNREAD_CHARACTER = re.compile(r"[\ufffd\ue000-\uf8ff](?:(?<=\ufffd)|(?<=[^\W\d_].)(?=[^\W\d_]))")


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    """Raises ValueError if nothing of the file can be read."""
    try:
        document = pypdfium2.PdfDocument(data[max(0, data.find(b"%PDF-", 0, 1 << 16)) :])
    except pypdfium2.PdfiumError as error:
        if error.err_code == raw.FPDF_ERR_PASSWORD:
            return NotIndexed("a PDF that needs a password")
        if error.err_code == raw.FPDF_ERR_SECURITY:
            return NotIndexed("a PDF that is encrypted for a certificate or by rights management")
        cause = "it is cut short" if damage.is_cut_short(data) else "it is damaged"
        raise ValueError(f"the PDF cannot be read: {cause}") from None
    with document, closing(AnnotationReader(document)) as annotations:
        return _PdfReader(document, annotations, options).read(data)


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.lower()))


def _new_lines(lines: list[str], known: str) -> list[str]:
    """The lines that have a word which the known text lacks."""
    words = _words(known) if lines else set()
    return [line for line in dict.fromkeys(lines) if not _words(line) <= words]


class _PdfReader:
    """Reads the parts of one document, so that a damaged part costs only itself."""

    def __init__(self, document: pypdfium2.PdfDocument, annotations: AnnotationReader, options: ExtractOptions) -> None:
        self.document = document
        self.annotations = annotations
        self.options = options
        self.page_texts = PageTextReader()
        self.pages: list[str] = []
        self.annotation_texts: list[str] = []  # these follow the pages, so that a phrase can run from page to page
        self.has_scans = False
        self.has_blank_pages = False
        self.notes: list[str] = []

    def read(self, data: bytes) -> Extracted:
        self._read_pages()
        if self.has_scans:
            self.notes.append(_SCANNED_PAGES if any(map(str.strip, self.pages)) else _SCAN)
        if note := damage.note_on(self.document, data, self.has_blank_pages):
            self.notes.append(note)
        parts = [mend_words(self.pages), *self.annotation_texts]
        if _GARBLED not in self.notes and _UNREAD_CHARACTER.search(parts[0]):
            self.notes.append(_UNREAD_CHARACTERS)
        form = xfa.read_form(self.document)
        parts.append("\n".join(_new_lines(form.lines + self._bookmarks(), "\n".join(parts))))
        parts += self._attachments()
        title = self._title()
        text = "\n\n".join(part for part in parts if part.strip())
        if not text and not self.pages:
            raise ValueError("the PDF cannot be read: all its pages are damaged")
        self.notes += (*form.notes, *self.annotations.notes)
        if not text and not self.notes:
            self.notes.append("no text: the pages of the PDF are blank")
        return Extracted(title, text.encode("utf-8", "replace"), notes=tuple(dict.fromkeys(self.notes)))

    def _read_pages(self) -> None:
        bad_in_a_row = 0
        for number in range(len(self.document)):
            try:
                self._read_page(number)
                bad_in_a_row = 0
            except _PAGE_ERRORS:
                self.notes.append(_BAD_PAGE)
                bad_in_a_row += 1
                if bad_in_a_row > _MOST_BAD_PAGES_IN_A_ROW:
                    break

    def _read_page(self, number: int) -> None:
        with closing(self.document[number]) as page:
            drawn = self.page_texts.read(page)
            text, is_scan = drawn.text, scans.is_scan(page, drawn.text)
            if self.options.ocr and (is_scan or drawn.is_garbled):
                text = self._with_ocr(page, text, drawn.is_garbled)
            elif is_scan:
                self.has_scans = True
            elif drawn.is_garbled:
                self.notes.append(_GARBLED)
            elif not text.strip():
                self.has_blank_pages = True
            self.pages.append(text)
            found = self.annotations.read(page)
        self.annotation_texts += found.texts
        if found.has_unread_appearance:
            lines = appearance_text(self.document, number, self.page_texts).split("\n")
            self.annotation_texts += _new_lines(lines, "\n".join([drawn.text, *found.texts]))

    def _with_ocr(self, page: pypdfium2.PdfPage, text: str, is_garbled: bool) -> str:
        """What OCR reads on a page, and what it has missed of the page's own `text`."""
        try:
            recognised = scans.recognise_page(page)
        except OcrError as error:
            self.notes.append(f"OCR failed on a page of the PDF: {error}")
            return text
        if not _words(recognised):
            self.notes.append("OCR found no text on a page of the PDF")
            return text
        self.notes.append(OCR_NOTE)
        lines = [line for line in text.split("\n") if line.isprintable() or not is_garbled]
        return "\n".join([recognised, *_new_lines(lines, recognised)])

    def _title(self) -> str:
        title = wide_string(raw.FPDF_GetMetaText, self.document, b"Title")
        if "\ufffd" in title:
            self.notes.append("the title of the PDF is damaged")
        return " ".join(title.replace("\ufffd", "").split())

    def _bookmarks(self) -> list[str]:
        return [wide_string(raw.FPDFBookmark_GetTitle, bookmark) for bookmark in self.document.get_toc()]

    def _attachments(self) -> list[str]:
        """The name and the text of each attached file. Those of a portfolio are attached in the same way."""
        count = raw.FPDFDoc_GetAttachmentCount(self.document)
        files = [attached_file(raw.FPDFDoc_GetAttachment(self.document, number)) for number in range(count)]
        return [f"{file.name}\n{self._text_of(file)}" for file in dict.fromkeys(files + self.annotations.files)]

    def _text_of(self, file: AttachedFile) -> str:
        if file.data is None:
            self.notes.append("an attachment was not read: it is missing, damaged or too large")
            return ""
        document = extract_embedded(file.data, self.options, file.name)
        if isinstance(document, NotIndexed):
            self.notes.append(f"an attachment was not read: {document.reason}")
            return ""
        self.notes += (f"in an attachment: {remark}" for remark in document.remarks())
        return document.text.decode("utf-8", "replace")
