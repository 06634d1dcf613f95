"""Ranks the captures that one file has for the same document and instant, in the order they come.

A rank is not a line number, so the same rows get the same ranks in a longer or a shorter file.
"""

import sqlite3
from collections.abc import Callable

from fragidx.catalog.timeline import Sighting
from fragidx.errors import StorageError

_KEPT_IN_MEMORY = 50_000


class Ties:
    def __init__(self) -> None:
        self._recent: dict[tuple[str, int], tuple[int, bytes]] = {}
        self._spilled: sqlite3.Connection | None = None
        self._indexed: Callable[[str, int], list[Sighting]] | None = None

    def restart(self, indexed: Callable[[str, int], list[Sighting]] | None = None) -> None:
        """Begin a file. If that is in its middle, `indexed` gives the captures that an instant has already."""
        self.close()
        self._recent, self._indexed = {}, indexed

    def rank(self, id: str, time: int, digest: bytes) -> int:
        try:
            last = self._recent.get((id, time)) or self._recall(id, time, digest)
            rank = 0 if last is None else last[0] + (last[1] != digest)
            self._recent[id, time] = rank, digest
            if len(self._recent) >= _KEPT_IN_MEMORY:
                self._spill()
        except sqlite3.Error as error:
            raise StorageError(f"cannot use a temporary file: {error}") from error
        return rank

    def _recall(self, id: str, time: int, digest: bytes) -> tuple[int, bytes] | None:
        statement = "select rank, digest from seen where id = ? and time = ?"
        last = self._spilled.execute(statement, (id, time)).fetchone() if self._spilled else None
        if last is None and self._indexed and (known := self._indexed(id, time)):
            return next((seen for seen in known if seen.digest == digest), known[-1])[1:3]
        return last

    def _spill(self) -> None:
        if not self._spilled:
            self._spilled = sqlite3.connect("")  # a private file that goes when it is closed
            self._spilled.execute("create table seen (id, time, rank, digest, primary key (id, time)) without rowid")
        rows = ((*key, *last) for key, last in sorted(self._recent.items()))
        self._spilled.executemany("insert or replace into seen values (?, ?, ?, ?)", rows)
        self._recent.clear()

    def close(self) -> None:
        if self._spilled:
            self._spilled.close()
            self._spilled = None
