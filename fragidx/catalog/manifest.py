"""The commit point: which segments are live. It is one checksummed row of the catalog."""

import json
from typing import NamedTuple, Self

from xxhash import xxh3_64_hexdigest

from fragidx.catalog.settings import Settings


class Manifest(NamedTuple):
    settings: Settings
    sharing_is_chosen: bool = True  # if not, the first source chooses it
    generation: int = 0  # counts commits
    segments: tuple[tuple[int, str], ...] = ()  # number and checksum, oldest first
    next_segment: int = 1
    next_document: int = 0
    captures: int = 0
    tally: int = 0  # a sum of hashes over all other rows of the catalog

    def to_json(self) -> str:
        return json.dumps(self._asdict() | {"settings": self.settings._asdict()})

    def stamp(self) -> str:
        """Tells this commit of this index from any other."""
        return xxh3_64_hexdigest(json.dumps([self.generation, self.segments, self.tally]).encode())

    @classmethod
    def from_json(cls, body: str) -> Self:
        fields = json.loads(body)
        fields["settings"] = Settings(**fields["settings"])
        fields["segments"] = tuple(map(tuple, fields["segments"]))
        return cls(**fields)
