"""Parses an XML part into elements whose names have the usual prefixes, whichever the file has chosen."""

import re
from collections.abc import Callable, Mapping
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder

from fragidx.extract.office.output import DocumentText
from fragidx.extract.xml import DEEPEST, check_depth, safe_parser

_OPEN_XML = r"http://(?:schemas\.openxmlformats\.org|purl\.oclc\.org/ooxml)/"  # transitional or strict
_MICROSOFT = r"http://schemas\.microsoft\.com/"
_NAMESPACES = {
    "w": rf"{_OPEN_XML}wordprocessingml/(2006/)?main|{_MICROSOFT}office/word/2003/wordml",
    "x": rf"{_OPEN_XML}spreadsheetml/(2006/)?main",
    "p": rf"{_OPEN_XML}presentationml/(2006/)?main",
    "a": rf"{_OPEN_XML}drawingml/(2006/)?main",
    "c": rf"{_OPEN_XML}drawingml/(2006/)?chart",
    "wp": rf"{_OPEN_XML}drawingml/(2006/)?wordprocessingDrawing",
    "m": rf"{_OPEN_XML}officeDocument/(2006/)?math",
    "r": rf"{_OPEN_XML}officeDocument/(2006/)?relationships",
    "mc": rf"{_OPEN_XML}markup-compatibility/2006",
    "cx": rf"{_MICROSOFT}office/drawing/2014/chartex",
    "tc": rf"{_MICROSOFT}office/spreadsheetml/2018/threadedcomments",
    "aml": rf"{_MICROSOFT}aml/2001/core",
    "pkg": rf"{_MICROSOFT}office/2006/xmlPackage",
    "v": "urn:schemas-microsoft-com:vml",
    "o": "urn:schemas-microsoft-com:office:office",
    "ss": "urn:schemas-microsoft-com:office:spreadsheet",
    "excel": "urn:schemas-microsoft-com:office:excel",
    "dc": r"http://purl\.org/dc/elements/1\.1/",
    "xlink": r"http://www\.w3\.org/1999/xlink",
    "math": r"http://www\.w3\.org/1998/Math/MathML",
    "draw": r"urn:oasis:names:tc:opendocument:xmlns:drawing:1\.0",
} | {
    name: rf"urn:oasis:names:tc:opendocument:xmlns:{name}:1\.0"
    for name in ("office", "text", "table", "style", "presentation", "form")
}
_NAMESPACE = re.compile("|".join(f"(?P<{prefix}>{uri})" for prefix, uri in _NAMESPACES.items()))


class _NamespaceScope(dict[str, str]):
    """The usual form of each name, under the namespace declarations that are in force."""

    def __init__(self, prefixes: dict[str, str]) -> None:
        self.prefixes = prefixes
        self.usual_attributes: set[str] = set()  # those that need no renaming

    def __missing__(self, name: str) -> str:
        prefix, _, local = name.rpartition(":")
        usual = self.prefixes.get(prefix, prefix)
        self[name] = f"{usual}:{local}" if usual else local
        return self[name]

    def inside(self, attributes: dict[str, str]) -> "_NamespaceScope":
        """The scope inside an element that has these attributes."""
        declared = {
            name[6:]: known.lastgroup if (known := _NAMESPACE.fullmatch(uri)) and known.lastgroup else name[6:]
            for name, uri in attributes.items()
            if name.startswith("xmlns")
        }
        return self if declared.items() <= self.prefixes.items() else _NamespaceScope(self.prefixes | declared)

    def renamed(self, attributes: dict[str, str]) -> dict[str, str]:
        usual = {self[key] if ":" in key else key: value for key, value in attributes.items() if key[:5] != "xmlns"}
        self.usual_attributes.update(key for key in usual if ":" not in key or self[key] == key)
        return usual


def parse_tree(
    file: IO[bytes], text: DocumentText, on_end: Mapping[str, Callable[[Element], None]] | None = None
) -> Element:
    """The root element. If the XML is damaged, `text` is told, and the tree has what comes before the damage.

    `on_end` has functions that are given each finished element of some name. They may clear it to save memory.
    """
    builder, handlers = TreeBuilder(), on_end or {}
    holder = builder.start("", {})
    scopes = [_NamespaceScope({})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        scope = scopes[-1]
        if attributes and not scope.usual_attributes.issuperset(attributes):
            scope = scope.inside(attributes)
            attributes = scope.renamed(attributes)
        if len(scopes) > DEEPEST:
            check_depth(len(scopes))
        scopes.append(scope)
        builder.start(scope[tag], attributes)

    def end(tag: str) -> None:
        element = builder.end(scopes.pop()[tag])
        if element.tag in handlers:
            handlers[element.tag](element)

    parser = safe_parser()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    with text.part():
        parser.Parse(file.read(1 << 16).lstrip(b" \t\r\n"))  # report generators put blank lines before the declaration
        while chunk := file.read(1 << 16):
            parser.Parse(chunk)
        parser.Parse(b"", True)
    return holder[0] if len(holder) else holder


def local_name(element: Element) -> str:
    return element.tag.rpartition(":")[2]


def child(element: Element, *tags: str) -> Element:
    """The first child with the first tag, its first with the second, and so on. If there is none, an empty element."""
    for tag in tags:
        element = next((inner for inner in element if inner.tag == tag), Element(""))
    return element


def all_text(element: Element) -> str:
    return "".join(element.itertext())


def integer(value: str | None, default: int = 0) -> int:
    """The number in an attribute, or `default` if it has none."""
    try:
        return int(value or "")
    except ValueError:
        return default
