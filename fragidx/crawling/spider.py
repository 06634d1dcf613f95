"""One run of a crawl, breadth first. What it saw is kept beside the WARC files, for the next run to compare."""

import base64
import hashlib
import json
import sqlite3
from collections import deque
from contextlib import closing, suppress
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from protego import Protego

from fragidx.crawling.fetcher import AGENT, Fetched, FetchError, PageFetcher
from fragidx.crawling.links import Scope, fetchable, from_header, links_in
from fragidx.crawling.spool import WarcSpool
from fragidx.errors import StorageError
from fragidx.extract.documents import media_type
from fragidx.sources.web.http import decoded_body
from fragidx.values import PROBLEMS_KEPT, Problem, Progress, Report, Warn

_MOST_REDIRECTS = 5
_LARGEST_ROBOTS = 500 << 10  # as RFC 9309 allows
_SAVED_EVERY = 100  # pages
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}


class _Visit(NamedTuple):
    url: str
    depth: int
    is_part: bool
    redirects: int = 0


class _Known(NamedTuple):
    digest: str
    time: int
    conditions: dict[str, str]
    links: list[Any]
    depth: int
    is_part: bool


class Spider:
    def __init__(self, spool: WarcSpool, fetcher: PageFetcher, starts: list[str], warn: Warn) -> None:
        self._spool, self._fetcher, self._starts, self._warn = spool, fetcher, starts, warn
        self._scope = Scope(starts)
        self._robots: dict[str, Any] = {}
        self._report = Report()

    def run(self, depth: int, pages: int, progress: Progress) -> Report:
        path = self._spool.folder / "crawl.db"
        try:
            with closing(sqlite3.connect(path)) as self._memory:
                self._memory.execute("create table if not exists pages (url text primary key, known text not null)")
                try:
                    self._crawl(depth, pages, progress)
                finally:
                    self._save()
        except sqlite3.Error as error:
            raise StorageError(f"cannot use {path}: {error}; without it, the next crawl fetches all again") from None
        return self._report

    def _save(self) -> None:
        self._spool.sync()  # first, so that no revisit can refer to a record that was lost
        self._memory.commit()

    def _crawl(self, depth: int, pages: int, progress: Progress) -> None:
        """Known pages that no link leads to are asked for last: only their server can say that they are gone."""
        queue = deque(_Visit(url, 0, False) for url in self._starts)
        rows = self._memory.execute("select url, json_extract(known, '$[4]'), json_extract(known, '$[5]') from pages")
        earlier = deque(_Visit(*row) for row in rows)
        queued, done = set(self._starts), 0

        def enqueue(visit: _Visit) -> None:
            if visit.url in queued or not self._scope.covers(visit.url, visit.is_part):
                return
            if visit.depth > depth or visit.redirects > _MOST_REDIRECTS:
                self._skip("past the limit on depth or redirects")
            elif len(queued) >= pages:
                self._skip("past the limit on pages")
            else:
                queued.add(visit.url)
                queue.append(visit)

        while queue or earlier:
            if not queue:
                enqueue(earlier.popleft())
                continue
            visit = queue.popleft()
            try:
                for onward in self._visit(visit):
                    enqueue(onward)
            except FetchError as error:
                self._report.damaged += 1
                problem = Problem(visit.url, "", str(error))
                self._report.problems += [problem] * (len(self._report.problems) < PROBLEMS_KEPT)
                self._warn(problem)
            progress(done := done + 1, len(queued), "page")
            if done % _SAVED_EVERY == 0:
                self._save()

    def _skip(self, reason: str) -> None:
        self._report.skipped[reason] = self._report.skipped.get(reason, 0) + 1

    def _visit(self, visit: _Visit) -> list[_Visit]:
        url = visit.url
        if not self._rules(url).can_fetch(url, AGENT):
            self._skip("forbidden by robots.txt")
            return []
        row = self._memory.execute("select known from pages where url = ?", (url,)).fetchone()
        known = _Known(*json.loads(row[0])) if row else None
        fetched = self._fetcher.get(url, known.conditions if known else {})
        digest = "sha1:" + base64.b32encode(hashlib.sha1(fetched.body).digest()).decode()
        conditions = {
            ours: fetched.headers[theirs] for theirs, ours in _CONDITIONS.items() if theirs in fetched.headers
        }
        if known and (fetched.status == 304 or (fetched.status == 200 and digest == known.digest)):
            profile = "server-not-modified" if fetched.status == 304 else "identical-payload-digest"
            self._spool.revisit(url, fetched.time, fetched.head, profile, known.digest, known.time)
            known = known._replace(conditions=known.conditions | conditions)
        else:
            self._spool.response(url, fetched.time, fetched.head + fetched.body)
            if fetched.status != 200:
                return self._after_other(visit, fetched)
            known = _Known(digest, fetched.time, conditions, _links(url, fetched), visit.depth, visit.is_part)
        self._memory.execute("insert or replace into pages values (?, ?)", (url, json.dumps(known)))
        if visit.is_part:  # a part may lead only to parts, and not without end
            return [_Visit(link, visit.depth, True, visit.redirects + 1) for link, is_part in known.links if is_part]
        return [_Visit(link, visit.depth + (not is_part), is_part) for link, is_part in known.links]

    def _after_other(self, visit: _Visit, fetched: Fetched) -> list[_Visit]:
        if fetched.status in (301, 308, 404, 410):
            self._memory.execute("delete from pages where url = ?", (visit.url,))
        target = (
            fetchable(visit.url, from_header(fetched.headers.get("location", "")))
            if 300 <= fetched.status < 400
            else None
        )
        if fetched.status >= 400 and (fetched.status not in (404, 410) or visit.url in self._starts):
            raise FetchError(f"HTTP status {fetched.status}")
        if fetched.status in (301, 302, 303, 307, 308) and target in (None, visit.url):
            raise FetchError("it redirects to itself, or to no valid address")
        if target and visit.url in self._starts and not self._scope.covers(target, False):
            raise FetchError(f"it leads out of the crawl, to {target}; start there to follow it")
        return [visit._replace(url=target, redirects=visit.redirects + 1)] if target else []

    def _rules(self, url: str) -> Any:
        address = urljoin(url, "/robots.txt")
        if address not in self._robots:
            try:
                rules = self._robots[address] = Protego.parse(self._robots_text(address))
                self._fetcher.delays[urlsplit(url).hostname or ""] = rules.crawl_delay(AGENT) or 0
            except FetchError as error:
                self._robots[address] = f"its site's robots.txt cannot be read: {error}"
        if isinstance(self._robots[address], str):
            raise FetchError(self._robots[address])
        return self._robots[address]

    def _robots_text(self, address: str) -> str:
        """As RFC 9309 has it: a missing file allows all, and one that cannot be reached allows nothing."""
        for _ in range(_MOST_REDIRECTS + 1):
            fetched = self._fetcher.get(address, {})
            if fetched.status >= 500 or fetched.status == 429:
                raise FetchError(f"HTTP status {fetched.status}")
            if not 300 <= fetched.status < 400:
                return _content(fetched)[:_LARGEST_ROBOTS].decode("utf-8-sig", "replace") * (fetched.status < 300)
            address = fetchable(address, from_header(fetched.headers.get("location", ""))) or address
        return ""


def _content(fetched: Fetched) -> bytes:
    try:
        return decoded_body(fetched.body, {"content-encoding": fetched.headers.get("content-encoding", "")})
    except ValueError as error:
        raise FetchError(str(error)) from None


def _links(url: str, fetched: Fetched) -> list[Any]:
    media, charset = media_type(fetched.headers.get("content-type", ""))
    with suppress(FetchError):  # indexing reports a body that cannot be unpacked
        return links_in(url, media, charset, _content(fetched)) if "html" in media or "css" in media else []
    return []
