"""What has been forgotten, and must not come back. Only hashes of the ids are kept."""

from hashlib import sha256

from fragidx.analysis.urls import canonical_url, is_id_of
from fragidx.catalog.connection import Connection

_EXACT_ID = -1  # in place of a prefix's length


def _key(text: str) -> bytes:
    return sha256(b"forgotten " + text.encode()).digest()[:16]


class Takedowns:
    """The ids and prefixes that have been forgotten, each with a range of time. It is false if there are none."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._lengths = {length for (length,) in connection.rows("select distinct length from takedowns")}

    def __bool__(self) -> bool:
        return bool(self._lengths)

    def covers(self, id: str, time: int, address: str | None = None) -> bool:
        """Whether a capture of this document at this time must be refused.

        An upgrade cannot give a hash a new id. So a crawled `address` is also tried under the id of edition 1.
        """
        if not self._lengths:
            return False
        former = canonical_url(address, 1) if address else None
        if address and former and former != id and is_id_of(id, address) and self.covers(former, time):
            return True
        statement = "select 1 from takedowns where length = ? and key = ? and ? between start and stop"
        return any(
            self._connection.rows(statement, (length, _key(id if length == _EXACT_ID else id[:length]), time))
            for length in self._lengths
            if length <= len(id)
        )

    def has_id(self, id: str) -> bool:
        """Whether there is a takedown of this very id, at any time."""
        return bool(
            self._connection.rows("select 1 from takedowns where length = ? and key = ?", (_EXACT_ID, _key(id)))
        )

    def add(self, id: str, is_prefix: bool, start: int, stop: int) -> None:
        length = len(id) if is_prefix else _EXACT_ID
        self._connection.change("insert or ignore into takedowns values (?, ?, ?, ?)", (length, _key(id), start, stop))
        self._lengths.add(length)

    def lift(self, id: str, is_prefix: bool) -> int:
        """Removes the takedowns of an id or a prefix, and returns how many there were."""
        length = len(id) if is_prefix else _EXACT_ID
        return self._connection.change("delete from takedowns where length = ? and key = ?", (length, _key(id)))
