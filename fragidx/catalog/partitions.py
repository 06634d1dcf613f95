"""The commit point of a partitioned index: which folders are its partitions, and which of them owns a document."""

import json
import os
import re
from typing import NamedTuple, Self

import mmh3
from xxhash import xxh32_hexdigest

from fragidx import files
from fragidx.analysis.sites import site_of
from fragidx.catalog import connection
from fragidx.catalog.settings import FORMAT_1_SETTINGS, Settings
from fragidx.errors import DamagedError, FormatError, StorageError, UsageError, damage
from fragidx.version import FORMAT, READABLE_FORMATS

NAME = "partitions.json"
SPARE = "partitions.spare"  # a copy, for repairs
MOST_PARTITIONS = 4096
FOLDER = r"(\d{4}|sources|work)-[0-9a-f]{16}"
OF_SOURCES = "what is known of the sources"  # the place of a problem in `PartitionMap.sources`
_DUPLICATE_MAIL_SUFFIX = re.compile(r"#[0-9a-f]{16}-\d+\Z")


def check_count(partitions: object) -> None:
    if partitions is not None and (type(partitions) is not int or not 1 <= partitions <= MOST_PARTITIONS):
        raise UsageError(f"partitions must be a whole number from 1 to {MOST_PARTITIONS:,}, not {partitions!r}")


def owner_of(id: str, sharing: str, partitions: int) -> int:
    """The number of the partition that has a document.

    Mails that claim one Message-ID stay together, since their partition has to tell them apart.
    """
    key = (_DUPLICATE_MAIL_SUFFIX.sub("", id) if "#" in id else id).encode(errors="replace")
    return mmh3.hash((sharing == "site" and site_of(key)) or key, signed=False) % partitions


class PartitionEntry(NamedTuple):
    """An ordinary index in a folder below the partitioned one's. Once a partition map lists it, it never changes."""

    name: str
    stamp: str  # of its manifest


class PartitionMap(NamedTuple):
    """One commit of a partitioned index. The names of the fields are the keys of its JSON."""

    settings: Settings
    sharing_is_chosen: bool
    generation: int
    sources: PartitionEntry  # it has no captures: only what is known of the sources, and what was forgotten
    partitions: tuple[PartitionEntry, ...]

    def owner_of(self, id: str) -> int:
        return owner_of(id, self.settings.sharing, len(self.partitions))

    def with_sharing(self, sharing: str | None) -> Self:
        """This map with its sharing fixed: to the one given, or else to the one that it has."""
        settings = self.settings._replace(sharing=sharing or self.settings.sharing)
        return self._replace(settings=settings, sharing_is_chosen=True)

    def with_format_1_text(self) -> Self:
        return self._replace(settings=self.settings._replace(has_format_1_text=True))

    def with_partitions(self, changed: dict[int, PartitionEntry]) -> Self:
        """This map, with the partitions of these numbers replaced."""
        return self._replace(partitions=tuple(changed.get(n, entry) for n, entry in enumerate(self.partitions)))

    def entries(self) -> list[PartitionEntry]:
        """Every folder that the map lists: the partitions in order, and then the sources."""
        return [*self.partitions, self.sources]


def folders_in(folder: str) -> list[str]:
    """The names of the subfolders that a partitioned index has made, whether or not its map lists them."""
    with files.reporting("read", folder):
        return [name for name in os.listdir(folder) if re.fullmatch(FOLDER, name)]


def is_partitioned(folder: str) -> bool:
    """Whether a folder has a partitioned index, even one that has lost both copies of its map.

    Partitions that have no map and no segments do not count: they are left from a failed creation.
    """
    if any(os.path.exists(os.path.join(folder, name)) for name in (NAME, SPARE)):
        return True
    if os.path.exists(os.path.join(folder, connection.NAME)):
        return False
    try:
        paths = (os.path.join(folder, name) for name in folders_in(folder))
        return any(name.endswith(".seg") for path in paths for name in os.listdir(path))
    except (OSError, StorageError):
        return False


def check_is_no_partition(folder: str) -> None:
    """Raises UsageError if the folder is a partition of a larger index."""
    above, name = os.path.split(os.path.realpath(folder))
    if re.fullmatch(FOLDER, name) and is_partitioned(above):
        fault = f"is a partition, and can be changed only through {above}"
        raise UsageError(f"{folder} {fault}", source=folder, cause=f"it {fault}")


def read_spare(folder: str) -> PartitionMap | None:
    """The spare copy of the partition map, unless it is missing or damaged."""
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
    if (format := fields.pop("format")) not in READABLE_FORMATS:
        fault = f"has format {format}, and this fragidx reads up to format {FORMAT}; upgrade fragidx"
        raise FormatError(f"{path} {fault}", source=path, cause=f"it {fault}")
    entries = [PartitionEntry(*entry) for entry in (fields.pop("sources"), *fields.pop("partitions"))]
    if not all(re.fullmatch(FOLDER, entry.name) for entry in entries):
        raise damage(path, "it names a folder that cannot be a partition")
    return PartitionMap(
        FORMAT_1_SETTINGS._replace(**fields.pop("settings")),
        sources=entries[0],
        partitions=tuple(entries[1:]),
        **fields,
    )


def write_partition_map(folder: str, partition_map: PartitionMap) -> None:
    """Commits a partition map, and then writes its spare copy."""
    fields = {"format": FORMAT} | partition_map._asdict() | {"settings": partition_map.settings._asdict()}
    body = json.dumps(fields).encode().removesuffix(b"}")
    data = body + b',"checksum":"%s"}\n' % xxh32_hexdigest(body).encode()
    for name in (NAME, SPARE):
        files.replace(os.path.join(folder, name), data, os.path.join(folder, f"{NAME}.new"))
