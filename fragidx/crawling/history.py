"""The pages that earlier crawls have fetched. They are kept in SQLite beside the WARC files, for the next to compare.

A page is stored as JSON: [digest, time, conditions, [[link, is_resource], ...], depth, is_resource].
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.crawling.links import PageLink
from fragidx.errors import StorageError
from fragidx.json_types import Json


class KnownPage(NamedTuple):
    """A page as it was when a crawl last got a new body for it."""

    digest: str  # of the body, as a WARC-Payload-Digest
    time: int
    conditions: dict[str, str]  # the request headers that ask for it only if it has changed
    links: list[PageLink]
    depth: int
    is_resource: bool

    def to_json(self) -> Json:
        links: Json = [[link.url, link.is_resource] for link in self.links]
        return [self.digest, self.time, self.conditions, links, self.depth, self.is_resource]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        """Raises ValueError if the value is malformed."""
        match value:
            case [str(digest), int(time), dict(headers), list(links), int(depth), int(is_resource)]:
                conditions = {name: text for name, text in headers.items() if isinstance(text, str)}
                if len(conditions) == len(headers) and EARLIEST <= time <= LATEST:
                    return cls(digest, time, conditions, list(map(_link_from_json, links)), depth, bool(is_resource))
        raise ValueError("not a page")


def _link_from_json(value: Json) -> PageLink:
    match value:
        case [str(url), bool(is_resource)]:
            return PageLink(url, is_resource)
    raise ValueError("not a link")


class PageVisit(NamedTuple):
    """A URL to fetch, and how the crawl came to it."""

    url: str
    depth: int  # links from a start URL
    is_resource: bool
    redirects: int = 0  # in a row; a resource that another resource names counts as one


class CrawlHistory:
    """The table of known pages. Its methods raise sqlite3.Error, which `open_history` reports."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.execute("create table if not exists pages (url text primary key, known text not null)")

    def visits(self) -> Iterator[PageVisit]:
        """A visit to each known page."""
        statement = "select url, json_extract(known, '$[4]'), json_extract(known, '$[5]') from pages"
        for url, depth, is_resource in self._connection.execute(statement):
            if not (isinstance(url, str) and isinstance(depth, int)):
                raise _malformed(url)
            yield PageVisit(url, depth, bool(is_resource))

    def get(self, url: str) -> KnownPage | None:
        for (stored,) in self._connection.execute("select known from pages where url = ?", (url,)):
            try:
                return KnownPage.from_json(json.loads(stored))
            except (ValueError, RecursionError):
                raise _malformed(url) from None
        return None

    def put(self, url: str, page: KnownPage) -> None:
        self._connection.execute("insert or replace into pages values (?, ?)", (url, json.dumps(page.to_json())))

    def remove(self, url: str) -> None:
        self._connection.execute("delete from pages where url = ?", (url,))

    def commit(self) -> None:
        self._connection.commit()


def _malformed(url: object) -> sqlite3.DataError:
    return sqlite3.DataError(f"its row for {url!r:.200} is malformed")


@contextmanager
def open_history(folder: Path) -> Iterator[CrawlHistory]:
    path = folder / "crawl.db"
    try:
        with closing(sqlite3.connect(path)) as connection:
            yield CrawlHistory(connection)
    except sqlite3.Error as error:
        message = f"cannot use {path}: {error}; without it, the next crawl fetches all again"
        raise StorageError(message, source=str(path), cause=str(error)) from None
