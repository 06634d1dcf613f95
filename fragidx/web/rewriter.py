"""Points a captured page's links, styles and images into the archive.

Rewriting only makes a page look right. What makes it safe is the sandbox that it is served in.
"""

import re
from functools import partial
from urllib.parse import urljoin

from selectolax.lexbor import LexborHTMLParser

from fragidx.extract.html.page import as_utf8
from fragidx.web.captures import quote_url

_LINKS = ("href", "src", "poster", "background", "data", "xlink:href")
_IN_STYLE = re.compile(
    r"""url\(\s*(?:"([^"]*)"|'([^']*)'|([^)\s]*))\s*\)|(@import\s*)["']([^"']*)["']""", re.IGNORECASE
)
_DROPPED = (
    'script, base, meta[http-equiv], meta[charset], link:not([rel~="stylesheet" i]), iframe[srcdoc], animate, set'
)


def _joined(base: str, link: str) -> str:
    try:
        return urljoin(base, link.strip())
    except ValueError:
        return ""


def _archived(base: str, prefix: str, link: str) -> str:
    if link.startswith("#") or link[:11].lower() == "data:image/":
        return link
    url = _joined(base, link)
    return prefix + quote_url(url).replace("'", "%27") if re.match(r"(?i)(https?|ftp)://", url) else "#"


def rewritten_style(style: str, base: str, prefix: str) -> str:
    def rewrite(found: re.Match[str]) -> str:
        link = found[1] or found[2] or found[3] or found[5] or ""
        return found[0] if link.startswith("data:") else f"{found[4] or ''} url('{_archived(base, prefix, link)}')"

    return _IN_STYLE.sub(rewrite, style)


def rewritten_page(data: bytes, charset: str | None, url: str, prefix: str) -> bytes:
    tree = LexborHTMLParser(as_utf8(data, charset))
    declared = tree.css_first("base[href]")
    base = _joined(url, declared.attributes["href"] or "") if declared else url
    archived = partial(_archived, base, prefix)
    for node in reversed(tree.css(_DROPPED)):
        node.decompose(recursive=False)
    for node in tree.css("*"):
        for name, value in node.attributes.items():
            if name in ("ping", "target", "integrity", "crossorigin") or name.startswith("on"):
                del node.attrs[name]
            elif value and name in _LINKS:
                node.attrs[name] = archived(value)
            elif value and name == "srcset":
                node.attrs[name] = re.sub(r"(^|,)\s*([^\s,]\S*[^\s,])", lambda m: f"{m[1]} {archived(m[2])}", value)
            elif value and name == "style":
                node.attrs[name] = rewritten_style(value, base, prefix)
        if node.tag == "style" and node.first_child:
            node.first_child.replace_with(rewritten_style(node.text(), base, prefix))
    return (tree.html or "").encode("utf-8", "replace")
