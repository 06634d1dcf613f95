"""A segment's file: named sections, a checksum for every page, and a directory. See docs/format.md."""

import json
import mmap
import os
import struct
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable
from typing import NotRequired, Self, TypeAlias, TypedDict

from xxhash import xxh3_64, xxh3_64_intdigest

from fragidx import files
from fragidx.errors import DamagedError, FormatError, damage
from fragidx.version import FORMAT, READABLE_FORMATS

SEGMENT_NAME = r"\d{6,}\.seg"
MAGIC = b"fragidx\x1a"
PAGE_BITS = 15
PAGE = 1 << PAGE_BITS
HEADER = struct.Struct("<8sQ")  # magic, format
TRAILER = struct.Struct("<QQQ8s")  # where the checksums start, where the directory starts, a checksum of both, magic

SectionData: TypeAlias = "bytes | memoryview | array[int]"


class SegmentMetadata(TypedDict):
    """A segment's directory. docs/format.md explains each key."""

    documents: int
    versions: int
    terms: int
    fragments: int
    pieces: int
    words: int
    positions: int
    text_bytes: int
    stored_bytes: int
    numbers: list[int]  # the least and the greatest number of a document
    times: list[int]  # the first and the last begin, and the first and the last end
    fragments_lenders: list[tuple[int, int]]  # the number of each lending segment, and how many it lends
    pieces_lenders: list[tuple[int, int]]
    sharing: str
    window: int
    eta: int
    keep: str
    rules: NotRequired[int]  # format 1 lacks these two
    has_format_1_text: NotRequired[bool]
    weight: NotRequired[int]  # a published segment lacks these three
    sections: NotRequired[dict[str, tuple[int, int]]]
    checksums: NotRequired[dict[str, int]]
    entries: NotRequired[list[int]]  # only a published segment has this


def segment_path(folder: str, number: int) -> str:
    return os.path.join(folder, f"{number:06}.seg")


