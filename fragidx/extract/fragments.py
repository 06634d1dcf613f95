"""The text of a piece of HTML inside a document of another format."""

from fragidx.extract import html
from fragidx.extract.extracted import Extracted, ExtractOptions


def fragment_text(markup: str) -> str:
    page = html.extract(markup.encode("utf-8", "replace"), ExtractOptions("utf-8", "text/html"))
    return page.text.decode("utf-8", "replace").strip() if isinstance(page, Extracted) else ""
