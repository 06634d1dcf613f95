"""The text of a piece of HTML inside a document of another format."""

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.extract.html import page


def embedded_text(markup: str) -> str:
    document = page.extract(markup.encode("utf-8", "replace"), ExtractOptions("utf-8", "text/html"))
    return document.text.decode("utf-8", "replace").strip() if isinstance(document, Extracted) else ""
