"""What the index remembers about its sources: their names, their files, and how far each has been read."""

import json
from collections.abc import Iterator
from typing import Any

from fragidx.catalog.connection import Connection


def printable(path: str) -> str:
    """A path as valid Unicode. Bytes that are not UTF-8 become escapes."""
    return path.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


class Ledger:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def recall(self, key: str) -> Any:
        return json.loads(self._connection.value("select value from notes where key = ?", (printable(key),)) or "null")

    def remember(self, key: str, value: Any) -> None:
        if self.recall(key) != value:
            self._connection.change("insert or replace into notes values (?, ?)", (printable(key), json.dumps(value)))

    def recall_all(self, prefix: str, most: int) -> list[Any]:
        statement = "select value from notes where key >= ?1 and key < ?1 || char(1114111) limit ?2"
        return [json.loads(value) for (value,) in self._connection.rows(statement, (prefix, most))]

    def collection(self, key: str) -> int:
        """The number of a set of files."""
        return self._connection.label_number(printable(key))

    def member(self, collection: int, path: str) -> tuple[int, int] | None:
        """A file's stamp when it was last read, and the number of its captures."""
        statement = "select stamp, count from members where collection = ? and path = ?"
        return next(iter(self._connection.rows(statement, (collection, path))), None)

    def set_member(self, collection: int, path: str, stamp: int = 0, count: int = 1) -> None:
        if self.member(collection, path) != (stamp, count):
            self._connection.change(
                "insert or replace into members values (?, ?, ?, ?)", (collection, path, stamp, count)
            )

    def has_members_in(self, collection: int, folder: str) -> bool:
        statement = "select 1 from members where collection = ?1 and path > ?2 || '/' and path < ?2 || '0' limit 1"
        return bool(self._connection.rows(statement, (collection, folder)))

    def members(self, collection: int) -> Iterator[str]:
        last = ""
        statement = "select path from members where collection = ? and path > ? order by path limit 1000"
        while page := self._connection.rows(statement, (collection, last)):
            yield from (path for (path,) in page)
            last = page[-1][0]

    def next_snapshot(self, collection: int, time: int) -> int | None:
        return self._connection.value(
            "select min(time) from snapshots where collection = ? and time > ?", (collection, time)
        )

    def add_snapshot(self, collection: int, time: int) -> None:
        self._connection.change("insert or ignore into snapshots values (?, ?)", (collection, time))
