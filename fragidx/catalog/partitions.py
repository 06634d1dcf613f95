"""The commit point of a partitioned index: which folders are its partitions, and which of them owns a document."""

import json
import os
import re
from contextlib import closing
from typing import NamedTuple, Self

import mmh3
from xxhash import xxh32_hexdigest

from fragidx import files
from fragidx.analysis.sites import site_of
from fragidx.catalog import connection
from fragidx.catalog.settings import Settings
from fragidx.errors import DamagedError, FormatError, StorageError, UsageError, damage

NAME = "partitions.json"
SPARE = "partitions.spare"  # a copy, for repairs
FORMAT = 1
MOST_PARTITIONS = 4096
FOLDER = r"(\d{4}|sources|work)-[0-9a-f]{16}"
OF_SOURCES = "what is known of the sources"  # the place of a problem in that part
_MAIL_TWIN = re.compile(r"#[0-9a-f]{16}-\d+\Z")


def check_count(partitions: object) -> None:
    if partitions is not None and (type(partitions) is not int or not 1 <= partitions <= MOST_PARTITIONS):
        raise UsageError(f"partitions must be a whole number from 1 to {MOST_PARTITIONS:,}, not {partitions!r}")


def owner_of(id: str, sharing: str, partitions: int) -> int:
    """Mails that claim one Message-ID stay together, since their owner has to tell them apart."""
    key = (_MAIL_TWIN.sub("", id) if "#" in id else id).encode(errors="replace")
    return mmh3.hash((sharing == "site" and site_of(key)) or key, signed=False) % partitions


class PartitionEntry(NamedTuple):
    """An ordinary index in a folder below the partitioned one's. Once a layout lists it, it never changes."""

    name: str
    stamp: str  # of its manifest


class PartitionMap(NamedTuple):
    settings: Settings
    sharing_is_chosen: bool
    generation: int
    sources: PartitionEntry  # it has no captures: only what is known of the sources, and what was forgotten
    partitions: tuple[PartitionEntry, ...]

    def owner_of(self, id: str) -> int:
        return owner_of(id, self.settings.sharing, len(self.partitions))

    def with_sharing(self, sharing: str | None) -> Self:
        settings = self.settings._replace(sharing=sharing or self.settings.sharing)
        return self._replace(settings=settings, sharing_is_chosen=True)

    def with_parts(self, parts: dict[int, PartitionEntry]) -> Self:
        return self._replace(partitions=tuple(parts.get(number, part) for number, part in enumerate(self.partitions)))


def folders_in(folder: str) -> list[str]:
    """The names of those that a partitioned index has made, whether or not its layout lists them."""
    with files.reporting("read", folder):
        return [name for name in os.listdir(folder) if re.fullmatch(FOLDER, name)]


def is_partitioned(folder: str) -> bool:
    """Also if it has lost both copies of its layout. Partitions with no segments are left from a failed creation."""
    if any(os.path.exists(os.path.join(folder, name)) for name in (NAME, SPARE)):
        return True
    if os.path.exists(os.path.join(folder, connection.NAME)):
        return False
    try:
        parts = (os.path.join(folder, name) for name in folders_in(folder))
        return any(name.endswith(".seg") for part in parts for name in os.listdir(part))
    except (OSError, StorageError):
        return False


def check_is_no_partition(folder: str) -> None:
    above, name = os.path.split(os.path.realpath(folder))
    if re.fullmatch(FOLDER, name) and is_partitioned(above):
        raise UsageError(f"{folder} is a partition, and can be changed only through {above}")


def read_spare(folder: str) -> PartitionMap | None:
    try:
        return read_partition_map(folder, SPARE)
    except DamagedError:
        return None


def read_partition_map(folder: str, name: str = NAME) -> PartitionMap:
    path = os.path.join(folder, name)
    with files.reporting("read", path):
        try:
            with open(path, "rb") as file:
                body, _, checksum = file.read(16 << 20).rpartition(b',"checksum":')
        except FileNotFoundError:
            raise damage(path, "it is missing") from None
    if checksum != b'"%s"}\n' % xxh32_hexdigest(body).encode():
        raise damage(path, "it fails its checksum")
    fields = json.loads(body + b"}")
    if (format := fields.pop("format")) != FORMAT:
        raise FormatError(f"{path} has format {format}, and this fragidx reads format {FORMAT}; upgrade fragidx")
    parts = [PartitionEntry(*part) for part in (fields.pop("sources"), *fields.pop("partitions"))]
    if not all(re.fullmatch(FOLDER, part.name) for part in parts):
        raise damage(path, "it names a folder that cannot be a partition")
    return PartitionMap(Settings(**fields.pop("settings")), sources=parts[0], partitions=tuple(parts[1:]), **fields)


def write_partition_map(folder: str, partition_map: PartitionMap) -> None:
    """The first rename is the commit."""
    fields = {"format": FORMAT} | partition_map._asdict() | {"settings": partition_map.settings._asdict()}
    body = json.dumps(fields).encode().removesuffix(b"}")
    for name in (NAME, SPARE):
        with closing(files.NewFile(os.path.join(folder, f"{NAME}.new"))) as draft:
            draft.write(body + b',"checksum":"%s"}\n' % xxh32_hexdigest(body).encode())
            draft.finish()
        files.rename(draft.path, os.path.join(folder, name))
