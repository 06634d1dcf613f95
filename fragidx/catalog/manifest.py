"""The commit point: which segments are live. It is one checksummed row of the catalog."""

import json
from typing import NamedTuple, Self

from xxhash import xxh3_64_hexdigest

from fragidx.catalog.settings import FORMAT_1_SETTINGS, Settings
from fragidx.segments.snapshot import ListedSegment


class Manifest(NamedTuple):
    """One commit of an ordinary index. The names of the fields are the keys of its JSON."""

    settings: Settings
    sharing_is_chosen: bool = True  # if not, the first source chooses it
    generation: int = 0  # counts commits
    segments: tuple[ListedSegment, ...] = ()  # oldest first
    next_segment: int = 1
    next_document: int = 0
    captures: int = 0
    tally: int = 0  # the checksum of all other rows of the catalog: the sum of their hashes

    def to_json(self) -> str:
        return json.dumps(self._asdict() | {"settings": self.settings._asdict()})

    def stamp(self) -> str:
        """A hash that tells this commit of this index from any other."""
        return xxh3_64_hexdigest(json.dumps([self.generation, self.segments, self.tally]).encode())

    @classmethod
    def from_json(cls, body: str | bytes) -> Self:
        fields = json.loads(body)
        fields["settings"] = FORMAT_1_SETTINGS._replace(**fields["settings"])
        fields["segments"] = tuple(map(ListedSegment._make, fields["segments"]))
        return cls(**fields)
