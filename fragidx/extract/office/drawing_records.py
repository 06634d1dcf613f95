"""The nested records of which PPT files and the drawings in DOC files are made (MS-ODRAW)."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

SHAPE_PROPERTIES = 0xF00B

_HEADER = struct.Struct("<HHI")
# The type and the size of a picture's record, then one or two checksums and a tag, then a JPEG, PNG or TIFF file.
_PICTURE = re.compile(rb"[\x1d\x1e\x29\x2a]\xf0(....)(?:.{17}|.{33})(?=\xff\xd8\xff|\x89PNG|II\*|MM\0)", re.DOTALL)
_WORD_ART_TEXT, _HAS_DATA = 0xC0, 0x8000


class DrawingRecord(NamedTuple):
    kind: int
    instance: int
    is_container: bool
    content: memoryview

    def children(self) -> Iterator["DrawingRecord"]:
        at = 0
        while self.is_container and at + _HEADER.size <= len(self.content):
            record = record_at(self.content, at)
            yield record
            at += _HEADER.size + len(record.content)

    def find(self, kind: int) -> Iterator["DrawingRecord"]:
        """The records of a kind at any depth inside this one, except those inside each other."""
        for record in self.children():
            if record.kind == kind:
                yield record
            else:
                yield from record.find(kind)

    def number(self, at: int = 0) -> int:
        return int.from_bytes(self.content[at : at + 4], "little")

    def unicode(self) -> str:
        return str(self.content, "utf-16-le", "replace")


def record_at(data: memoryview, at: int) -> DrawingRecord:
    flags, kind, size = _HEADER.unpack_from(data, at)
    return DrawingRecord(kind, flags >> 4, flags & 15 == 15, data[at + _HEADER.size : at + _HEADER.size + size])


def pictures(stream: bytes) -> Iterator[bytes]:
    """The pictures in a stream, wherever they are."""
    at = 0
    while found := _PICTURE.search(stream, at):
        at = max(found.end(), found.end(1) + int.from_bytes(found[1], "little"))
        yield stream[found.end() : at]


def word_art_of(properties: DrawingRecord) -> str:
    """The text of a shape that is WordArt or a watermark. Long values follow the table of properties in its order."""
    at = 6 * properties.instance
    for code, size in struct.iter_unpack("<HI", properties.content[: min(at, len(properties.content) // 6 * 6)]):
        if code & _HAS_DATA:
            if code & 0x3FFF == _WORD_ART_TEXT:
                return str(properties.content[at : at + size], "utf-16-le", "replace").rstrip("\0")
            at += size
    return ""


def word_art(drawings: bytes) -> Iterator[str]:
    """The WordArt in the drawings of a DOC file, each of which but the first comes after one byte."""
    data, at = memoryview(drawings), 0
    while at + _HEADER.size <= len(data):
        drawing = record_at(data, at)
        yield from map(word_art_of, drawing.find(SHAPE_PROPERTIES))
        at += _HEADER.size + len(drawing.content) + 1
