"""Matches the open revisits of a catalog with their originals, which may be added before or after them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fragidx.catalog.connection import Connection
from fragidx.catalog.crawl import CrawlResponse, OriginalMatch, ResponseKind, Revisit
from fragidx.catalog.crawl_records import CrawlRecords, RevisitKey

_BY_KEY = "where url = ? and time = ? and key = ?"

FindOriginal = Callable[[Revisit], OriginalMatch]


class ResolvedRevisit(NamedTuple):
    """A revisit that has got an original. A guessed one is resolved again if a better original arrives."""

    revisit: CrawlResponse
    original: CrawlResponse
    previous_digest: bytes | None  # of the capture that an earlier guess gave


class RevisitQueue:
    """The open revisits as a work queue. One is *ready* if it is new, or a new response may be its original."""

    def __init__(self, connection: Connection, records: CrawlRecords) -> None:
        self._connection = connection
        self._records = records

    def has_ready(self) -> bool:
        return bool(self._connection.rows("select 1 from revisits where ready limit 1"))

    def improvable(self, find: FindOriginal) -> list[RevisitKey]:
        """The revisits for which another partition has a better original. A response marks only its own partition's."""
        keys = []
        for revisit, is_guessed, key in self._records.all_revisit_rows("not ready and (length(key) or target != url)"):
            original, is_certain = find(revisit)
            if original and (is_certain or not is_guessed or original.found != revisit.response.found):
                keys.append(key)
        return keys

    def mark_ready(self, keys: list[RevisitKey]) -> None:
        self._connection.change_many(f"update revisits set ready = 1 {_BY_KEY}", keys)

    def resolve(self, find: FindOriginal) -> Iterator[ResolvedRevisit]:
        """Looks for the original of each ready revisit, and yields those that get one, or a better one.

        Each of those is stored as a response. It leaves the queue once its original is certain.
        """
        while page := self._records.revisit_rows("ready order by url, time limit 1000"):
            for revisit, was_guessed, key in page:
                response = revisit.response
                original, is_certain = find(revisit)
                digest = original.found if original else response.found
                if is_certain:
                    self._connection.change(f"delete from revisits {_BY_KEY}", key)
                else:
                    state = (bool(original or was_guessed), digest, *key)
                    self._connection.change(f"update revisits set ready = 0, settled = ?, found = ? {_BY_KEY}", state)
                if original is None or (was_guessed and not is_certain and digest == response.found):
                    continue
                self._connection.change(
                    f"delete from responses where url = ? and time = ? and revisit = {ResponseKind.GUESSED}",
                    (key.url, key.time),
                )
                resolved = response._replace(
                    payload=original.payload,
                    status=original.status,
                    media=response.media or original.media,
                    found=digest,
                )
                self._records.add(resolved, ResponseKind.REVISIT if is_certain else ResponseKind.GUESSED)
                yield ResolvedRevisit(resolved, original, response.found)
