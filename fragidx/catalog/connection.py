"""The connection to the catalog's SQLite file: its one transaction, and its errors.

The journal is a rollback journal: unlike a write-ahead log, it works on read-only and shared storage.
Changes stay in memory until the commit, so a writer locks readers out only while it commits.
"""

import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeAlias

from xxhash import xxh3_64_intdigest

from fragidx import files
from fragidx.catalog.schema import APPLICATION_ID, SCHEMA, TABLES
from fragidx.errors import Error, FormatError, LockedError, StorageError, damage
from fragidx.json_types import Json
from fragidx.version import FORMAT, READABLE_FORMATS

NAME = "catalog.db"
_FULL_SYNC = "pragma synchronous = extra"  # syncs the folder too, or a power cut could bring the journal back
_UNSPILLED_PAGES = 65_536  # a transaction past 256 MiB goes to the file early, and readers must then wait

SqlValue: TypeAlias = int | str | bytes | None
SqlParameters: TypeAlias = Sequence[SqlValue] | Mapping[str, SqlValue]
# The type of a column follows from the text of the statement, so sqlite3 leaves it open.
SqlResult: TypeAlias = Any  # type: ignore[explicit-any]


def _row_hash(table: str, *row: SqlValue) -> int:
    return xxh3_64_intdigest(ascii((table, row)).encode())


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    """Turns an error of SQLite in the block into one of ours."""
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorname", "")  # only errors from the C library have one
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            cause = "it is locked by another program"
            raise LockedError(f"{path} is locked by another program", source=path, cause=cause) from error
        if code.startswith(("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            raise StorageError(f"cannot use {path}: {error}", source=path, cause=str(error)) from error
        raise damage(path, str(error)) from error


def create_database(folder: str, manifest_row: dict[str, SqlValue]) -> None:
    """Creates an empty catalog in a folder. The file appears whole or not at all."""
    from sqlite_utils import Database  # slow to import, and readers never need it

    path = os.path.join(folder, NAME)
    temporary = path + ".new"
    files.remove(temporary)
    with _reporting(path), closing(Database(temporary)) as database:
        database.executescript(f"pragma application_id = {APPLICATION_ID}; pragma user_version = {FORMAT};")
        database.executescript(f"begin; {SCHEMA} commit;")
        database.table("manifest").insert(manifest_row, not_null=set(manifest_row))
        database.conn.commit()
    files.rename(temporary, path)


class Connection:
    """An open catalog file, which any thread may use. The first change begins a transaction, and `end` ends it."""

    _is_open = False

    def __init__(self, folder: str, read_only: bool = False) -> None:
        self.path = os.path.join(folder, NAME)
        self.has_changes = False
        self.checksum_change = 0  # what this transaction adds to the checksum of all rows
        self._has_triggers = False
        self._lock = threading.RLock()
        address = "".join(f"%{byte:02X}" for byte in os.fsencode(os.path.abspath(self.path)))
        with _reporting(self.path):
            self._sqlite = sqlite3.connect(
                f"file:{address}?mode={'ro' if read_only else 'rw'}",
                timeout=60,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        self._is_open = True
        try:
            self._check_format()
        except Error:
            self.close()
            raise

    @contextmanager
    def _reporting(self, path: str | None = None) -> Iterator[None]:
        with _reporting(path or self.path):
            try:
                yield
            except sqlite3.ProgrammingError:
                if self._is_open:
                    raise
                folder = os.path.dirname(self.path)
                raise Error(f"the index at {folder} is closed", source=folder, cause="it is closed") from None

    def _check_format(self) -> None:
        if self.value("pragma application_id") != APPLICATION_ID:
            raise damage(self.path, "it is not a fragidx catalog")
        version = self.value("pragma user_version")
        if not 0 < version < 1000:
            raise damage(self.path, "it has no valid format number")
        if version not in READABLE_FORMATS:
            fault = f"has format {version}, and this fragidx reads up to format {FORMAT}; upgrade fragidx"
            raise FormatError(f"{self.path} {fault}", source=self.path, cause=f"it {fault}")

    def close(self) -> None:
        with self._lock:
            self._is_open = False
            self._sqlite.close()

    def __del__(self) -> None:
        """Closes the catalog of a replaced partition, which stays open for as long as some hit needs it."""
        if self._is_open:
            self._sqlite.close()

    def rows(self, statement: str, values: SqlParameters = ()) -> list[tuple[SqlResult, ...]]:
        try:
            with self._lock:
                return self._sqlite.execute(statement, values).fetchall()
        except Exception:
            with self._reporting():  # entered only now, since this runs for every capture
                raise

    def value(self, statement: str, values: SqlParameters = ()) -> SqlResult:
        """The first column of the first row, or None."""
        rows = self.rows(statement, values)
        return rows[0][0] if rows else None

    def change(self, statement: str, values: SqlParameters = ()) -> int:
        """Runs a statement in the transaction, and returns the number of rows that changed."""
        return self.change_many(statement, [values])

    def change_many(self, statement: str, rows: Iterable[SqlParameters]) -> int:
        """Runs a statement once for each of `rows`, and returns the number of rows that changed."""
        with self._lock:
            if not self._sqlite.in_transaction:
                self._prepare_to_write()
                self.rows("begin immediate")
            try:
                changed = self._sqlite.executemany(statement, rows).rowcount
            except Exception:
                with self._reporting():
                    raise
            self.has_changes |= changed > 0
            return changed

    def _prepare_to_write(self) -> None:
        """Sets the pragmas, and adds triggers that keep a sum of hashes over all rows: SQLite has no checksums."""
        if self._has_triggers:
            return
        self.rows(_FULL_SYNC)
        self.rows(f"pragma cache_spill = {_UNSPILLED_PAGES}")
        for pragma in ("secure_delete = on", "recursive_triggers = on", "temp_store = memory"):
            self.rows(f"pragma {pragma}")
        self._sqlite.create_function("tally", -1, self._update_checksum)
        for table in TABLES:
            names = [name for _, name, *_ in self.rows(f"pragma table_info({table})")]
            new, old = (
                f"select tally({sign}, '{table}', {', '.join(f'{row}.{name}' for name in names)});"
                for sign, row in ((1, "new"), (-1, "old"))
            )
            for event, body in (("insert", new), ("delete", old), ("update", old + new)):
                self.rows(
                    f"create temp trigger if not exists {table}_{event} after {event} on main.{table} begin {body} end"
                )
        self._has_triggers = True

    def _update_checksum(self, sign: int, table: str, *row: SqlValue) -> int:
        self.checksum_change += sign * _row_hash(table, *row)
        return 0

    def _all_rows(self, table: str) -> Iterator[tuple[SqlResult, ...]]:
        with self._lock, self._reporting():
            yield from self._sqlite.execute(f"select * from {table}")

    def compute_checksum(self) -> int:
        """The sum of the hashes of all rows, which the manifest keeps as `tally`."""
        return sum(_row_hash(table, *row) for table in TABLES for row in self._all_rows(table)) % 2**64

    def copy_table(self, table: str, source: "Connection") -> None:
        """Adds the rows of another catalog's table, except those whose keys are taken."""
        columns = len(self.rows(f"pragma table_info({table})"))
        self.change_many(f"insert or ignore into {table} values ({', '.join('?' * columns)})", source._all_rows(table))

    def copy_to(self, folder: str) -> None:
        """Writes a consistent copy of the catalog into another folder."""
        path = os.path.join(folder, NAME)
        with self._lock, self._reporting(path), closing(sqlite3.connect(path)) as copy:
            self._sqlite.backup(copy)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """A read transaction: no commit can come between the statements in the block."""
        self.rows("begin")
        try:
            yield
        finally:
            self.end(commit=False)

    def parse_json(self, value: SqlResult) -> Json:
        """Decodes a column that holds JSON, or raises DamagedError."""
        try:
            return json.loads(value)
        except (ValueError, TypeError):
            raise damage(self.path, "it has a value that is not JSON") from None

    def end(self, commit: bool) -> None:
        """Commits or rolls back the transaction, if there is one."""
        with self._lock, self._reporting():
            if self._sqlite.in_transaction:
                self._sqlite.execute("commit" if commit else "rollback")
            self.has_changes, self.checksum_change = False, 0

    def vacuum(self) -> None:
        """Rewrites the file without its free pages. No transaction may be open."""
        from sqlite_utils import Database

        with _reporting(self.path), closing(Database(sqlite3.connect(self.path, timeout=60))) as database:
            database.execute(_FULL_SYNC)
            database.vacuum()
