"""The text of a page that a browser has saved in one file with its frames and style sheets."""

from collections.abc import Sequence
from typing import NamedTuple

from fragidx.extract import signatures
from fragidx.extract.documents import HEAD_SIZE, extract_embedded
from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.html.page import join_bodies, read_body


class SavedResource(NamedTuple):
    data: bytes
    media: str
    charset: str | None
    url: str


def saved_page_text(
    main: SavedResource,
    frames: Sequence[SavedResource],
    style_sheets: Sequence[SavedResource],
    options: ExtractOptions,
    title: str = "",
) -> Extracted | NotIndexed:
    """The page, and then each of its frames. `title` serves if the page has none."""
    css = [sheet.data.decode("utf-8", "replace") for sheet in style_sheets]
    bodies = []
    for resource in dict.fromkeys([main, *frames]):
        body = _read(resource, css, options)
        if isinstance(body, Extracted):
            bodies.append(body)
        elif resource is main:
            return body
        elif not resource.media.startswith("image/"):
            bodies.append(Extracted("", b"", notes=(f"a frame was not read: {body.reason}",)))
    return join_bodies(bodies[0].title or title, bodies)


def _read(resource: SavedResource, css: Sequence[str], options: ExtractOptions) -> Extracted | NotIndexed:
    data, media, charset = resource.data, resource.media, resource.charset or options.charset
    if not data or media == "image/svg+xml" or signatures.is_html(data[:HEAD_SIZE], media, ""):
        return read_body(data, ExtractOptions(charset, media), css)
    document = extract_embedded(data, options, resource.url, media, charset)
    if isinstance(document, Extracted) and document.text and not document.text.endswith(b"\n"):
        return document._replace(text=document.text + b"\n")
    return document
