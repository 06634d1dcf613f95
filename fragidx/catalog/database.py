"""The catalog's SQLite file.

Captures wait in temporary tables until `commit`, so a long write never locks readers out. Each
carries the generation that added it, which lets a reader keep to its own snapshot without a lock.
The journal is a rollback journal: unlike a write-ahead log, it works on read-only and shared storage.
"""

import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from xxhash import xxh32_intdigest

from fragidx import files
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.timeline import Sighting
from fragidx.errors import DamagedError, Error, FormatError, LockedError, StorageError
from fragidx.text.times import EARLIEST, LATEST

NAME = "catalog.db"
FORMAT = 1
_APPLICATION = int.from_bytes(b"frgx")
_TABLES = """
    create table {0}documents (id text primary key, number integer not null) without rowid;
    create table {0}captures (
        document integer, time integer, rank integer, digest blob,
        details text, generation integer not null, checksum integer not null,
        primary key (document, time, rank, digest)
    ) without rowid;
"""


def _checksum(id: str, sighting: Sighting, generation: int) -> int:
    time, rank, digest, details = sighting
    row = f"{id}\0{time}\0{rank}\0{details or ''}\0{generation}\0".encode() + digest
    return xxh32_intdigest(row) - 2**31  # signed, so that SQLite keeps it in four bytes


