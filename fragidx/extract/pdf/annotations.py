"""What lies on top of a PDF's pages: the values of form fields, comments, stamps and attached files."""

import re
from contextlib import closing
from typing import NamedTuple

import pypdfium2

from fragidx.extract.html.embedded import embedded_text
from fragidx.extract.pdf.page_text import PageTextReader
from fragidx.extract.pdf.pdfium import AttachedFile, attached_file, raw, wide_string

_NOT_SHOWN = raw.FPDF_ANNOT_FLAG_HIDDEN
_WITHOUT_OWN_TEXT = (raw.FPDF_ANNOT_LINK, raw.FPDF_ANNOT_POPUP)  # a popup shows the text of its parent
_DRAWN = (raw.FPDF_ANNOT_STAMP, raw.FPDF_ANNOT_WATERMARK, raw.FPDF_ANNOT_FREETEXT)
_CHOICES = (raw.FPDF_FORMFIELD_COMBOBOX, raw.FPDF_FORMFIELD_LISTBOX)
_TICKS = (raw.FPDF_FORMFIELD_CHECKBOX, raw.FPDF_FORMFIELD_RADIOBUTTON)
_PASSWORD_FLAG = 1 << 13
_DRAWS_TEXT = re.compile(r"\b(?:Tj|TJ|Do)\b")


class PageAnnotations(NamedTuple):
    texts: list[str]
    has_unread_appearance: bool  # one draws text that may be none of these, as a stamp or a signature does


class AnnotationReader:
    """Reads the annotations of one document's pages, and collects their files and the notes for the user."""

    def __init__(self, document: pypdfium2.PdfDocument) -> None:
        self.files: list[AttachedFile] = []
        self.notes: list[str] = []
        self._callbacks = raw.FPDF_FORMFILLINFO(version=2, xfa_disabled=True)  # none, so no script runs
        has_form = document.get_formtype() != raw.FORMTYPE_NONE
        self._form = raw.FPDFDOC_InitFormFillEnvironment(document, self._callbacks) if has_form else None

    def close(self) -> None:
        if self._form:
            raw.FPDFDOC_ExitFormFillEnvironment(self._form)

    def read(self, page: pypdfium2.PdfPage) -> PageAnnotations:
        texts = []
        has_unread_appearance = False
        for number in range(raw.FPDFPage_GetAnnotCount(page)):
            annotation = raw.FPDFPage_GetAnnot(page, number)
            if not annotation:
                self.notes.append("a damaged annotation of the PDF was not read")
                continue
            try:
                subtype = raw.FPDFAnnot_GetSubtype(annotation)
                if subtype in _WITHOUT_OWN_TEXT or raw.FPDFAnnot_GetFlags(annotation) & _NOT_SHOWN:
                    continue
                if subtype == raw.FPDF_ANNOT_FILEATTACHMENT:
                    self.files.append(attached_file(raw.FPDFAnnot_GetFileAttachment(annotation)))
                is_field = subtype == raw.FPDF_ANNOT_WIDGET
                texts.append(self._value(annotation) if is_field else _comment(annotation))
                if not has_unread_appearance and (subtype in _DRAWN or (is_field and not self._is_tick(annotation))):
                    drawing = wide_string(raw.FPDFAnnot_GetAP, annotation, raw.FPDF_ANNOT_APPEARANCEMODE_NORMAL)
                    has_unread_appearance = bool(_DRAWS_TEXT.search(drawing))
            finally:
                raw.FPDFPage_CloseAnnot(annotation)
        if any("\ufffd" in text for text in texts):
            self.notes.append("an annotation or form value of the PDF has damaged characters")
        return PageAnnotations(list(filter(None, texts)), has_unread_appearance)

    def _is_tick(self, field: pypdfium2.raw.FPDF_ANNOTATION) -> bool:
        return raw.FPDFAnnot_GetFormFieldType(self._form, field) in _TICKS

    def _value(self, field: pypdfium2.raw.FPDF_ANNOTATION) -> str:
        """The value as it is shown: a choice by its label, and nothing of a tick or a password."""
        type = raw.FPDFAnnot_GetFormFieldType(self._form, field)
        if type < 0:  # the document's form does not list the field, as happens when pages are merged
            is_text = raw.FPDFAnnot_GetValueType(field, b"V") in (raw.FPDF_OBJECT_STRING, raw.FPDF_OBJECT_REFERENCE)
            return wide_string(raw.FPDFAnnot_GetStringValue, field, b"V") if is_text else ""
        if type in _CHOICES:
            options = range(raw.FPDFAnnot_GetOptionCount(self._form, field))
            if chosen := [option for option in options if raw.FPDFAnnot_IsOptionSelected(self._form, field, option)]:
                return "\n".join(wide_string(raw.FPDFAnnot_GetOptionLabel, self._form, field, one) for one in chosen)
        elif (
            type != raw.FPDF_FORMFIELD_TEXTFIELD or raw.FPDFAnnot_GetFormFieldFlags(self._form, field) & _PASSWORD_FLAG
        ):
            return ""
        return _without_markup(wide_string(raw.FPDFAnnot_GetFormFieldValue, self._form, field))


def _comment(annotation: pypdfium2.raw.FPDF_ANNOTATION) -> str:
    if plain := wide_string(raw.FPDFAnnot_GetStringValue, annotation, b"Contents"):
        return plain
    return _without_markup(wide_string(raw.FPDFAnnot_GetStringValue, annotation, b"RC"))


def _without_markup(value: str) -> str:
    """Rich text is XHTML."""
    return embedded_text(value) if value.startswith(("<?xml", "<body", "<p>", "<p ")) else value


def appearance_text(document: pypdfium2.PdfDocument, number: int, reader: PageTextReader) -> str:
    """The text of a page together with what its annotations draw. This changes the page in memory."""
    with closing(document[number]) as page:
        if raw.FPDFPage_Flatten(page, raw.FLAT_NORMALDISPLAY) != raw.FLATTEN_SUCCESS:
            return ""
    with closing(document[number]) as page:
        return reader.read(page).text
