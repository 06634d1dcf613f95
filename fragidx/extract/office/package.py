"""The parts of an office document, and the relationships between them."""

import io
import posixpath
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from fragidx.extract.extracted import NotIndexed
from fragidx.extract.office.output import LARGEST_UNPACKED, DocumentText, UnpackedSizeError
from fragidx.extract.office.tree import parse_tree


class PartLink(NamedTuple):
    """A relationship from one part to another."""

    kind: str  # the last word of its type, such as "header"
    target: str


def part_name(name: str) -> str:
    """The form in which the names of parts are compared."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lstrip("/"))[1:].lower()


class OfficePackage(ABC):
    names: Collection[str]

    @abstractmethod
    def read(self, name: str) -> bytes:
        """The bytes of a part. Raises ValueError if there is no such part."""

    @abstractmethod
    def size(self, name: str) -> int: ...

    @abstractmethod
    def tree(
        self, name: str, text: DocumentText, on_end: Mapping[str, Callable[[Element], None]] | None = None
    ) -> Element:
        """An XML part, as `parse_tree` gives it."""

    def require(self, name: str) -> None:
        if name not in self.names:
            raise ValueError(f"its part {name!r:.80} is missing")

    def links(self, name: str, text: DocumentText) -> dict[str, PartLink]:
        """The parts that a part refers to, by the ids of the relationships. The package itself has the name ""."""
        folder, file = posixpath.split(name)
        listing = posixpath.join(folder, "_rels", f"{file}.rels")
        links = {}
        if listing in self.names:
            with text.part():
                for row in self.tree(listing, text):
                    if row.get("TargetMode") != "External":
                        target = part_name(posixpath.join(folder, row.get("Target", "").replace("\\", "/")))
                        links[row.get("Id", "")] = PartLink(row.get("Type", "").rpartition("/")[2], target)
        return links

    def embed(self, name: str, text: DocumentText, out: list[str], media: str = "") -> None:
        """Appends the text of a part that is a document of its own."""
        self.require(name)
        if self.size(name) > LARGEST_UNPACKED // 2:
            text.not_embedded(NotIndexed("too large"))
        else:
            text.embed(self.read(name), out, name, media)

    def picture(self, name: str, text: DocumentText) -> None:
        text.has_pictures = True
        if text.options.ocr and name in self.names:
            text.picture(self.read(name))


class ZipPackage(OfficePackage):
    """A zip file, of which only so much is unpacked."""

    def __init__(self, data: bytes) -> None:
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, NotImplementedError) as error:
            raise ValueError("it is a zip file that is cut short, or whose list of members is damaged") from error
        self._members = {part_name(member.filename): member for member in self._archive.infolist()}
        self._unpacked = 0
        self.names = self._members.keys()
        self.is_encrypted = any(member.flag_bits & 1 for member in self._members.values())

    def size(self, name: str) -> int:
        return self._members[name].file_size

    def _open(self, name: str) -> IO[bytes]:
        self.require(name)
        self._unpacked += self.size(name)
        if self._unpacked > LARGEST_UNPACKED:
            raise UnpackedSizeError
        return self._archive.open(self._members[name])

    def read(self, name: str) -> bytes:
        with self._open(name) as file:
            return file.read(self.size(name))

    def tree(
        self, name: str, text: DocumentText, on_end: Mapping[str, Callable[[Element], None]] | None = None
    ) -> Element:
        with self._open(name) as file:
            return parse_tree(file, text, on_end)