def is_whole_tail(tail: bytes) -> bool:
    """Whether these bytes are an undamaged tail of a segment. See `FileContainer.tail`."""
    if len(tail) < TRAILER.size:
        return False
    body, directory, checksum, _ = TRAILER.unpack(tail[-TRAILER.size :])
    return xxh3_64_intdigest(tail[: -TRAILER.size]) == checksum and directory - body == 8 * -(-body // PAGE) < len(tail)


class ContainerWriter:
    """Writes sections one after another. The file is removed again if the `with` block fails."""

    def __init__(self, path: str) -> None:
        self._file = files.NewFile(path)
        self._size = 0
        self._sections: dict[str, tuple[int, int]] = {}
        self._section_checksums: dict[str, int] = {}  # so that a repair can trust what shares a page with damage
        self._checksums = array("Q")
        self._page = xxh3_64()
        self._buffer = bytearray()  # small sections, gathered into one write

    def __enter__(self) -> Self:
        self._write(HEADER.pack(MAGIC, FORMAT))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._file.close()
        if failure:
            files.remove(self._file.path)

    def _write(self, data: SectionData) -> None:
        rest = memoryview(data)
        if not rest.nbytes:
            return
        rest = rest.cast("B")
        if len(self._buffer) + len(rest) < 1 << 20:
            self._buffer += rest
        else:
            self._file.write(bytes(self._buffer))
            self._buffer.clear()
            self._file.write(rest)
        while rest:
            part = rest[: PAGE - self._size % PAGE]
            self._page.update(part)
            self._size += len(part)
            rest = rest[len(part) :]
            if self._size % PAGE == 0:
                self._checksums.append(self._page.intdigest())
                self._page.reset()

    def add(self, name: str, data: SectionData) -> None:
        """Add a section from any contiguous buffer."""
        self.add_parts(name, [data])

    def add_parts(self, name: str, parts: Iterable[SectionData]) -> None:
        """Adds a section that comes in parts."""
        start = self._size
        checksum = xxh3_64()
        for part in parts:
            self._write(part)
            checksum.update(part)
        self._section_checksums[name] = checksum.intdigest()
        self._sections[name] = (start, self._size - start)
        self._write(bytes(-self._size % 8))

    def finish(self, metadata: SegmentMetadata) -> str:
        """Make the file durable and return its checksum, by which the catalog knows it."""
        if self._size % PAGE:
            self._checksums.append(self._page.intdigest())
        checksums = self._checksums.tobytes()
        directory = metadata | {"sections": self._sections, "checksums": self._section_checksums}
        tail = checksums + json.dumps(directory, separators=(",", ":")).encode()
        checksum = xxh3_64_intdigest(tail)
        trailer = TRAILER.pack(self._size, self._size + len(checksums), checksum, MAGIC)
        self._file.write(bytes(self._buffer) + tail + trailer)
        self._file.finish()
        return f"{checksum:016x}"


class Container(ABC):
    """The named sections of one segment, wherever they are kept.

    Compiled code reads `data` directly, but only pages whose flag in `checked` is set. For any other it calls `check`.
    """

    page_bits: int
    is_remote = False  # checking a page takes a round trip
    path: str  # for messages
    checksum: str  # tells it from every other segment
    size: int
    data: memoryview
    checked: bytearray
    sections: dict[str, tuple[int, int]]  # the offset in `data`, and the size
    metadata: SegmentMetadata

    @abstractmethod
    def check(self, start: int, size: int) -> None:
        """Makes these bytes of `data` safe to read, or raises DamagedError."""

    def check_all(self) -> None:
        """Checks every section, or raises DamagedError."""
        for start, size in self.sections.values():
            self.check(start, size)

    def release_pages(self) -> None:  # noqa: B027
        """A hint that what has been read will not be needed again soon."""

    def damage(self, cause: str) -> DamagedError:
        """The error to raise for a fault in this segment."""
        return damage(self.path, cause)

    def first_bytes(self, name: str) -> bytes:
        """The first 8 bytes of a section, which a remote container knows without a round trip."""
        return bytes(self.read(name, 0, 8))

    def read(self, name: str, offset: int = 0, size: int | None = None) -> memoryview:
        """A section, or a part of it, checked."""
        start, whole = self.sections[name]
        size = whole - offset if size is None else size
        if size < 0 or offset + size > whole:
            raise self.damage(f"a read goes past the end of its section {name}")
        return self._read_checked(name, start + offset, size)

    def _read_checked(self, name: str, start: int, size: int) -> memoryview:
        self.check(start, size)
        return self.data[start : start + size]


class FileContainer(Container):
    """A mapped file. Each page is checked before its first use, so opening costs little at any size."""

    page_bits = PAGE_BITS

    def __init__(self, path: str, checksum: str | None, copy: mmap.mmap | bytearray | None = None) -> None:
        """Opens the file, which must have the `checksum`, if one is given.

        `copy` is a buffer to read in place of the file. Its header is not checked.
        """
        self.path = path
        self._map = self._map_file() if copy is None else copy
        self.data = memoryview(self._map)
        self.size = len(self.data)
        if self.size < HEADER.size + TRAILER.size:
            raise self.damage("it is cut short")
        magic, version = HEADER.unpack_from(self.data) if copy is None else (MAGIC, FORMAT)
        if magic != MAGIC:
            raise self.damage("it is not a fragidx segment")
        self._body, directory, found, magic = TRAILER.unpack(self.data[-TRAILER.size :])
        if magic != MAGIC:
            raise self.damage("it is cut short")
        pages = -(-self._body // PAGE)
        if directory != self._body + 8 * pages or xxh3_64_intdigest(self.data[self._body : -TRAILER.size]) != found:
            raise self.damage("its directory fails its checksum")
        self.checksum = f"{found:016x}"
        if checksum not in (None, self.checksum):
            raise self.damage("it is not the file that the catalog lists")
        self._checksums = self.data[self._body : directory].cast("Q")
        self.checked = bytearray(pages)
        if copy is None:
            self.check(0, HEADER.size)
        if version not in READABLE_FORMATS:
            fault = f"has format {version}, and this fragidx reads up to format {FORMAT}; upgrade fragidx"
            raise FormatError(f"{path} {fault}", source=path, cause=f"it {fault}")
        self.metadata = json.loads(bytes(self.data[directory : -TRAILER.size]))
        self.sections = self.metadata["sections"]
        if not all(start >= 0 and size >= 0 and start + size <= self._body for start, size in self.sections.values()):
            raise self.damage("a section lies outside the file")

    def _map_file(self) -> mmap.mmap | bytes:
        with files.reporting("read", self.path):
            try:
                with open(self.path, "rb") as file:
                    is_empty = not os.fstat(file.fileno()).st_size  # which cannot be mapped
                    return b"" if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            except FileNotFoundError:
                raise self.damage("it is missing") from None

    @property
    def tail(self) -> bytes:
        """The checksums, the directory and the trailer."""
        return bytes(self.data[self._body :])

    def page(self, number: int) -> tuple[memoryview, int]:
        """A page, and the checksum that it should have."""
        return self.data[number * PAGE : min(number * PAGE + PAGE, self._body)], self._checksums[number]

    def bad_pages(self) -> list[int]:
        pages = enumerate(map(self.page, range(len(self.checked))))
        return [number for number, (page, checksum) in pages if xxh3_64_intdigest(page) != checksum]

    def is_intact(self, name: str) -> bool:
        """Whether a section passes its own checksum, whatever else is on its pages."""
        start, size = self.sections[name]
        return xxh3_64_intdigest(self.data[start : start + size]) == self.metadata["checksums"][name]

    def check_all(self) -> None:
        self.check(0, self._body)

    def release_pages(self) -> None:
        """Take the pages that have been read out of this process's memory. The system still caches them."""
        if self.size > 8 << 20 and self.data.readonly and isinstance(self._map, mmap.mmap):
            self._map.madvise(mmap.MADV_DONTNEED)

    def check(self, start: int, size: int) -> None:
        for page in range(start // PAGE, -(-(start + size) // PAGE)):
            if not self.checked[page]:
                data, checksum = self.page(page)
                if xxh3_64_intdigest(data) != checksum:
                    raise self.damage(f"bytes {page * PAGE} to {page * PAGE + len(data)} fail their checksum")
                self.checked[page] = 1
