"""Every HTTP response that a crawl saved, with where it is, and the revisits that wait for their originals."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fragidx.catalog.connection import Connection
from fragidx.text.times import EARLIEST, LATEST

KEY_SIZE = 12  # bytes kept of a payload's digest
GOOD = (200, 203)  # the statuses that come with a document's whole content
_SECOND = 1_000_000
_ORIGINAL, _REVISIT, _GUESSED = range(3)
_COLUMNS = "url, time, payload, address, status, media, file, offset, skip"
_URLS = "select number from labels where label between ?1 and ?2 and label like '%:/%' and label not like '% %'"


class Place(NamedTuple):
    path: str  # empty for a pipe
    member: str  # of an archive, such as a WACZ
    offset: int
    skip: int


NOWHERE = Place("", "", 0, 0)


class Response(NamedTuple):
    id: str
    time: int
    payload: bytes  # its key
    address: str  # the URL as it was crawled
    status: int  # 0 if unknown
    media: str
    place: Place
    is_revisit: bool = False
    found: bytes | None = None  # the digest of the capture that it gave, if any
    keys: tuple[bytes, ...] = ()  # by which a revisit may name it


class Revisit(NamedTuple):
    response: Response
    key: bytes | None
    target: str  # the original's id
    target_time: int | None
    guessing: bool  # failing all else, the original is the target's last capture before it


class Settled(NamedTuple):
    """A revisit that has met its original. A guess may be settled again, when an original in between arrives."""

    revisit: Response
    original: Response
    formerly: bytes | None  # what it found then


class Web:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def _values(self, response: Response) -> tuple[Any, ...]:
        id, time, payload, address, status, media, place = response[:7]
        file = self._connection.label_number("file " + json.dumps(place[:2]))
        url = self._connection.label_number(id)
        return url, time, payload, None if address == id else address, status, media, file, place.offset, place.skip

    def _response(self, row: tuple[Any, ...]) -> Response:
        url, time, payload, address, status, media, file, offset, skip, revisit, found = row
        id = self._connection.label(url)
        path, member = self._connection.parse(self._connection.label(file).removeprefix("file "))
        return Response(
            id, time, payload, address or id, status, media, Place(path, member, offset, skip), bool(revisit), found
        )

    def _select(self, where: str, *values: Any) -> list[Response]:
        rows = self._connection.rows(f"select {_COLUMNS}, revisit, found from responses where {where}", values)
        return [self._response(row) for row in rows]

    def responses(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[Response]:
        url = self._connection.find_label(id)
        return self._select("url = ? and time between ? and ? order by time", url, start, stop)

    def has(self, response: Response) -> bool:
        known = self.responses(response.id, response.time, response.time)
        return any((other.payload, other.is_revisit) == (response.payload, response.is_revisit) for other in known)

    def all_responses(self) -> Iterator[Response]:
        """With the keys by which revisits may name them."""
        keys = defaultdict(list)
        for key, *named in self._connection.rows("select key, url, time, payload from payloads"):
            keys[tuple(named)].append(key)
        for (url,) in self._connection.rows("select distinct url from responses"):
            for response in self._select("url = ?", url):
                named = [] if response.is_revisit else keys.get((url, response.time, response.payload), [])
                yield response._replace(keys=tuple(named[:16]))

    def waiting_revisits(self) -> Iterator[Revisit]:
        columns = f"{_COLUMNS.replace('payload', 'key')}, 1, null, target, target_time, guessing"
        for *row, target, time, guessing in self._connection.rows(f"select {columns} from revisits where not settled"):
            response = self._response(tuple(row))
            yield Revisit(response, response.payload or None, self._connection.label(target), time, bool(guessing))

    def ids_from(self, prefix: str, most: int) -> list[str]:
        """The crawled URLs that start so, in order."""
        crawled = "exists (select 1 from responses where url = number)"
        statement = f"select label from labels where label between ? and ? and {crawled} order by label limit ?"
        return [label for (label,) in self._connection.rows(statement, (prefix, prefix + "\U0010ffff", most))]

    def with_payload(self, key: bytes) -> Response | None:
        """The response that holds a payload, as opposed to its revisits."""
        where = "(url, time, payload, revisit) = (select url, time, payload, 0 from payloads where key = ?)"
        return self._first(where, key)

    def add(self, response: Response, kind: int | None = None) -> None:
        url, time, payload, *_ = values = self._values(response)
        kind = int(response.is_revisit) if kind is None else kind
        if not self._connection.change(
            f"""insert into responses ({_COLUMNS}, revisit, found) values ({"?, " * 10}?)
                on conflict do update set (file, offset, skip) = (excluded.file, excluded.offset, excluded.skip)
                where file != excluded.file""",
            (*values, kind, response.found),
        ):
            return
        merit = bool(response.found) + (response.status in GOOD)  # many error pages have the body of some real page
        self._connection.change_many(
            """insert into payloads values (?1, ?2, ?3, ?4, ?5) on conflict
               do update set (url, time, payload, merit) = (?2, ?3, ?4, ?5) where ?5 > merit""",
            [(key, url, time, payload, merit) for key in response.keys],
        )
        if self._connection.rows("select 1 from revisits limit 1"):
            wake = "update revisits set ready = 1 where not ready and"
            self._connection.change_many(f"{wake} key = ?", [(key,) for key in response.keys])
            near = (url, time - _SECOND, time + _SECOND)
            self._connection.change(f"{wake} target = ? and target_time between ? and ?", near)
            if kind != _GUESSED:
                self._connection.change(f"{wake} guessing and target = ? and time >= ?", (url, time))

    def add_revisit(self, revisit: Revisit) -> bool:
        """Returns False if it was known."""
        url, time, _, *rest = self._values(revisit.response)
        if self._connection.rows("select 1 from responses where url = ? and time = ? and revisit", (url, time)):
            return False
        target = self._connection.label_number(revisit.target)
        values = (url, time, revisit.key or b"", target, revisit.target_time, revisit.guessing, *rest)
        return bool(self._connection.change(f"insert or ignore into revisits values ({'?, ' * 12}1, 0, null)", values))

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

    def waiting(self) -> int:
        return self._connection.value("select count(*) from revisits where not settled")

    def settle(self, is_kept: Callable[[Response], bool]) -> Iterator[Settled]:
        """Look for the originals of the revisits that are new, or that a new response may concern."""
        columns = f"{_COLUMNS.replace('payload', 'key')}, 1, found, target, target_time, guessing, settled"
        while rows := self._connection.rows(
            f"select {columns} from revisits where ready order by url, time limit 1000"
        ):
            for *row, target, target_time, guessing, was_settled in rows:
                revisit = self._response(tuple(row))
                original, is_certain = self._original(revisit, row[0], target, target_time, guessing)
                if original and original.found and not is_kept(original):
                    original, is_certain = None, False
                found = original.found if original else revisit.found
                where = "where url = ? and time = ? and key = ?"
                if is_certain:
                    self._connection.change(f"delete from revisits {where}", row[:3])
                else:
                    state = (bool(original or was_settled), found, *row[:3])
                    self._connection.change(f"update revisits set ready = 0, settled = ?, found = ? {where}", state)
                if original is None or (was_settled and not is_certain and found == revisit.found):
                    continue
                self._connection.change(
                    f"delete from responses where url = ? and time = ? and revisit = {_GUESSED}", row[:2]
                )
                media = revisit.media or original.media
                settled = revisit._replace(payload=original.payload, status=original.status, media=media, found=found)
                self.add(settled, _REVISIT if is_certain else _GUESSED)
                yield Settled(settled, original, revisit.found)

    def _original(
        self, revisit: Response, url: int, target: int, time: int | None, guessing: bool
    ) -> tuple[Response | None, bool]:
        """The best original so far, and whether no later run can bring a better one."""
        named = self.with_payload(revisit.payload) if revisit.payload else None
        if named and named.id != revisit.id:  # the same bytes can be another text under another type or charset
            named = (
                self._first("url = ? and payload = ? and not revisit and length(found)", url, named.payload) or named
            )
        if named and named.status in GOOD:
            return named, True
        if time is not None:
            second = time - time % _SECOND  # one of the two dates may lack the fraction
            where = "url = ? and time between ? and ? and {} order by length(found) desc, abs(time - ?)"
            for kinds, is_certain in ((f"revisit != {_GUESSED}", True), (f"revisit = {_GUESSED}", False)):
                dated = self._first(where.format(kinds), target, second, second + _SECOND - 1, time)
                if dated and (dated.status in GOOD or not revisit.status):
                    return self._holder(dated), is_certain
        if named and not revisit.status:  # with no status of its own, it repeats that of the error
            return named, False
        if not guessing:
            return None, False
        # One that gave text; or else one that was no document, in which case the revisit is none either.
        where = f"url = ?1 and time <= ?2 and (time < ?2 or revisit != {_GUESSED}) and {{}} order by time desc"
        for kind in ("length(found)", "status = 200"):
            if last := self._first(where.format(kind), target, revisit.time):
                return self._holder(last), False
        return None, False

    def _first(self, where: str, *values: Any) -> Response | None:
        return next(iter(self._select(f"{where} limit 1", *values)), None)

    def _holder(self, response: Response) -> Response | None:
        if not response.is_revisit:
            return response
        url = self._connection.find_label(response.id)
        holder = self.with_payload(response.payload)
        if holder and holder.found == response.found:
            return holder
        return self._first("url = ? and payload = ? and not revisit", url, response.payload) or holder
