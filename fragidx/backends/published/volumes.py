"""A volume is a long string of bytes, kept as objects that are named by their content and can be read in parts.

object = (page checksum:u64)*       a page has 4 KiB, the last one less; XXH3-64, seeded by the name and the page
"""

import re
from collections.abc import Iterator
from hashlib import sha256
from typing import NamedTuple, Self

from xxhash import xxh3_64_digest

from fragidx.catalog.addresses import OBJECTS
from fragidx.json_types import Json

PAGE_BITS = 12
PAGE = 1 << PAGE_BITS
CHECKSUM_SIZE = 8
STORED_PAGE = PAGE + CHECKSUM_SIZE
_SMALLEST_STEP, _LARGEST_STEP = 256 << 10, 8 << 20  # bytes in an object
_OBJECTS_PER_VOLUME = 64  # as far as those two allow
_NAME = re.compile("[0-9a-f]{32}")

VolumeData = bytes | bytearray | memoryview


def _checksum(name: str, number: int, page: bytes | memoryview) -> bytes:
    return xxh3_64_digest(page, int(name[:15], 16) + number)


def stored_size(size: int) -> int:
    """The size of an object that holds `size` bytes, with its checksums."""
    return size + CHECKSUM_SIZE * -(-size // PAGE)


def paths_of(name: str, has_spare: bool) -> list[str]:
    """The paths in the store of an object and of its spare."""
    path = f"{OBJECTS}/{name}"
    return [path, f"{path}.spare"] if has_spare else [path]


def is_sound_page(name: str, number: int, stored: bytes) -> bool:
    """Whether these bytes are that page of that object, followed by its checksum."""
    return len(stored) > CHECKSUM_SIZE and _checksum(name, number, stored[:-CHECKSUM_SIZE]) == stored[-CHECKSUM_SIZE:]


def fault_of(name: str, size: int, stored: bytes) -> str | None:
    """What is wrong with a whole object that should hold `size` bytes, if anything."""
    if len(stored) != stored_size(size):
        return "it is cut short" if len(stored) < stored_size(size) else "it is too long"
    for number, at in enumerate(range(0, len(stored), STORED_PAGE)):
        if not is_sound_page(name, number, stored[at : at + STORED_PAGE]):
            return "it fails its checksum"
    return None


def with_checksums(name: str, data: memoryview) -> bytes:
    """An object as it is stored."""
    pages = (data[at : at + PAGE] for at in range(0, len(data), PAGE))
    return b"".join(part for number, page in enumerate(pages) for part in (page, _checksum(name, number, page)))


class Volume(NamedTuple):
    """Where a volume's bytes are."""

    size: int
    step: int  # the bytes in each object but the last
    names: tuple[str, ...]  # of the objects
    has_spares: bool  # each object is stored a second time, since nothing else could make up for its loss

    @classmethod
    def of(cls, kind: str, data: memoryview, has_spares: bool) -> Self:
        """The volume for some bytes. `kind` goes into the names, so that volumes of two kinds never share an object."""
        step = min(max(len(data) // _OBJECTS_PER_VOLUME // PAGE * PAGE, _SMALLEST_STEP), _LARGEST_STEP)
        hashes = (sha256(kind.encode() + data[at : at + step]) for at in range(0, len(data), step))
        names = tuple(hashed.hexdigest()[:32] for hashed in hashes)
        return cls(size=len(data), step=step, names=names, has_spares=has_spares)

    def to_json(self) -> Json:
        return [self.size, self.step, self.names, self.has_spares]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        """Raises ValueError if the value is malformed."""
        match value:
            case [int(size), int(step), list(listed), bool(has_spares)]:
                if not (0 < step <= _LARGEST_STEP and step % PAGE == 0 and size >= 0):
                    raise ValueError("a volume has a wrong size")
                names = tuple(name for name in listed if isinstance(name, str) and _NAME.fullmatch(name))
                if not len(names) == len(listed) == -(-size // step):
                    raise ValueError("a volume has wrong names")
                return cls(size=size, step=step, names=names, has_spares=has_spares)
        raise ValueError("a volume is malformed")

    def object_sizes(self) -> Iterator[tuple[str, int]]:
        """For each object in order, its name and the bytes that it holds."""
        return ((name, min(self.step, self.size - at * self.step)) for at, name in enumerate(self.names))

    def stored(self) -> dict[str, int]:
        """The bytes that each object holds, by its path in the store. The spares are included."""
        return {path: size for name, size in self.object_sizes() for path in paths_of(name, self.has_spares)}
