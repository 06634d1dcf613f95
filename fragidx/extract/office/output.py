"""Collects the text of an office document, and the notes on what could not be read."""

import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.parsers.expat import ExpatError

from fragidx.extract import documents
from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.superscripts import separate_marks

LARGEST_UNPACKED = 256 << 20  # of the parts that are read, and of the text

PASSWORD = NotIndexed("a password-protected office document")
VISIO = NotIndexed("a Visio drawing, which is not supported")
DAMAGED_PART = "a part of the document is damaged, and the rest was read"
NO_TEXT = "the document has no text"
ONLY_PICTURES = "the document has pictures but no text; --ocr reads scans"

# What reading bad bytes raises. RuntimeError covers deep recursion and the zip methods that Python lacks.
DAMAGE = (
    *(ValueError, LookupError, ArithmeticError, EOFError, OSError, RuntimeError),
    *(ExpatError, struct.error, lzma.LZMAError, zipfile.BadZipFile, zlib.error),
)
_CONTROLS = re.compile("[\0-\x08\x0b-\x1f]")


class UnpackedSizeError(ValueError):
    """The document as a whole is over the limit, so no part of it is kept."""

    def __init__(self, message: str = f"it unpacks to more than {LARGEST_UNPACKED >> 20} MiB") -> None:
        super().__init__(message)


class DocumentText:
    """The text of one document. Notes, boxes and comments follow the body, so that they split no sentence."""

    def __init__(self, options: ExtractOptions) -> None:
        self.options = options
        self.title = ""
        self.body: list[str] = []
        self.has_pictures = False
        self._asides: list[list[str]] = []
        self._notes: list[str] = []
        self._damage = ""
        self._embedded_size = 0

    def aside(self) -> list[str]:
        """A new list for pieces of text that follow the body. Asides with the same text are kept once."""
        self._asides.append([])
        return self._asides[-1]

    def note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def damaged(self, cause: str) -> None:
        self._damage = self._damage or cause
        self.note(DAMAGED_PART)

    @contextmanager
    def part(self) -> Iterator[None]:
        """Damage inside the block costs only the rest of the block."""
        try:
            yield
        except UnpackedSizeError:
            raise
        except DAMAGE as error:
            self.damaged(str(error) or "it is cut short")

    def not_embedded(self, why: NotIndexed) -> None:
        self.note(f"an embedded object was not read: {why.reason}")

    def embed(self, data: bytes, out: list[str], name: str = "", media: str = "") -> None:
        """Appends the text of an embedded document to `out`, or notes why it has none."""
        inner = documents.extract_embedded(data, self.options, name, media)
        if isinstance(inner, NotIndexed):
            self.not_embedded(inner)
            return
        self._embedded_size += len(inner.text)
        if self._embedded_size > LARGEST_UNPACKED:
            raise UnpackedSizeError
        out += ("\n", inner.text.decode("utf-8", "replace"), "\n")
        for remark in inner.remarks():
            if remark != NO_TEXT:
                self.note(remark if remark.startswith("an embedded") else f"an embedded document: {remark}")

    def picture(self, data: bytes) -> None:
        """Reads a picture, if the user has asked for OCR and it is of a kind in which scans are saved."""
        self.has_pictures = True
        if self.options.ocr and documents.kind_of(data[: documents.HEAD_SIZE], ocr=True) == documents.IMAGE:
            inner = documents.extract_embedded(data, self.options)
            if isinstance(inner, NotIndexed):
                self.note(f"a picture was not read: {inner.reason}")
            else:
                self.aside().append(inner.text.decode("utf-8", "replace"))

    def finish(self) -> Extracted:
        """The document. Raises ValueError if damage has left nothing of it."""
        if sum(sum(map(len, pieces)) for pieces in (self.body, *self._asides)) > LARGEST_UNPACKED:
            raise UnpackedSizeError  # many cells can share one long string
        blocks = [_tidy(self.body), *dict.fromkeys(map(_tidy, self._asides))]
        text = "".join(f"{block}\n" for block in blocks if block)
        if not text:
            if self._damage:
                raise ValueError(self._damage)
            self.note(ONLY_PICTURES if self.has_pictures and not self.options.ocr else NO_TEXT)
        return Extracted(" ".join(_tidy([self.title]).split()), text.encode(), notes=tuple(self._notes))


def _tidy(pieces: list[str]) -> str:
    """Joins pieces and the halves of surrogate pairs, and drops empty lines and soft hyphens."""
    text = "".join(pieces).encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")
    text = separate_marks(_CONTROLS.sub("\n", text).replace("\xad", "").replace("\u2011", "-"))
    return "\n".join(line for line in map(str.strip, text.split("\n")) if line)
