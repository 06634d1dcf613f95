"""Finds the response that a revisit repeats, in whichever part of an index it is."""

from collections.abc import Callable, Iterable

from fragidx.catalog.crawl import BEST_MERIT, GOOD, GUESSED, CrawlRecords, CrawlResponse, Revisit, merit_of

_SECOND = 1_000_000


def best_holder(webs: Iterable[CrawlRecords], key: bytes) -> CrawlResponse | None:
    """The first of the best responses that hold a payload. It asks no further once none can be better."""
    best = None
    for web in webs:
        found = web.with_payload(key)
        if found and (best is None or merit_of(found) > merit_of(best)):
            best = found
            if merit_of(best) == BEST_MERIT:
                break
    return best


class Originals:
    def __init__(self, owner: Callable[[str], CrawlRecords], everyone: Callable[[], Iterable[CrawlRecords]]) -> None:
        self._owner, self._everyone = owner, everyone

    def _with_payload(self, key: bytes, *likely: str) -> CrawlResponse | None:
        def webs() -> Iterable[CrawlRecords]:
            asked = dict.fromkeys(map(self._owner, likely))
            yield from asked
            yield from (web for web in self._everyone() if web not in asked)

        return best_holder(webs(), key)

    def _first(self, id: str, where: str, *values: object) -> CrawlResponse | None:
        return self._owner(id).first(id, where, *values)

    def of(self, waiting: Revisit) -> tuple[CrawlResponse | None, bool]:
        """The best original so far, and whether no later run can bring a better one."""
        revisit, key, target, time, guessing = waiting
        named = self._with_payload(key, revisit.id, target) if key else None
        if named and named.id != revisit.id:  # the same bytes can be another text under another type or charset
            named = self._first(revisit.id, "payload = ?2 and not revisit and length(found)", named.payload) or named
        if named and named.status in GOOD:
            return named, True
        if time is not None:
            second = time - time % _SECOND  # one of the two dates may lack the fraction
            where = "time between ?2 and ?3 and {} order by length(found) desc, abs(time - ?4)"
            for kinds, is_certain in ((f"revisit != {GUESSED}", True), (f"revisit = {GUESSED}", False)):
                dated = self._first(target, where.format(kinds), second, second + _SECOND - 1, time)
                if dated and (dated.status in GOOD or not revisit.status):
                    return self._holder(dated), is_certain
        if named and not revisit.status:  # with no status of its own, it repeats that of the error
            return named, False
        if not guessing:
            return None, False
        # One that gave text; or else one that was no document, in which case the revisit is none either.
        where = f"time <= ?2 and (time < ?2 or revisit != {GUESSED}) and {{}} order by time desc"
        for kind in ("length(found)", "status = 200"):
            if last := self._first(target, where.format(kind), revisit.time):
                return self._holder(last), False
        return None, False

    def _holder(self, response: CrawlResponse) -> CrawlResponse | None:
        if not response.is_revisit:
            return response
        holder = self._with_payload(response.payload, response.id)
        if holder and holder.found == response.found:
            return holder
        return self._first(response.id, "payload = ?2 and not revisit", response.payload) or holder
