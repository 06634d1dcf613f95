"""Keeps the pages of published copies that were fetched last, in SQLite. A fault in the cache only costs a fetch."""

import logging
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

_log = logging.getLogger(__name__)
DEFAULT_SIZE = 256 << 20
_IN_MEMORY = 16 << 20  # bytes, for a cache that is too small for a file or cannot use one
_ROOM_PER_PAGE = 5000  # with its key, its index entry and SQLite's slack
_FIXED_ROOM = 6 << 15  # bytes of a database that has no rows
_SCHEMA = """
    pragma page_size = 32768; pragma auto_vacuum = full; pragma journal_mode = memory; pragma synchronous = off;
    create table if not exists pages (age integer primary key, key text not null unique, data blob not null);
"""


def _path() -> str:
    folder = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fragidx")
    os.makedirs(folder, 0o700, exist_ok=True)
    return os.path.join(folder, "pages.db")


class PageCache:
    """A queue that drops its oldest pages. A page that is read while in the older half goes to the young end again.

    That is close to dropping the least recently used, and most reads write nothing.
    """

    def __init__(self, size: int) -> None:
        self._lock = threading.Lock()
        self._file: str | None = None
        if size > _FIXED_ROOM:
            with suppress(OSError):
                self._file = _path()
        self._connect(size)

    def _connect(self, size: int) -> None:
        self._most_pages = max(1, ((size if self._file else _IN_MEMORY) - _FIXED_ROOM) // _ROOM_PER_PAGE)
        try:
            self._sqlite = sqlite3.connect(self._file or ":memory:", timeout=1, check_same_thread=False)
            self._sqlite.executescript(_SCHEMA)
        except sqlite3.Error as error:
            self._fall_back_to_memory(error)

    def _fall_back_to_memory(self, error: sqlite3.Error) -> None:
        _log.info("cannot use the cache %r: %s; caching in memory", self._file, error)
        if self._file and getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            with suppress(OSError):
                os.unlink(self._file)  # the next process starts a new one
        self._file = None
        self._connect(0)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """An error of SQLite ends the block, and is not passed on."""
        with self._lock:
            try:
                with self._sqlite:
                    yield self._sqlite
            except sqlite3.Error as error:
                if self._file and not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                    self._fall_back_to_memory(error)

    def get(self, keys: Iterable[str]) -> dict[str, bytes]:
        """The pages that it has for these keys. They may be damaged, so the caller checks them."""
        found, aged = dict[str, bytes](), dict[str, bytes]()
        with self._transaction() as database:
            (newest,) = database.execute("select coalesce(max(age), 0) from pages").fetchone()
            for key in keys:
                for age, data in database.execute("select age, cast(data as blob) from pages where key = ?", (key,)):
                    found[key] = data
                    if 2 * (newest - age) > self._most_pages:
                        aged[key] = data
        self.put(aged)
        return found

    def put(self, pages: dict[str, bytes]) -> None:
        if pages:
            with self._transaction() as database:
                database.executemany("insert or replace into pages (key, data) values (?, ?)", pages.items())
                database.execute("delete from pages where age <= (select max(age) from pages) - ?", (self._most_pages,))

    def close(self) -> None:
        with self._lock:
            self._sqlite.close()
