"""The labels and the values of an XFA form, which is XML inside a PDF file.

The pages of a dynamic form say only that the viewer cannot show it.
"""

import re
from typing import NamedTuple
from xml.parsers.expat import ExpatError

import pypdfium2

from fragidx.extract.pdf.pdfium import byte_string, raw
from fragidx.extract.xml import check_depth, safe_parser

_PACKET_START = re.compile(rb"\s*(?:<\?[^>]*>\s*)*<(?:\w+:)?(?:xdp|template|datasets)[\s>]")
_NOT_TEXT = frozenset(("script", "image", "variables", "desc", "extras"))
_INLINE = frozenset(("span", "b", "i", "u", "a", "sub", "sup"))
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{60,}+\s*)+[A-Za-z0-9+/]*=*")


class XfaForm(NamedTuple):
    lines: list[str]
    notes: list[str]


def read_form(document: pypdfium2.PdfDocument) -> XfaForm:
    form = XfaForm([], [])
    for number in range(raw.FPDF_GetXFAPacketCount(document)):
        packet = byte_string(raw.FPDF_GetXFAPacketContent, document, number) or b""
        is_frame = b"<xdp:xdp" in packet and b"template" not in packet and b"datasets" not in packet
        if is_frame or not _PACKET_START.match(packet):
            continue
        pieces: list[str] = []
        try:
            _collect_text(packet, pieces)
        except (ExpatError, ValueError):
            form.notes.append("the XFA form of the PDF is damaged, and was read only up to the damage")
        lines = _BASE64.sub("", "".join(pieces)).split("\0")
        form.lines.extend(" ".join(line.split()) for line in lines if line.strip())
    return form


def _collect_text(packet: bytes, pieces: list[str]) -> None:
    """Adds the template's shown text and the data's values to `pieces`, with a NUL between those that stand apart."""
    path: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag.rpartition(":")[2])
        check_depth(len(path))
        if path[-1] not in _INLINE or "p" not in path:
            pieces.append("\0")

    def end(tag: str) -> None:
        if path.pop() not in _INLINE or "p" not in path:
            pieces.append("\0")

    def text(content: str) -> None:
        parts = path[1:] if path[0] == "xdp" else path
        if parts[:2] == ["datasets", "data"]:
            pieces.append(content)
        elif parts[:1] == ["template"] and "value" in parts and _NOT_TEXT.isdisjoint(parts):
            pieces.append(content)

    parser = safe_parser()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.Parse(packet.strip(), True)
