"""The title and the text of a page that Safari has saved, which is a property list of its resources and frames."""

import plistlib

from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.html.saved_pages import SavedResource, saved_page_text


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    try:
        top = plistlib.loads(data)
    except MemoryError:
        raise
    except Exception:  # plistlib raises all sorts
        raise ValueError("the property list of this web archive is damaged or cut short") from None
    main = _resource(top.get("WebMainResource")) if isinstance(top, dict) else None
    if main is None:
        return NotIndexed("a property list that holds no saved page")
    frames, sheets = [], []
    archives, seen = [top], set()
    while archives:
        archive = archives.pop()
        if not isinstance(archive, dict) or id(archive) in seen:  # a binary list can refer to itself
            continue
        seen.add(id(archive))
        if archive is not top and (frame := _resource(archive.get("WebMainResource"))):
            frames.append(frame)
        resources = map(_resource, _listed(archive.get("WebSubresources")))
        sheets += [resource for resource in resources if resource and resource.media == "text/css"]
        archives += reversed(_listed(archive.get("WebSubframeArchives")))
    return saved_page_text(main, frames, list(dict.fromkeys(sheets)), options)


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _resource(entry: object) -> SavedResource | None:
    if not isinstance(entry, dict) or not isinstance(data := entry.get("WebResourceData"), bytes):
        return None
    media, charset, url = (str(entry.get(f"WebResource{key}", "")) for key in ("MIMEType", "TextEncodingName", "URL"))
    return SavedResource(data, media.lower(), charset or None, url)
