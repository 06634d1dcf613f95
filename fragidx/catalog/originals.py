"""Finds the response that a revisit repeats, in whichever partition it is."""

from collections.abc import Callable, Iterable

from fragidx.catalog.connection import SqlValue
from fragidx.catalog.crawl import (
    BEST_MERIT,
    GOOD,
    NO_MATCH,
    SECOND,
    CrawlResponse,
    OriginalMatch,
    ResponseKind,
    Revisit,
    merit_of,
)
from fragidx.catalog.crawl_records import CrawlRecords
from fragidx.catalog.protocol import CrawlReader


def best_holder(crawls: Iterable[CrawlReader], key: bytes) -> CrawlResponse | None:
    """The first of the best responses that hold a payload. The search ends once none can be better."""
    best = None
    for crawl in crawls:
        found = crawl.with_payload(key)
        if found and (best is None or merit_of(found) > merit_of(best)):
            best = found
            if merit_of(best) == BEST_MERIT:
                break
    return best


class OriginalFinder:
    """Searches the crawl records of an index. `owner` gives those that have an id, and `partitions` gives all."""

    def __init__(self, owner: Callable[[str], CrawlRecords], partitions: Callable[[], Iterable[CrawlRecords]]) -> None:
        self._owner, self._partitions = owner, partitions

    def _with_payload(self, key: bytes, *likely: str) -> CrawlResponse | None:
        """The best response with a payload. The partitions of the `likely` ids are asked first."""

        def crawls() -> Iterable[CrawlRecords]:
            asked = dict.fromkeys(map(self._owner, likely))
            yield from asked
            yield from (crawl for crawl in self._partitions() if crawl not in asked)

        return best_holder(crawls(), key)

    def _first(self, id: str, where: str, *values: SqlValue) -> CrawlResponse | None:
        return self._owner(id).first(id, where, *values)

    def find(self, waiting: Revisit) -> OriginalMatch:
        """The best original so far: by the payload's digest, else by URL and date, else by a guess."""
        revisit, key, target, time, guessing = waiting
        by_key = self._with_payload(key, revisit.id, target) if key else None
        if by_key and by_key.id != revisit.id:  # the same bytes can be another text under another type or charset
            by_key = self._first(revisit.id, "payload = ?2 and not revisit and length(found)", by_key.payload) or by_key
        if by_key and by_key.status in GOOD:
            return OriginalMatch(by_key, True)
        if time is not None:
            second = time - time % SECOND  # one of the two dates may lack the fraction
            where = "time between ?2 and ?3 and {} order by length(found) desc, abs(time - ?4)"
            for kinds, is_certain in (
                (f"revisit != {ResponseKind.GUESSED}", True),
                (f"revisit = {ResponseKind.GUESSED}", False),
            ):
                by_date = self._first(target, where.format(kinds), second, second + SECOND - 1, time)
                if by_date and (by_date.status in GOOD or not revisit.status):
                    return OriginalMatch(self._with_body(by_date), is_certain)
        if by_key and not revisit.status:  # with no status of its own, it repeats that of the error
            return OriginalMatch(by_key, False)
        if not guessing:
            return NO_MATCH
        # Guess the last response that gave text, or else the last that was no document: then the revisit is none.
        where = f"time <= ?2 and (time < ?2 or revisit != {ResponseKind.GUESSED}) and {{}} order by time desc"
        for kind in ("length(found)", "status = 200"):
            if last := self._first(target, where.format(kind), revisit.time):
                return OriginalMatch(self._with_body(last), False)
        return NO_MATCH

    def _with_body(self, response: CrawlResponse) -> CrawlResponse | None:
        """The response itself, or, if it is a revisit, the one that holds its payload."""
        if not response.is_revisit:
            return response
        holder = self._with_payload(response.payload, response.id)
        if holder and holder.found == response.found:
            return holder
        return self._first(response.id, "payload = ?2 and not revisit", response.payload) or holder