def _manifest_row(manifest: Manifest) -> dict[str, Any]:
    body = manifest.to_json()
    return {"body": body, "checksum": xxh32_intdigest(body.encode())}


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if isinstance(error, sqlite3.ProgrammingError) and "closed" in str(error):
            raise Error(f"the index at {os.path.dirname(path)} is closed") from None
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise LockedError(f"{path} is locked by another program") from error
        if code.startswith(("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            raise StorageError(f"cannot use {path}: {error}") from error
        raise DamagedError(f"{path} is damaged: {error}") from error


def create_catalog(folder: str, manifest: Manifest) -> None:
    from sqlite_utils import Database  # slow to import, and readers never need it

    path = os.path.join(folder, NAME)
    draft = path + ".new"
    files.remove(draft)
    with _reporting(path), closing(Database(draft)) as database:
        database.executescript(f"pragma application_id = {_APPLICATION}; pragma user_version = {FORMAT};")
        database.executescript(f"begin; {_TABLES.format('')} commit;")
        database.table("manifest").insert(_manifest_row(manifest), not_null={"body", "checksum"})
        database.conn.commit()
    files.rename(draft, path)


class Catalog:
    def __init__(self, folder: str) -> None:
        self.path = os.path.join(folder, NAME)
        self._lock = threading.RLock()
        self._prefixes: tuple[str, ...] = ("",)  # of the tables to read
        address = os.path.abspath(self.path).replace("%", "%25").replace("?", "%3F").replace("#", "%23")
        with _reporting(self.path):
            self._connection = sqlite3.connect(
                f"file://{address}?mode=rw", 60, isolation_level=None, check_same_thread=False, uri=True
            )
        try:
            self._check_format()
        except Error:
            self.close()
            raise

    def _check_format(self) -> None:
        if self._rows("pragma application_id") != [(_APPLICATION,)]:
            raise DamagedError(f"{self.path} is damaged: it is not a fragidx catalog")
        [(version,)] = self._rows("pragma user_version")
        if version != FORMAT:
            raise FormatError(
                f"{self.path} has format {version}, and this fragidx reads format {FORMAT}; upgrade fragidx"
            )

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def _rows(self, statement: str, values: Sequence[Any] = ()) -> list[Any]:
        try:
            with self._lock:
                return self._connection.execute(statement, values).fetchall()
        except Exception:
            with _reporting(self.path):  # entered only now, since this runs once per capture
                raise

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, _reporting(self.path), self._connection:
            self._connection.execute("begin")
            yield self._connection

    def manifest(self) -> Manifest:
        rows = self._rows("select cast(body as blob), checksum from manifest")
        if len(rows) != 1 or xxh32_intdigest(rows[0][0] or b"") != rows[0][1]:
            raise DamagedError(f"{self.path} is damaged: its list of segments fails its checksum")
        return Manifest.from_json(rows[0][0])

    def number_of(self, id: str) -> int | None:
        for prefix in self._prefixes:
            if rows := self._rows(f"select number from {prefix}documents where id = ?", (id,)):
                return rows[0][0]
        return None

    def ids(self) -> Iterator[tuple[str, int]]:
        """Each document's id and number, by id. Read in pages, so that no lock is held in between."""
        last = ""
        while True:
            selects = [f"select id, number from {prefix}documents where id > ?1" for prefix in self._prefixes]
            page = self._rows(" union all ".join(selects) + " order by id limit 1000", (last,))
            if not page:
                return
            yield from page
            last = page[-1][0]

    def sightings(
        self, id: str, number: int, generation: int, start: int = EARLIEST, stop: int = LATEST
    ) -> list[Sighting]:
        """A document's captures from `start` to `stop`, in order, as of a generation."""
        where = "where document = ?1 and time between ?2 and ?3"
        return self._checked(id, generation, where, "time, rank, digest", (number, start, stop))

    def last_sighting(self, id: str, number: int, generation: int, time: int) -> Sighting | None:
        """The last capture of a document up to a time."""
        where = "where document = ?1 and time <= ?2 and generation <= ?3"
        order = "time desc, rank desc, digest desc limit 1"
        return next(iter(self._checked(id, generation, where, order, (number, time, generation))), None)

    def _checked(self, id: str, generation: int, where: str, order: str, values: Sequence[int]) -> list[Sighting]:
        columns = "time, rank, digest, details, generation, checksum"
        selects = " union all ".join(f"select {columns} from {prefix}captures {where}" for prefix in self._prefixes)
        found = []
        for *fields, added, checksum in self._rows(f"{selects} order by {order}", values):
            sighting = Sighting(*fields)
            if not isinstance(sighting.digest, bytes) or _checksum(id, sighting, added) != checksum:
                raise DamagedError(f"{self.path} is damaged: a capture of {id} fails its checksum")
            if added <= generation:
                found.append(sighting)
        return found

    def stage(
        self, documents: Iterable[tuple[str, int]], captures: Iterable[tuple[str, int, Sighting]], generation: int
    ) -> None:
        """Add new rows that only this connection sees, until `commit`."""
        if len(self._prefixes) == 1:
            for statement in _TABLES.format("if not exists temp.staged_").split(";"):
                self._rows(statement)
            self._prefixes = ("", "staged_")
        rows = (
            (number, *sighting, generation, _checksum(id, sighting, generation)) for id, number, sighting in captures
        )
        with self._transaction() as connection:
            connection.executemany("insert into staged_documents values (?, ?)", documents)
            connection.executemany("insert into staged_captures values (?, ?, ?, ?, ?, ?, ?)", rows)

    def commit(self, manifest: Manifest) -> None:
        """Make the staged rows and this manifest live, all at once and durably."""
        self._rows("pragma synchronous = extra")  # syncs the folder too, once the journal is gone
        with self._transaction() as connection:
            connection.execute("update manifest set body = :body, checksum = :checksum", _manifest_row(manifest))
            for table in ("documents", "captures") if len(self._prefixes) > 1 else ():
                connection.execute(f"insert into {table} select * from staged_{table}")
                connection.execute(f"delete from staged_{table}")
        self._prefixes = ("",)

    def unstage(self) -> None:
        for table in ("documents", "captures") if len(self._prefixes) > 1 else ():
            self._rows(f"delete from staged_{table}")
        self._prefixes = ("",)

    def vacuum(self) -> None:
        from sqlite_utils import Database

        with _reporting(self.path), closing(Database(sqlite3.connect(self.path, 60))) as database:
            database.vacuum()
