"""What every source does with a document's extracted text, besides making an entry of it."""

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.sources.context import SourceContext
from fragidx.sources.items import Items, Note, Reread


def extract_options(context: SourceContext, name: str, media: str = "", charset: str | None = None) -> ExtractOptions:
    return ExtractOptions(charset, media, name, context.options.ocr, with_format_1=context.settings.has_format_1_text)


def remarks_on(document: Extracted, name: str) -> Items:
    """What the user is told about a document that is added."""
    yield from (Note(remark, name) for remark in document.remarks())
    if not document.notes and (not document.text or document.text.isspace()):
        yield Note("document that has no text", name)


def reread_of(document: Extracted, id: str, time: int) -> Items:
    """Goes before the document's entry, which then finds that the index has its text already."""
    if document.format_1_digest is not None:
        yield Reread(id, time, document.format_1_digest, document.text, {"title": document.title})
