"""The pages that were fetched last, up to a number of bytes. Any fault in it only costs a fetch."""

import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

DEFAULT_SIZE = 256 << 20
_IN_MEMORY = 16 << 20  # if there is to be no file, or can be none
_ROOM_PER_PAGE = 5000  # with its key, its index entry and SQLite's slack
_FIXED_ROOM = 6 << 15
_SCHEMA = """
    pragma page_size = 32768; pragma auto_vacuum = full; pragma journal_mode = memory; pragma synchronous = off;
    create table if not exists pages (age integer primary key, key text not null unique, data blob not null);
"""


def _path() -> str:
    folder = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fragidx")
    os.makedirs(folder, 0o700, exist_ok=True)
    return os.path.join(folder, "pages.db")


class PageCache:
    """A queue: the oldest page goes first, and one that is used in its second half starts again."""

    def __init__(self, size: int) -> None:
        self._lock = threading.Lock()
        self._file: str | None = None
        if size > _FIXED_ROOM:
            with suppress(OSError):
                self._file = _path()
        self._connect(size)

    def _connect(self, size: int) -> None:
        self._room = max(1, ((size if self._file else _IN_MEMORY) - _FIXED_ROOM) // _ROOM_PER_PAGE)
        try:
            self._sqlite = sqlite3.connect(self._file or ":memory:", 1, check_same_thread=False)
            self._sqlite.executescript(_SCHEMA)
        except sqlite3.Error as error:
            self._give_up_file(error)

    def _give_up_file(self, error: sqlite3.Error) -> None:
        if self._file and getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            with suppress(OSError):
                os.unlink(self._file)  # the next process starts a new one
        self._file = None
        self._connect(0)

    @contextmanager
    def _using(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                with self._sqlite:
                    yield self._sqlite
            except sqlite3.Error as error:
                if self._file and not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                    self._give_up_file(error)

    def get(self, keys: Iterable[str]) -> dict[str, bytes]:
        found, aged = dict[str, bytes](), dict[str, bytes]()
        with self._using() as database:
            (newest,) = database.execute("select coalesce(max(age), 0) from pages").fetchone()
            for key in keys:
                for age, data in database.execute("select age, cast(data as blob) from pages where key = ?", (key,)):
                    found[key] = data
                    aged |= {key: data} if 2 * (newest - age) > self._room else {}
        self.put(aged)
        return found

    def put(self, pages: dict[str, bytes]) -> None:
        if pages:
            with self._using() as database:
                database.executemany("insert or replace into pages (key, data) values (?, ?)", pages.items())
                database.execute("delete from pages where age <= (select max(age) from pages) - ?", (self._room,))

    def close(self) -> None:
        with self._lock:
            self._sqlite.close()
