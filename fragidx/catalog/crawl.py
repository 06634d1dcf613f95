"""Every HTTP response that a crawl saved, with where it is, and the revisits that wait for their originals."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.connection import Connection

KEY_SIZE = 12  # bytes kept of a payload's digest
GOOD = (200, 203)  # the statuses that come with a document's whole content
BEST_MERIT = 2
_SECOND = 1_000_000
_KEYS_AT_ONCE = 1_000_000
_ONE_REVISIT = "where url = ? and time = ? and key = ?"
_ORIGINAL, _REVISIT, GUESSED = range(3)
_COLUMNS = "url, time, payload, address, status, media, file, offset, skip"
_URLS = "select number from labels where label between ?1 and ?2 and label like '%:/%' and label not like '% %'"


class FileLocation(NamedTuple):
    path: str  # empty for a pipe
    member: str  # of an archive, such as a WACZ
    offset: int
    skip: int


NOWHERE = FileLocation("", "", 0, 0)


class CrawlResponse(NamedTuple):
    id: str
    time: int
    payload: bytes  # its key
    address: str  # the URL as it was crawled
    status: int  # 0 if unknown
    media: str
    place: FileLocation
    is_revisit: bool = False
    found: bytes | None = None  # the digest of the capture that it gave, if any
    keys: tuple[bytes, ...] = ()  # by which a revisit may name it


class Revisit(NamedTuple):
    response: CrawlResponse
    key: bytes | None
    target: str  # the original's id
    target_time: int | None
    guessing: bool  # failing all else, the original is the target's last capture before it


class Settled(NamedTuple):
    """A revisit that has met its original. A guess may be settled again, when an original in between arrives."""

    revisit: CrawlResponse
    original: CrawlResponse
    formerly: bytes | None  # what it found then


Finder = Callable[[Revisit], tuple[CrawlResponse | None, bool]]  # gives the original, and whether that is certain


def merit_of(response: CrawlResponse) -> int:
    """As the holder of a payload. Many error pages have the body of some real page."""
    return bool(response.found) + (response.status in GOOD)


class CrawlRecords:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.has_news = False  # a response or a revisit has come through here

    def _values(self, response: CrawlResponse) -> tuple[Any, ...]:
        id, time, payload, address, status, media, place = response[:7]
        file = self._connection.label_number("file " + json.dumps(place[:2]))
        url = self._connection.label_number(id)
        return url, time, payload, None if address == id else address, status, media, file, place.offset, place.skip

    def _response(self, row: tuple[Any, ...]) -> CrawlResponse:
        url, time, payload, address, status, media, file, offset, skip, revisit, found = row
        id = self._connection.label(url)
        path, member = self._connection.parse(self._connection.label(file).removeprefix("file "))
        return CrawlResponse(
            id,
            time,
            payload,
            address or id,
            status,
            media,
            FileLocation(path, member, offset, skip),
            bool(revisit),
            found,
        )

    def _select(self, where: str, *values: Any) -> list[CrawlResponse]:
        rows = self._connection.rows(f"select {_COLUMNS}, revisit, found from responses where {where}", values)
        return [self._response(row) for row in rows]

    def responses(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[CrawlResponse]:
        url = self._connection.find_label(id)
        return self._select("url = ? and time between ? and ? order by time", url, start, stop)

    def has(self, response: CrawlResponse) -> bool:
        known = self.responses(response.id, response.time, response.time)
        return any((other.payload, other.is_revisit) == (response.payload, response.is_revisit) for other in known)

    def all_responses(self, with_guesses: bool = True) -> Iterator[CrawlResponse]:
        """With the keys by which revisits may name them."""
        kinds = "1" if with_guesses else f"revisit != {GUESSED}"
        for first, last in self._url_ranges():
            keys = defaultdict(list)
            listed = (
                "select key, label, time, payload from payloads join labels on number = url where url between ? and ?"
            )
            for key, *named in self._connection.rows(listed, (first, last)):
                keys[tuple(named)].append(key)
            for (url,) in self._connection.rows(
                "select distinct url from responses where url between ? and ?", (first, last)
            ):
                for response in self._select(f"url = ? and {kinds}", url):
                    yield response._replace(keys=() if response.is_revisit else tuple(keys.get(response[:3], ())[:16]))

    def _url_ranges(self) -> Iterator[tuple[int, int]]:
        """Each takes a pass over the payloads, and bounds the keys that are in memory."""
        highest = self._connection.value("select max(url) from responses") or 0
        step = highest // (self._connection.value("select count(*) from payloads") // _KEYS_AT_ONCE + 1) + 1
        return ((first, first + step - 1) for first in range(1, highest + 1, step))

    def first(self, id: str, where: str, *values: Any) -> CrawlResponse | None:
        """One of a URL's responses. The values are numbered from 2."""
        return next(iter(self._select(f"url = ?1 and {where} limit 1", self._connection.find_label(id), *values)), None)

    def ids(self, first: str = "") -> Iterator[str]:
        """The crawled URLs from this one on, in order."""
        crawled, after, last = "exists (select 1 from responses where url = number)", ">=", first
        while page := self._connection.rows(
            f"select label from labels where label {after} ? and {crawled} order by label limit 1000", (last,)
        ):
            yield from (label for (label,) in page)
            after, last = ">", page[-1][0]

    def with_payload(self, key: bytes) -> CrawlResponse | None:
        """The response that holds a payload, as opposed to its revisits."""
        where = "(url, time, payload, revisit) = (select url, time, payload, 0 from payloads where key = ?)"
        return next(iter(self._select(where, key)), None)

    def add(self, response: CrawlResponse, kind: int | None = None) -> None:
        url, time, payload, *_ = values = self._values(response)
        kind = int(response.is_revisit) if kind is None else kind
        if not self._connection.change(
            f"""insert into responses ({_COLUMNS}, revisit, found) values ({"?, " * 10}?)
                on conflict do update set (file, offset, skip) = (excluded.file, excluded.offset, excluded.skip)
                where file != excluded.file""",
            (*values, kind, response.found),
        ):
            return
        self.has_news = True
        self._connection.change_many(
            """insert into payloads values (?1, ?2, ?3, ?4, ?5) on conflict
               do update set (url, time, payload, merit) = (?2, ?3, ?4, ?5) where ?5 > merit""",
            [(key, url, time, payload, merit_of(response)) for key in response.keys],
        )
        if self.has_open_revisits():
            wake = "update revisits set ready = 1 where not ready and"
            self._connection.change_many(f"{wake} key = ?", [(key,) for key in response.keys])
            near = (url, time - _SECOND, time + _SECOND)
            self._connection.change(f"{wake} target = ? and target_time between ? and ?", near)
            if kind != GUESSED:
                self._connection.change(f"{wake} guessing and target = ? and time >= ?", (url, time))

    def add_revisit(self, revisit: Revisit) -> bool:
        """Returns False if it was known."""
        url, time, _, *rest = self._values(revisit.response)
        if self._connection.rows("select 1 from responses where url = ? and time = ? and revisit", (url, time)):
            return False
        target, self.has_news = self._connection.label_number(revisit.target), True
        values = (url, time, revisit.key or b"", target, revisit.target_time, revisit.guessing, *rest)
        return bool(self._connection.change(f"insert or ignore into revisits values ({'?, ' * 12}1, 0, null)", values))

    def mentions(self, name: str, is_prefix: bool) -> bool:
        return bool(self._connection.rows(f"{_URLS} limit 1", (name, name + "\U0010ffff" * is_prefix)))

    def count_others(self, name: str, is_prefix: bool, start: int, stop: int) -> int:
        """The records that gave no capture: images, redirects, waiting revisits and the like."""
        where = f"url in ({_URLS}) and time between ?3 and ?4"
        both = f"select 1 from responses where {where} and found is null union all select 1 from revisits where {where}"
        values = (name, name + "\U0010ffff" * is_prefix, start, stop)
        return self._connection.value(f"select count(*) from ({both} and not settled)", values)

    def forget(self, name: str, is_prefix: bool, start: int, stop: int) -> None:
        last = name + "\U0010ffff" * is_prefix
        for table in ("responses", "payloads", "revisits"):
            self._connection.change(
                f"delete from {table} where url in ({_URLS}) and time between ?3 and ?4", (name, last, start, stop)
            )
        used = " union ".join(f"select {column} from revisits" for column in ("url", "target"))
        unused = f"number not in ({used}) and not exists (select 1 from responses where url = number)"
        self._connection.change(f"delete from labels where number in ({_URLS}) and {unused}", (name, last))

    def drop_revisits(self, is_lost: Callable[[CrawlResponse], bool]) -> None:
        """So that adding them again makes their captures again."""
        for response in self.all_responses():
            if response.is_revisit and response.found and is_lost(response):
                where = self._connection.find_label(response.id), response.time
                self._connection.change("delete from responses where url = ? and time = ? and revisit", where)
                self._connection.change("delete from revisits where url = ? and time = ?", where)

    def waiting(self) -> int:
        return self._connection.value("select count(*) from revisits where not settled")

    def _revisits(self, where: str, *values: Any) -> list[tuple[Revisit, bool, tuple[Any, ...]]]:
        """Each with whether it has been settled by a guess, and with its key in the table."""
        columns = f"{_COLUMNS.replace('payload', 'key')}, 1, found, target, target_time, guessing, settled"
        found = []
        for *row, target, time, guessing, settled in self._connection.rows(
            f"select {columns} from revisits where {where}", values
        ):
            response = self._response(tuple(row))
            revisit = Revisit(response, response.payload or None, self._connection.label(target), time, bool(guessing))
            found.append((revisit, bool(settled), tuple(row[:3])))
        return found

    def _all_revisits(self, where: str) -> Iterator[tuple[Revisit, bool, tuple[Any, ...]]]:
        last: tuple[Any, ...] = (-1, 0, b"")
        while page := self._revisits(
            f"(url, time, key) > (?, ?, ?) and {where} order by url, time, key limit 1000", *last
        ):
            yield from page
            last = page[-1][2]

    def waiting_revisits(self, with_guesses: bool = False) -> Iterator[Revisit]:
        for revisit, _, _ in self._all_revisits("1" if with_guesses else "not settled"):
            yield revisit._replace(response=revisit.response._replace(found=None))

    def has_ready_revisits(self) -> bool:
        return bool(self._connection.rows("select 1 from revisits where ready limit 1"))

    def has_open_revisits(self) -> bool:
        return bool(self._connection.rows("select 1 from revisits limit 1"))

    def improvable(self, original_of: Finder) -> list[tuple[Any, ...]]:
        """The revisits that another partition has a better original for. Responses wake only their own partition's."""
        rows = []
        for revisit, was_settled, row in self._all_revisits("not ready and (length(key) or target != url)"):
            original, is_certain = original_of(revisit)
            if original and (is_certain or not was_settled or original.found != revisit.response.found):
                rows.append(row)
        return rows

    def wake(self, rows: list[tuple[Any, ...]]) -> None:
        self._connection.change_many(f"update revisits set ready = 1 {_ONE_REVISIT}", rows)

    def settle(self, original_of: Finder) -> Iterator[Settled]:
        """Look for the originals of the revisits that are new, or that a new response may concern."""
        while page := self._revisits("ready order by url, time limit 1000"):
            for waiting, was_settled, row in page:
                revisit = waiting.response
                original, is_certain = original_of(waiting)
                found = original.found if original else revisit.found
                if is_certain:
                    self._connection.change(f"delete from revisits {_ONE_REVISIT}", row)
                else:
                    state = (bool(original or was_settled), found, *row)
                    self._connection.change(
                        f"update revisits set ready = 0, settled = ?, found = ? {_ONE_REVISIT}", state
                    )
                if original is None or (was_settled and not is_certain and found == revisit.found):
                    continue
                self._connection.change(
                    f"delete from responses where url = ? and time = ? and revisit = {GUESSED}", row[:2]
                )
                media = revisit.media or original.media
                settled = revisit._replace(payload=original.payload, status=original.status, media=media, found=found)
                self.add(settled, _REVISIT if is_certain else GUESSED)
                yield Settled(settled, original, revisit.found)
