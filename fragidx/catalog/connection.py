"""The catalog's SQLite file: its schema, its one transaction, and its errors.

The journal is a rollback journal: unlike a write-ahead log, it works on read-only and shared storage.
Changes stay in memory until the commit, so a writer locks readers out only while it commits.
"""

import json
import os
import re
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from xxhash import xxh3_64_intdigest

from fragidx import files
from fragidx.errors import Error, FormatError, LockedError, StorageError, damage

NAME = "catalog.db"
FORMAT = 1
_APPLICATION = int.from_bytes(b"frgx")
_UNSPILLED_PAGES = 65_536  # a transaction past 256 MiB goes to the file early, and readers must then wait
_PLACE = "file integer not null, offset integer not null, skip integer not null"
_SCHEMA = f"""
    create table documents (id text primary key, number integer not null) without rowid;
    create table captures (
        document integer, time integer, rank integer, digest blob,
        details text, generation integer not null, checksum integer not null,
        primary key (document, time, rank, digest)
    ) without rowid;

    create table directories (segment integer primary key, tail blob not null);
    create table takedowns (
        length integer, key blob, start integer, stop integer, primary key (length, key, start, stop)
    ) without rowid;

    create table notes (key text primary key, value text not null) without rowid;
    create table members (
        collection integer, path text, stamp integer not null, count integer not null, primary key (collection, path)
    ) without rowid;
    create table snapshots (collection integer, time integer, primary key (collection, time)) without rowid;
    create table labels (number integer primary key, label text not null unique);

    create table responses (
        url integer, time integer, payload blob, revisit integer,
        address text, status integer not null, media text not null, {_PLACE}, found blob,
        primary key (url, time, payload, revisit)
    ) without rowid;
    create table payloads (
        key blob primary key, url integer not null, time integer not null, payload blob not null, merit integer not null
    ) without rowid;
    create table revisits (
        url integer, time integer, key blob, target integer not null, target_time integer, guessing integer not null,
        address text, status integer not null, media text not null, {_PLACE},
        ready integer not null, settled integer not null, found blob,
        primary key (url, time, key)
    ) without rowid;
    create index revisits_by_key on revisits (key);
    create index revisits_by_date on revisits (target, target_time);
    create index revisits_guessed on revisits (target, time) where guessing and not ready;
    create index revisits_ready on revisits (ready) where ready;
"""
TABLES = re.findall(r"create table (\w+)", _SCHEMA)


def _row_hash(table: str, *row: Any) -> int:
    return xxh3_64_intdigest(ascii((table, row)).encode())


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
        raise damage(path, str(error)) from error


def create_database(folder: str, manifest_row: dict[str, Any]) -> None:
    from sqlite_utils import Database  # slow to import, and readers never need it

    path = os.path.join(folder, NAME)
    draft = path + ".new"
    files.remove(draft)
    with _reporting(path), closing(Database(draft)) as database:
        database.executescript(f"pragma application_id = {_APPLICATION}; pragma user_version = {FORMAT};")
        database.executescript(f"begin; {_SCHEMA} commit;")
        database.table("manifest").insert(manifest_row, not_null=set(manifest_row))
        database.conn.commit()
    files.rename(draft, path)


