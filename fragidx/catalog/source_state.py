"""What the index remembers about its sources: their names, their files, and how far each has been read."""

import json
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fragidx.catalog.connection import Connection
from fragidx.catalog.labels import Labels
from fragidx.json_types import Json


def printable(path: str) -> str:
    """A path as valid Unicode. Bytes that are not UTF-8 become escapes."""
    return path.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")


class MemberState(NamedTuple):
    """What is known of a file from the last time that it was read."""

    stamp: int  # changes when the file does; 0 if the file has to be read again in any case
    captures: int


class SourceState:
    """The tables that let a later `add` pass over what is unchanged, and notice what is gone.

    A *note* is a JSON value under a key. A *collection* is a set of files, such as a folder, and its *members*
    are their paths. A *snapshot* is a time at which a whole collection was read.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._labels = Labels(connection)

    def recall(self, key: str) -> Json:
        """The note under a key, or None."""
        return self._connection.parse_json(
            self._connection.value("select value from notes where key = ?", (printable(key),)) or "null"
        )

    def remember(self, key: str, value: Json) -> None:
        """Sets the note under a key."""
        if self.recall(key) != value:
            self._connection.change("insert or replace into notes values (?, ?)", (printable(key), json.dumps(value)))

    def recall_all(self, prefix: str, most: int) -> list[Json]:
        """Up to `most` of the notes whose keys start with a prefix."""
        statement = "select value from notes where key >= ?1 and key < ?1 || char(1114111) limit ?2"
        return [self._connection.parse_json(value) for (value,) in self._connection.rows(statement, (prefix, most))]

    def collection(self, key: str) -> int:
        """The number of the collection with this label, which is added if it is new."""
        return self._labels.intern(printable(key))

    def member(self, collection: int, path: str) -> MemberState | None:
        """The state of a file, or None if it is not in the collection."""
        statement = "select stamp, count from members where collection = ? and path = ?"
        rows = self._connection.rows(statement, (collection, path))
        return MemberState(*rows[0]) if rows else None

    def set_member(self, collection: int, path: str, stamp: int = 0, count: int = 1) -> None:
        """Adds a file to a collection, or updates it. `count` is the number of its captures."""
        if self.member(collection, path) != (stamp, count):
            self._connection.change(
                "insert or replace into members values (?, ?, ?, ?)", (collection, path, stamp, count)
            )

    def has_members_in(self, collection: int, folder: str) -> bool:
        statement = "select 1 from members where collection = ?1 and path > ?2 || '/' and path < ?2 || '0' limit 1"
        return bool(self._connection.rows(statement, (collection, folder)))

    def members(self, collection: int) -> Iterator[str]:
        """The paths in a collection, in order."""
        last = ""
        statement = "select path from members where collection = ? and path > ? order by path limit 1000"
        while page := self._connection.rows(statement, (collection, last)):
            yield from (path for (path,) in page)
            last = page[-1][0]

    def members_by_label(self, label: str, after: str, most: int) -> list[str]:
        """One page of the paths in a collection. Unlike `collection`, this never writes."""
        statement = "select path from members where collection = ? and path > ? order by path limit ?"
        return [path for (path,) in self._connection.rows(statement, (self._labels.find(label), after, most))]

    def adopt_folders(self, other: "SourceState", is_allowed: Callable[[str], bool]) -> None:
        """Take over the names and files of another index's folders, so that adding one again finds what is gone."""
        names = "select key, value from notes where key like 'name of %' or key like 'holder of %'"
        self._connection.change_many("insert or ignore into notes values (?, ?)", other._connection.rows(names))
        for theirs, label in other._connection.rows("select number, label from labels where label like 'ids of %'"):
            for path in other.members(theirs):
                if is_allowed(label.removeprefix("ids of ") + path):
                    self.set_member(self.collection(label), path)

    def copy_from(self, other: "SourceState") -> None:
        """Fills these tables, which must be empty, from another index's. Labels of crawl records are left out."""
        for table in ("notes", "members", "snapshots"):
            self._connection.copy_table(table, other._connection)
        collections = "select collection from members union select collection from snapshots"
        used = f"select * from labels where number in ({collections})"
        self._connection.change_many("insert into labels values (?, ?)", other._connection.rows(used))

    def next_snapshot(self, collection: int, time: int) -> int | None:
        """The first time after `time` at which the collection was read, if there is one."""
        return self._connection.value(
            "select min(time) from snapshots where collection = ? and time > ?", (collection, time)
        )

    def add_snapshot(self, collection: int, time: int) -> None:
        self._connection.change("insert or ignore into snapshots values (?, ?)", (collection, time))

    def read_all_again(self) -> None:
        """Drop all that lets a run pass over what it has read before."""
        self._connection.change("delete from notes where key like 'read %' or key like 'commits of %'")
        self._connection.change("update members set stamp = 0 where stamp != 0")

    def forget(self, name: str, is_prefix: bool, is_gone: Callable[[str], bool]) -> None:
        """Drop the paths of the documents with this id, or this prefix, of which nothing is left."""
        labels = self._connection.rows(
            "select number, label from labels where label like 'ids of %' or label like 'file of %'"
        )
        for collection, label in labels:
            kind, _, prefix = label.partition(" of ")
            if kind == "file":
                paths = [""]
            elif is_prefix:
                paths = list(self.members(collection))
            else:
                paths = [name.removeprefix(prefix)]
            for path in paths:
                id = prefix + path
                if (id.startswith(name) if is_prefix else id == name) and is_gone(id):
                    self._connection.change("delete from members where collection = ? and path = ?", (collection, path))
