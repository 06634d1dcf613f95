"""A volume is a long string of bytes, kept as objects that are named by their content and can be read in parts.

object = (page checksum:u64)*       a page has 4 KiB, the last one less; XXH3-64, seeded by the name and the page
"""

from collections.abc import Iterator
from hashlib import sha256
from typing import Any, NamedTuple, Self

from xxhash import xxh3_64_digest

from fragidx.catalog.addresses import OBJECTS

PAGE_BITS = 12
PAGE = 1 << PAGE_BITS
STORED_PAGE = PAGE + 8
_STEPS = (256 << 10, 8 << 20)  # the least and the most that an object holds
_OBJECTS = 64  # of a volume, between those


def _checksum(name: str, number: int, page: Any) -> bytes:
    return xxh3_64_digest(page, int(name[:15], 16) + number)


def stored_size(size: int) -> int:
    return size + 8 * -(-size // PAGE)


def paths_of(name: str, twice: bool) -> list[str]:
    return [f"{OBJECTS}/{name}{suffix}" for suffix in ("", ".spare")[: 1 + twice]]


def is_sound_page(name: str, number: int, stored: bytes) -> bool:
    return len(stored) > 8 and _checksum(name, number, stored[:-8]) == stored[-8:]


def fault_of(name: str, size: int, stored: bytes) -> str | None:
    """What is wrong with a whole object that should hold `size` bytes."""
    if len(stored) != stored_size(size):
        return "it is cut short" if len(stored) < stored_size(size) else "it is too long"
    for number, at in enumerate(range(0, len(stored), STORED_PAGE)):
        if not is_sound_page(name, number, stored[at : at + STORED_PAGE]):
            return "it fails its checksum"
    return None


def sealed(name: str, data: memoryview) -> bytes:
    pages = (data[at : at + PAGE] for at in range(0, len(data), PAGE))
    return b"".join(part for number, page in enumerate(pages) for part in (page, _checksum(name, number, page)))


class Volume(NamedTuple):
    size: int
    step: int  # the bytes in each object but the last
    names: tuple[str, ...]
    twice: bool  # each object has a spare, since no neighbour could stand in for it

    @classmethod
    def of(cls, kind: str, data: memoryview, twice: bool) -> Self:
        """`kind` goes into the names, so that two volumes that are meant to be apart never share an object."""
        step = min(max(len(data) // _OBJECTS // PAGE * PAGE, _STEPS[0]), _STEPS[1])
        hashes = (sha256(kind.encode() + data[at : at + step]) for at in range(0, len(data), step))
        return cls(len(data), step, tuple(hashed.hexdigest()[:32] for hashed in hashes), twice)

    @classmethod
    def from_json(cls, fields: list[Any]) -> Self:
        size, step, names, twice = fields
        if not (type(size) is type(step) is int and 0 < step <= _STEPS[1] and step % PAGE == 0 and size >= 0):
            raise ValueError("a volume has a wrong size")
        if len(names) != -(-size // step) or any(
            bytes.fromhex(name).hex() != name or len(name) != 32 for name in names
        ):
            raise ValueError("a volume has wrong names")
        return cls(size, step, tuple(names), bool(twice))

    def objects(self) -> Iterator[tuple[str, int]]:
        """The name of each, and the bytes that it holds."""
        return ((name, min(self.step, self.size - at * self.step)) for at, name in enumerate(self.names))

    def stored(self) -> dict[str, int]:
        """The bytes that each holds, by path in the store, with the spares."""
        return {path: size for name, size in self.objects() for path in paths_of(name, self.twice)}
