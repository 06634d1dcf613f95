"""Calls of PDFium that pypdfium2 does not wrap, or wraps so that a damaged value raises an error."""

import ctypes
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pypdfium2

raw = pypdfium2.raw

_LARGEST_FILE = 256 << 20


class AttachedFile(NamedTuple):
    name: str
    data: bytes | None  # None if it cannot be read


class PlacedObject(NamedTuple):
    """A text, picture or path that a page draws."""

    handle: pypdfium2.raw.FPDF_PAGEOBJECT
    type: int
    matrix: pypdfium2.PdfMatrix  # from the form that holds it to the page

    def bounds(self) -> tuple[float, ...]:
        """Left, bottom, right and top on the page."""
        edges = [ctypes.c_float() for _ in range(4)]
        raw.FPDFPageObj_GetBounds(self.handle, *edges)
        return tuple(self.matrix.on_rect(*(edge.value for edge in edges)))


def wide_string(function: Callable[..., int], *arguments: object) -> str:  # type: ignore[explicit-any]
    """The result of a function that writes UTF-16 into a buffer."""
    size = function(*arguments, None, 0)
    buffer = (ctypes.c_ushort * (size // 2 + 1))()
    function(*arguments, buffer, size)
    text = bytes(buffer).decode("utf-16-le", "replace")
    return text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n").strip()


def byte_string(function: Callable[..., int], *arguments: object) -> bytes | None:  # type: ignore[explicit-any]
    """The result of a function that writes bytes into a buffer, or None if it fails or they are too many."""
    size = ctypes.c_ulong()
    if not function(*arguments, None, 0, size) or size.value > _LARGEST_FILE:
        return None
    buffer = (ctypes.c_ubyte * size.value)()
    function(*arguments, buffer, size.value, size)
    return bytes(buffer)


def attached_file(attachment: pypdfium2.raw.FPDF_ATTACHMENT) -> AttachedFile:
    name = wide_string(raw.FPDFAttachment_GetName, attachment)
    return AttachedFile(name, byte_string(raw.FPDFAttachment_GetFile, attachment))


def page_objects(page: pypdfium2.PdfPage) -> Iterator[PlacedObject]:
    """All that a page draws, also inside its form objects."""
    handles = (raw.FPDFPage_GetObject(page, number) for number in range(raw.FPDFPage_CountObjects(page)))
    return _placed(handles, pypdfium2.PdfMatrix())


def _placed(handles: Iterator[pypdfium2.raw.FPDF_PAGEOBJECT], matrix: pypdfium2.PdfMatrix) -> Iterator[PlacedObject]:
    for handle in handles:
        type = raw.FPDFPageObj_GetType(handle)
        if type != raw.FPDF_PAGEOBJ_FORM:
            yield PlacedObject(handle, type, matrix)
            continue
        own = raw.FS_MATRIX()
        raw.FPDFPageObj_GetMatrix(handle, own)
        members = (raw.FPDFFormObj_GetObject(handle, number) for number in range(raw.FPDFFormObj_CountObjects(handle)))
        yield from _placed(members, pypdfium2.PdfMatrix.from_raw(own).multiply(matrix))
