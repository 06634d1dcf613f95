"""The catalog's tables of crawl records: every HTTP response, its payload digests, and the open revisits."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.connection import Connection, SqlResult, SqlValue
from fragidx.catalog.crawl import BEST_MERIT, SECOND, CrawlResponse, FileLocation, ResponseKind, Revisit, merit_of
from fragidx.catalog.labels import Labels
from fragidx.errors import damage

_KEYS_AT_ONCE = 1_000_000
_COLUMNS = "url, time, payload, address, status, media, file, offset, skip"
_ONE = "url = ?1 and time = ?2 and payload = ?3 and (revisit > 0) = ?4"
_URLS = "select number from labels where label between ?1 and ?2 and label like '%:/%' and label not like '% %'"


class RevisitKey(NamedTuple):
    """The primary key of a row of `revisits`."""

    url: int  # the number of its label
    time: int
    key: bytes


class RevisitRow(NamedTuple):
    """An open revisit: one that has no original yet, or only a guessed one."""

    revisit: Revisit
    is_guessed: bool
    key: RevisitKey


def _last_id(name: str, is_prefix: bool) -> str:
    """The upper end of the range of ids that an id, or a prefix, stands for."""
    return name + "\U0010ffff" if is_prefix else name


class CrawlRecords:
    """Stores, lists and removes crawl records. `RevisitQueue` matches revisits with their originals.

    Methods that take `name` and `is_prefix` apply to one URL, or to all that start with `name`.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._labels = Labels(connection)
        self.has_additions = False  # a response or a revisit has been added through this object

    def _values(self, response: CrawlResponse) -> tuple[SqlValue, ...]:
        """A response's values for `_COLUMNS`."""
        path, member, offset, skip = response.location
        file = self._labels.intern("file " + json.dumps([path, member]))
        url = self._labels.intern(response.id)
        address = None if response.address == response.id else response.address
        return url, response.time, response.payload, address, response.status, response.media, file, offset, skip

    def _response(self, row: Sequence[SqlResult]) -> CrawlResponse:
        url, time, payload, address, status, media, file, offset, skip, kind, found = row
        id = self._labels.text(url)
        match self._connection.parse_json(self._labels.text(file).removeprefix("file ")):
            case [str(path), str(member)]:
                location = FileLocation(path, member, offset, skip)
                return CrawlResponse(id, time, payload, address or id, status, media, location, bool(kind), found)
        raise damage(self._connection.path, f"its label {file} names no file")

    def _select(self, where: str, *values: SqlValue) -> list[CrawlResponse]:
        rows = self._connection.rows(f"select {_COLUMNS}, revisit, found from responses where {where}", values)
        return [self._response(row) for row in rows]

    def responses(self, id: str, start: int = EARLIEST, stop: int = LATEST) -> list[CrawlResponse]:
        """The responses of a URL from `start` to `stop`, oldest first."""
        url = self._labels.find(id)
        return self._select("url = ? and time between ? and ? order by time", url, start, stop)

    def has(self, response: CrawlResponse) -> bool:
        known = self.responses(response.id, response.time, response.time)
        return any((other.payload, other.is_revisit) == (response.payload, response.is_revisit) for other in known)

    def all_responses(self, with_guesses: bool = True) -> Iterator[CrawlResponse]:
        """Every response, with the keys by which revisits may refer to it."""
        kinds = "1" if with_guesses else f"revisit != {ResponseKind.GUESSED}"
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
                    own = keys.get((response.id, response.time, response.payload), [])
                    yield response._replace(keys=() if response.is_revisit else tuple(own[:16]))

    def _url_ranges(self) -> Iterator[tuple[int, int]]:
        """Ranges of URL numbers, each with few enough payload keys to hold in memory."""
        highest = self._connection.value("select max(url) from responses") or 0
        step = highest // (self._connection.value("select count(*) from payloads") // _KEYS_AT_ONCE + 1) + 1
        return ((first, first + step - 1) for first in range(1, highest + 1, step))

    def first(self, id: str, where: str, *values: SqlValue) -> CrawlResponse | None:
        """The first of a URL's responses to meet an SQL condition, whose parameters are numbered from ?2."""
        return next(iter(self._select(f"url = ?1 and {where} limit 1", self._labels.find(id), *values)), None)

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

    def add(self, response: CrawlResponse, kind: ResponseKind | None = None) -> None:
        """Adds a response, and marks as ready the open revisits that may refer to it.

        Of a response that is known already, only the location is updated, and `found` if it had none.
        """
        url, time, payload, *_ = values = self._values(response)
        if kind is None:
            kind = ResponseKind.REVISIT if response.is_revisit else ResponseKind.ORIGINAL
        if not self._connection.change(
            f"""insert into responses ({_COLUMNS}, revisit, found) values ({"?, " * 10}?)
                on conflict do update set (file, offset, skip) = (excluded.file, excluded.offset, excluded.skip),
                found = coalesce(found, excluded.found)
                where file != excluded.file or (found is null and excluded.found is not null)""",
            (*values, kind.value, response.found),
        ):
            return
        self.has_additions = True
        self._connection.change_many(
            """insert into payloads values (?1, ?2, ?3, ?4, ?5) on conflict
               do update set (url, time, payload, merit) = (?2, ?3, ?4, ?5) where ?5 > merit""",
            [(key, url, time, payload, merit_of(response)) for key in response.keys],
        )
        if self.has_open_revisits():
            mark = "update revisits set ready = 1 where not ready and"
            self._connection.change_many(f"{mark} key = ?", [(key,) for key in response.keys])
            near = (url, response.time - SECOND, response.time + SECOND)
            self._connection.change(f"{mark} target = ? and target_time between ? and ?", near)
            if kind != ResponseKind.GUESSED:
                self._connection.change(f"{mark} guessing and target = ? and time >= ?", (url, time))

    def replace_found(self, id: str, time: int, old: bytes, new: bytes | None) -> None:
        """Records that the capture which a response gave now has another digest, or with None that it is removed."""
        if new is None:  # another response with the same payload may now be the better original
            self._connection.change(
                f"""update payloads set merit = min(merit, {BEST_MERIT - 1}) where url = ?1 and time = ?2 and key in
                    (select payload from responses where url = ?1 and time = ?2 and found = ?3)""",
                (self._labels.find(id), time, old),
            )
        for table in ("responses", "revisits"):
            self._connection.change(
                f"""update {table} set found = ? where time = ? and found = ?
                    and url = (select number from labels where label = ?)""",
                (new, time, old, id),
            )

    def set_found(self, response: CrawlResponse, found: bytes | None) -> None:
        """Records the digest of the capture that a known response gives."""
        self._connection.change(f"update responses set found = ?5 where {_ONE}", (*self._key(response), found))

    def discard(self, response: CrawlResponse) -> None:
        """Removes a response whose record is now read otherwise. The payload keys that it lists go with it."""
        self._connection.change(f"delete from responses where {_ONE}", self._key(response))
        keys = [(key, self._labels.find(response.id), response.time, response.payload) for key in response.keys]
        self._connection.change_many("delete from payloads where (key, url, time, payload) = (?, ?, ?, ?)", keys)

    def _key(self, response: CrawlResponse) -> tuple[SqlValue, ...]:
        """A response's values for `_ONE`."""
        return self._labels.find(response.id), response.time, response.payload, response.is_revisit

    def revisits_of(self, id: str, payload: bytes) -> list[CrawlResponse]:
        """The resolved revisits of a URL that repeat a payload."""
        return self._select("url = ? and payload = ? and revisit", self._labels.find(id), payload)

    def add_revisit(self, revisit: Revisit) -> bool:
        """Adds an open revisit, marked as ready. Returns False if it was known."""
        url, time, _, *rest = self._values(revisit.response)
        if self._connection.rows("select 1 from responses where url = ? and time = ? and revisit", (url, time)):
            return False
        target, self.has_additions = self._labels.intern(revisit.target), True
        values = (url, time, revisit.key or b"", target, revisit.target_time, revisit.guessing, *rest)
        return bool(self._connection.change(f"insert or ignore into revisits values ({'?, ' * 12}1, 0, null)", values))

    def remove_revisit(self, key: RevisitKey) -> None:
        """Removes an open revisit, and the response that was guessed for it."""
        self._connection.change("delete from revisits where (url, time, key) = (?, ?, ?)", key)
        self._connection.change(
            f"delete from responses where url = ? and time = ? and revisit = {ResponseKind.GUESSED}",
            (key.url, key.time),
        )

    def remove_unused(self) -> None:
        """Removes the payload digests and the URLs that no record needs any more."""
        held = "select 1 from responses r where (r.url, r.time) = (payloads.url, payloads.time)"
        self._connection.change(f"delete from payloads where not exists ({held})")
        self._remove_unused_urls("", _last_id("", is_prefix=True))

    def mentions(self, name: str, is_prefix: bool) -> bool:
        """Whether any record has one of these URLs, or refers to one."""
        return bool(self._connection.rows(f"{_URLS} limit 1", (name, _last_id(name, is_prefix))))

    def count_others(self, name: str, is_prefix: bool, start: int, stop: int) -> int:
        """Counts the records that gave no capture: images, redirects, waiting revisits and the like."""
        where = f"url in ({_URLS}) and time between ?3 and ?4"
        both = f"select 1 from responses where {where} and found is null union all select 1 from revisits where {where}"
        values = (name, _last_id(name, is_prefix), start, stop)
        return self._connection.value(f"select count(*) from ({both} and not settled)", values)

    def forget(self, name: str, is_prefix: bool, start: int, stop: int) -> None:
        """Removes the records from `start` to `stop`, and the URLs that no record needs any more."""
        last = _last_id(name, is_prefix)
        for table in ("responses", "payloads", "revisits"):
            self._connection.change(
                f"delete from {table} where url in ({_URLS}) and time between ?3 and ?4", (name, last, start, stop)
            )
        self._remove_unused_urls(name, last)

    def _remove_unused_urls(self, first: str, last: str) -> None:
        used = " union ".join(f"select {column} from revisits" for column in ("url", "target"))
        unused = f"number not in ({used}) and not exists (select 1 from responses where url = number)"
        self._connection.change(f"delete from labels where number in ({_URLS}) and {unused}", (first, last))

    def drop_lost_revisits(self, is_lost: Callable[[CrawlResponse], bool]) -> None:
        """Removes the revisits whose captures are lost, so that adding their source again restores those."""
        for response in self.all_responses():
            if response.is_revisit and response.found and is_lost(response):
                where = self._labels.find(response.id), response.time
                self._connection.change("delete from responses where url = ? and time = ? and revisit", where)
                self._connection.change("delete from revisits where url = ? and time = ?", where)

    def waiting(self) -> int:
        """The number of revisits that have no original."""
        return self._connection.value("select count(*) from revisits where not settled")

    def revisit_rows(self, where: str, *values: SqlValue) -> list[RevisitRow]:
        """The open revisits that meet an SQL condition."""
        columns = f"{_COLUMNS.replace('payload', 'key')}, 1, found, target, target_time, guessing, settled"
        found = []
        for *row, target, time, guessing, is_guessed in self._connection.rows(
            f"select {columns} from revisits where {where}", values
        ):
            response = self._response(row)
            revisit = Revisit(response, response.payload or None, self._labels.text(target), time, bool(guessing))
            found.append(RevisitRow(revisit, bool(is_guessed), RevisitKey(*row[:3])))
        return found

    def all_revisit_rows(self, where: str) -> Iterator[RevisitRow]:
        """Like `revisit_rows`, but read in pages, in the order of their keys."""
        last = RevisitKey(-1, 0, b"")
        while page := self.revisit_rows(
            f"(url, time, key) > (?, ?, ?) and {where} order by url, time, key limit 1000", *last
        ):
            yield from page
            last = page[-1].key

    def waiting_revisits(self, with_guesses: bool = False) -> Iterator[Revisit]:
        """The revisits that have no original, as a source would give them; also the guessed ones, if asked."""
        for revisit, _, _ in self.all_revisit_rows("1" if with_guesses else "not settled"):
            yield revisit._replace(response=revisit.response._replace(found=None))

    def open_revisit_times(self, id: str, start: int, stop: int) -> list[int]:
        statement = "select time from revisits where url = ? and time between ? and ?"
        return [time for (time,) in self._connection.rows(statement, (self._labels.find(id), start, stop))]

    def has_open_revisits(self) -> bool:
        return bool(self._connection.rows("select 1 from revisits limit 1"))
