"""Every HTTP response that a crawl saved, with where it is, and the revisits that wait for their originals."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from fragidx.catalog.connection import Connection
from fragidx.text.times import EARLIEST, LATEST

KEY_SIZE = 12  # bytes kept of a payload's digest
_SECOND = 1_000_000
_ORIGINAL, _REVISIT, _GUESSED = range(3)
_COLUMNS = "url, time, payload, address, status, media, file, offset, skip"


class Place(NamedTuple):
    path: str  # empty for a pipe
    member: str  # of an archive, such as a WACZ
    offset: int
    skip: int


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
        path, member = json.loads(self._connection.label(file).removeprefix("file "))
        return Response(
            id, time, payload, address or id, status, media, Place(path, member, offset, skip), bool(revisit), found
        )

    def _select(self, where: str, *values: Any) -> list[Response]:
        rows = self._connection.rows(f"select {_COLUMNS}, revisit, found from responses where {where}", values)
        return [self._response(row) for row in rows]

    def responses(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[Response]:
        url = self._connection.find_label(id)
        return self._select("url = ? and time between ? and ? order by time", url, start, stop)

    def with_payload(self, key: bytes) -> Response | None:
        """The response that holds a payload, as opposed to its revisits."""
        where = "(url, time, payload, revisit) = (select url, time, payload, 0 from payloads where key = ?)"
        return next(iter(self._select(where, key)), None)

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
        self._connection.change_many(
            """insert into payloads values (?1, ?2, ?3, ?4, ?5) on conflict
               do update set (url, time, payload, has_text) = (?2, ?3, ?4, ?5) where ?5 and not has_text""",
            [(key, url, time, payload, bool(response.found)) for key in response.keys],
        )
        if self._connection.rows("select 1 from revisits limit 1"):
            self._connection.change_many(
                "update revisits set ready = 1 where key = ?", [(key,) for key in response.keys]
            )
            self._connection.change(
                """update revisits set ready = 1 where target = ?1 and (
                   target_time between ?2 - ?3 and ?2 + ?3 or (guessing and time >= ?2 and ?4))""",
                (url, time, _SECOND, kind != _GUESSED),
            )

    def add_revisit(self, revisit: Revisit) -> bool:
        """Returns False if it was known."""
        url, time, _, *rest = self._values(revisit.response)
        if self._connection.rows("select 1 from responses where url = ? and time = ? and revisit", (url, time)):
            return False
        target = self._connection.label_number(revisit.target)
        values = (url, time, revisit.key or b"", target, revisit.target_time, revisit.guessing, *rest)
        return bool(self._connection.change(f"insert or ignore into revisits values ({'?, ' * 12}1, 0, null)", values))

    def waiting(self) -> int:
        return self._connection.value("select count(*) from revisits where not settled")

    def settle(self) -> Iterator[Settled]:
        """Look for the originals of the revisits that are new, or that a new response may concern."""
        columns = f"{_COLUMNS.replace('payload', 'key')}, 1, found, target, target_time, guessing"
        while rows := self._connection.rows(f"select {columns} from revisits where ready limit 1000"):
            for *row, target, target_time, guessing in rows:
                revisit, identity = self._response(tuple(row)), row[:3]
                original = self._named_original(revisit.payload, target, target_time)
                is_guess = original is None
                original = original or (self._last_before(target, revisit.time) if guessing else None)
                where = "where url = ? and time = ? and key = ?"
                if original is None:
                    self._connection.change(f"update revisits set ready = 0 {where}", identity)
                    continue
                found = original.found or (None if revisit.status else original.found)
                settled = revisit._replace(payload=original.payload, media=revisit.media or original.media, found=found)
                if is_guess:
                    self._connection.change(
                        f"update revisits set ready = 0, settled = 1, found = ? {where}", (found, *identity)
                    )
                else:
                    self._connection.change(f"delete from revisits {where}", identity)
                self._connection.change(
                    f"delete from responses where url = ? and time = ? and revisit = {_GUESSED}", row[:2]
                )
                self.add(settled._replace(status=original.status), _GUESSED if is_guess else _REVISIT)
                yield Settled(settled, original, revisit.found)

    def _holder(self, candidates: list[Response]) -> Response | None:
        if candidates and candidates[0].is_revisit:
            return self.with_payload(candidates[0].payload)
        return next(iter(candidates), None)

    def _named_original(self, key: bytes, target: int, time: int | None) -> Response | None:
        original = self.with_payload(key) if key else None
        if original is None and time is not None:
            second = time - time % _SECOND  # one of the two dates may lack the fraction
            where = "url = ? and time between ? and ? order by length(found) desc, abs(time - ?) limit 1"
            original = self._holder(self._select(where, target, second, second + _SECOND - 1, time))
        return original

    def _last_before(self, target: int, time: int) -> Response | None:
        """One that gave text; or else one that was no document, in which case the revisit is none either."""
        where = f"url = ? and time <= ? and revisit != {_GUESSED} and {{}} order by time desc limit 1"
        return self._holder(
            self._select(where.format("length(found)"), target, time)
            or self._select(where.format("status = 200"), target, time)
        )