class Connection:
    """Any thread may use it."""

    def __init__(self, folder: str, read_only: bool = False) -> None:
        self.path = os.path.join(folder, NAME)
        self.has_changes = False
        self.tally_change = 0  # in this transaction
        self._is_tallying = False
        self._lock = threading.RLock()
        address = "".join(f"%{byte:02X}" for byte in os.fsencode(os.path.abspath(self.path)))
        with _reporting(self.path):
            self._sqlite = sqlite3.connect(
                f"file:{address}?mode={'ro' if read_only else 'rw'}",
                60,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        try:
            self._check_format()
        except Error:
            self.close()
            raise

    def _check_format(self) -> None:
        if self.value("pragma application_id") != _APPLICATION:
            raise damage(self.path, "it is not a fragidx catalog")
        version = self.value("pragma user_version")
        if version != FORMAT and not 1 < version < 1000:
            raise damage(self.path, "it has no valid format number")
        if version != FORMAT:
            raise FormatError(f"{self.path} has format {version}, and this fragidx reads {FORMAT}; upgrade fragidx")

    def close(self) -> None:
        with self._lock:
            self._sqlite.close()

    def __del__(self) -> None:
        """A partition that has been replaced stays open for as long as some hit needs it."""
        if hasattr(self, "_sqlite"):
            self._sqlite.close()

    def rows(self, statement: str, values: Sequence[Any] | dict[str, Any] = ()) -> list[Any]:
        try:
            with self._lock:
                return self._sqlite.execute(statement, values).fetchall()
        except Exception:
            with _reporting(self.path):  # entered only now, since this runs for every capture
                raise

    def value(self, statement: str, values: Sequence[Any] = ()) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(statement, values)
        return rows[0][0] if rows else None

    def change(self, statement: str, values: Sequence[Any] | dict[str, Any] = ()) -> int:
        """Returns the number of rows that changed."""
        return self.change_many(statement, [values])

    def change_many(self, statement: str, rows: Iterable[Sequence[Any] | dict[str, Any]]) -> int:
        with self._lock:
            if not self._sqlite.in_transaction:
                self._prepare_to_write()
                self.rows("begin immediate")
            try:
                changed = self._sqlite.executemany(statement, rows).rowcount
            except Exception:
                with _reporting(self.path):
                    raise
            self.has_changes |= changed > 0
            return changed

    def _prepare_to_write(self) -> None:
        """SQLite has no checksums of its own, so triggers keep up a sum of hashes over all rows."""
        if self._is_tallying:
            return
        self.rows("pragma synchronous = extra")  # syncs the folder too, once the journal is gone
        self.rows(f"pragma cache_spill = {_UNSPILLED_PAGES}")
        for pragma in ("secure_delete = on", "recursive_triggers = on", "temp_store = memory"):
            self.rows(f"pragma {pragma}")
        self._sqlite.create_function("tally", -1, self._tally)
        for table in TABLES:
            names = [row[1] for row in self.rows(f"pragma table_info({table})")]
            new, old = (
                f"select tally({sign}, '{table}', {', '.join(f'{row}.{name}' for name in names)});"
                for sign, row in ((1, "new"), (-1, "old"))
            )
            for event, body in (("insert", new), ("delete", old), ("update", old + new)):
                self.rows(
                    f"create temp trigger if not exists {table}_{event} after {event} on main.{table} begin {body} end"
                )
        self._is_tallying = True

    def _tally(self, sign: int, *row: Any) -> int:
        self.tally_change += sign * _row_hash(*row)
        return 0

    def _all_rows(self, table: str) -> Iterator[Any]:
        with self._lock, _reporting(self.path):
            yield from self._sqlite.execute(f"select * from {table}")

    def count_tally(self) -> int:
        return sum(_row_hash(table, *row) for table in TABLES for row in self._all_rows(table)) % 2**64

    def copy_table(self, table: str, source: "Connection") -> None:
        columns = len(self.rows(f"pragma table_info({table})"))
        self.change_many(f"insert or ignore into {table} values ({', '.join('?' * columns)})", source._all_rows(table))

    def copy_to(self, folder: str) -> None:
        path = os.path.join(folder, NAME)
        with self._lock, _reporting(path), closing(sqlite3.connect(path)) as copy:
            self._sqlite.backup(copy)

    @contextmanager
    def reading(self) -> Iterator[None]:
        self.rows("begin")
        try:
            yield
        finally:
            self.end(commit=False)

    def parse(self, value: Any) -> Any:
        """A value that is JSON."""
        try:
            return json.loads(value)
        except (ValueError, TypeError):
            raise damage(self.path, "it has a value that is not JSON") from None

    def label_number(self, label: str) -> int:
        """A small number that stands for a long string, such as a URL or a path."""
        number: int | None = self.find_label(label)
        if number is None:
            self.change("insert into labels (label) values (?)", (label,))
            number = self.find_label(label)
        assert number is not None
        return number

    def find_label(self, label: str) -> int | None:
        return self.value("select number from labels where label = ?", (label,))

    def label(self, number: int) -> str:
        label = self.value("select label from labels where number = ?", (number,))
        if not isinstance(label, str):
            raise damage(self.path, f"it has no label {number}")
        return label

    def end(self, commit: bool) -> None:
        with self._lock, _reporting(self.path):
            if self._sqlite.in_transaction:
                self._sqlite.execute("commit" if commit else "rollback")
            self.has_changes, self.tally_change = False, 0

    def vacuum(self) -> None:
        from sqlite_utils import Database

        with _reporting(self.path), closing(Database(sqlite3.connect(self.path, 60))) as database:
            database.vacuum()
