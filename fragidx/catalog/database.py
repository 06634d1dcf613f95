"""The manifest, the documents and their captures.

Each capture carries the generation that added it, which lets a reader keep to its own snapshot without a lock.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from xxhash import xxh32_intdigest

from fragidx.catalog.connection import Connection, create_database
from fragidx.catalog.ledger import Ledger
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.timeline import Sighting
from fragidx.catalog.web import Web
from fragidx.errors import DamagedError
from fragidx.text.times import EARLIEST, LATEST


def _checksum(id: str, sighting: Sighting, generation: int) -> int:
    time, rank, digest, details = sighting
    row = f"{id}\0{time}\0{rank}\0{details or ''}\0{generation}\0".encode() + digest
    return xxh32_intdigest(row) - 2**31  # signed, so that SQLite keeps it in four bytes


def _manifest_row(manifest: Manifest) -> dict[str, Any]:
    body = manifest.to_json()
    return {"body": body, "checksum": xxh32_intdigest(body.encode())}


def create_catalog(folder: str, manifest: Manifest) -> None:
    create_database(folder, _manifest_row(manifest))


class Catalog:
    def __init__(self, folder: str) -> None:
        self.connection = Connection(folder)
        self.path = self.connection.path
        self.ledger = Ledger(self.connection)
        self.web = Web(self.connection)

    def close(self) -> None:
        self.connection.close()

    def manifest(self) -> Manifest:
        rows = self.connection.rows("select cast(body as blob), checksum from manifest")
        if len(rows) != 1 or xxh32_intdigest(rows[0][0] or b"") != rows[0][1]:
            raise DamagedError(f"{self.path} is damaged: its list of segments fails its checksum")
        return Manifest.from_json(rows[0][0])

    def number_of(self, id: str) -> int | None:
        return self.connection.value("select number from documents where id = ?", (id,))

    def ids(self) -> Iterator[tuple[str, int]]:
        """Each document's id and number, by id. Read in pages, so that no lock is held in between."""
        last = ""
        while page := self.connection.rows("select * from documents where id > ? order by id limit 1000", (last,)):
            yield from page
            last = page[-1][0]

    def ids_ending(self, end: str, most: int) -> list[str]:
        statement = "select id from documents where substr(id, -length(?1)) = ?1 limit ?2"
        return [id for (id,) in self.connection.rows(statement, (end, most))]

    def sightings(
        self, id: str, number: int, generation: int, start: int = EARLIEST, stop: int = LATEST
    ) -> list[Sighting]:
        """A document's captures from `start` to `stop`, in order, as of a generation."""
        return self._checked(id, generation, "time between ? and ? order by time, rank, digest", (number, start, stop))

    def last_sighting(self, id: str, number: int, generation: int, time: int) -> Sighting | None:
        """The last capture of a document up to a time."""
        where = "time <= ? and generation <= ? order by time desc, rank desc, digest desc limit 1"
        return next(iter(self._checked(id, generation, where, (number, time, generation))), None)

    def _checked(self, id: str, generation: int, where: str, values: Sequence[int]) -> list[Sighting]:
        select = "select time, rank, digest, details, generation, checksum from captures where document = ?"
        found = []
        for *fields, added, checksum in self.connection.rows(f"{select} and {where}", values):
            sighting = Sighting(*fields)
            if not isinstance(sighting.digest, bytes) or _checksum(id, sighting, added) != checksum:
                raise DamagedError(f"{self.path} is damaged: a capture of {id} fails its checksum")
            if added <= generation:
                found.append(sighting)
        return found

    def insert(
        self, documents: Iterable[tuple[str, int]], captures: Iterable[tuple[str, int, Sighting]], generation: int
    ) -> None:
        rows = ((number, *seen, generation, _checksum(id, seen, generation)) for id, number, seen in captures)
        self.connection.change_many("insert into documents values (?, ?)", documents)
        self.connection.change_many("insert into captures values (?, ?, ?, ?, ?, ?, ?)", rows)

    def remove(self, number: int, sighting: Sighting) -> int:
        statement = "delete from captures where document = ? and time = ? and rank = ? and digest = ?"
        return self.connection.change(statement, (number, *sighting[:3]))

    def commit(self, manifest: Manifest) -> None:
        """Make all changes and this manifest live, at once and durably."""
        self.connection.change("update manifest set body = :body, checksum = :checksum", _manifest_row(manifest))
        self.connection.end(commit=True)
