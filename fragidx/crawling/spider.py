"""One run of a crawl, breadth first."""

import base64
import hashlib
import logging
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from fragidx.crawling.fetcher import AddressGuard, FetchedPage, FetchError, PageFetcher
from fragidx.crawling.history import CrawlHistory, KnownPage, PageVisit, open_history
from fragidx.crawling.links import CrawlScope, PageLink, fetchable, from_header, links_in
from fragidx.crawling.robots import RobotsRules
from fragidx.crawling.spool import WarcSpool
from fragidx.crawling.targets import open_target
from fragidx.errors import UsageError
from fragidx.extract.documents import media_type
from fragidx.values import PROBLEMS_KEPT, Problem, Progress, Report, Warn

_log = logging.getLogger(__name__)
_MOST_REDIRECTS = 5
_SAVED_EVERY = 100  # pages
_DELIVERY_PATIENCE = 10  # seconds; files that cannot be delivered wait for the next run
_CONDITIONS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}  # by the response header that they echo


class CrawlLimits(NamedTuple):
    depth: int  # links from a start URL
    pages: int  # URLs in a run
    size: int  # bytes of a body
    delay: float  # seconds between requests to a host


def crawl_into(
    target: str,
    urls: Sequence[str],
    limits: CrawlLimits,
    warcs: str | None,
    token: str | None,
    progress: Progress,
    warn: Warn,
) -> Report:
    """Crawls into WARC files, and delivers those to the target. `fragidx.crawl` explains the arguments."""
    if not (0 <= limits.delay <= 3600 and limits.depth >= 0 and limits.pages > 0 and limits.size > 0):
        raise UsageError("the delay must be from 0 to 3,600 seconds, and the bounds must be positive")
    starts = list(dict.fromkeys(map(_start_url, urls)))
    with closing(WarcSpool(warcs, open_target(target, token), warn)) as spool:
        with open_history(spool.folder) as history:
            report = Spider(starts, limits, spool, history, warn).run(progress)
        return report + spool.deliver(_DELIVERY_PATIENCE)


def _start_url(typed: str) -> str:
    if not (url := fetchable("", typed if "://" in typed else f"https://{typed}")):
        raise UsageError(f"{typed!r} is not a web address")
    return url


class Spider:
    """Fetches the pages that the start URLs lead to, and writes them to the spool."""

    def __init__(
        self, starts: list[str], limits: CrawlLimits, spool: WarcSpool, history: CrawlHistory, warn: Warn
    ) -> None:
        self._starts, self._limits, self._spool, self._history, self._warn = starts, limits, spool, history, warn
        self._scope = CrawlScope(starts)
        self._fetcher = PageFetcher(AddressGuard(starts), limits.delay, limits.size)
        self._robots = RobotsRules(self._fetcher)
        self._queue = deque(PageVisit(url, 0, False) for url in starts)
        self._queued = set(starts)  # now or before
        self._report = Report()

    def run(self, progress: Progress) -> Report:
        """The report has what was skipped and what failed. Captures are counted when the spool is delivered."""
        try:
            self._crawl(progress)
        finally:
            self._save()
        return self._report

    def _save(self) -> None:
        self._spool.sync()  # first, so that no revisit can refer to a record that was lost
        self._history.commit()

    def _crawl(self, progress: Progress) -> None:
        """Known pages that no link leads to are fetched last: only their server can say that they are gone."""
        known, done = deque(self._history.visits()), 0
        while self._queue or known:
            if not self._queue:
                self._enqueue(known.popleft())
                continue
            visit = self._queue.popleft()
            try:
                for following in self._visit(visit):
                    self._enqueue(following)
            except FetchError as error:
                self._fail(Problem(visit.url, "", error.cause))
            done += 1
            progress(done, len(self._queued), "page")
            if done % _SAVED_EVERY == 0:
                self._save()

    def _enqueue(self, visit: PageVisit) -> None:
        if visit.url in self._queued or not self._scope.covers(visit.url, visit.is_resource):
            return
        if visit.depth > self._limits.depth or visit.redirects > _MOST_REDIRECTS:
            self._skip(visit, "past the limit on depth or redirects")
        elif len(self._queued) >= self._limits.pages:
            self._skip(visit, "past the limit on pages")
        else:
            self._queued.add(visit.url)
            self._queue.append(visit)

    def _skip(self, visit: PageVisit, reason: str) -> None:
        _log.debug("skipped %r: %s", visit.url, reason)
        self._report.skipped[reason] = self._report.skipped.get(reason, 0) + 1

    def _fail(self, problem: Problem) -> None:
        self._report.damaged += 1
        if len(self._report.problems) < PROBLEMS_KEPT:
            self._report.problems.append(problem)
        self._warn(problem)

    def _visit(self, visit: PageVisit) -> list[PageVisit]:
        """Fetches and records one URL. Returns the visits that it leads to."""
        url = visit.url
        if not self._robots.allows(url):
            self._skip(visit, "forbidden by robots.txt")
            return []
        known = self._history.get(url)
        page = self._fetcher.get(url, known.conditions if known else {})
        digest = "sha1:" + base64.b32encode(hashlib.sha1(page.body).digest()).decode()
        conditions = {condition: page.headers[name] for name, condition in _CONDITIONS.items() if name in page.headers}
        if known and (page.status == 304 or (page.status == 200 and digest == known.digest)):
            profile = "server-not-modified" if page.status == 304 else "identical-payload-digest"
            self._spool.write_revisit(url, page.time, page.head, profile, known.digest, known.time)
            known = known._replace(conditions=known.conditions | conditions)
        else:
            self._spool.write_response(url, page.time, page.head + page.body)
            if page.status != 200:
                return self._follow_other_status(visit, page)
            known = KnownPage(digest, page.time, conditions, _links_of(url, page), visit.depth, visit.is_resource)
        self._history.put(url, known)
        if visit.is_resource:  # it may lead only to other resources, and the limit on redirects ends such a chain
            resources = (link for link in known.links if link.is_resource)
            return [PageVisit(link.url, visit.depth, True, visit.redirects + 1) for link in resources]
        return [
            PageVisit(link.url, visit.depth if link.is_resource else visit.depth + 1, link.is_resource)
            for link in known.links
        ]

    def _follow_other_status(self, visit: PageVisit, page: FetchedPage) -> list[PageVisit]:
        """For a response that is not a 200: the visit that it redirects to, if any. Raises FetchError for a failure."""
        if page.status in (301, 308, 404, 410):
            self._history.remove(visit.url)
        target = None
        if 300 <= page.status < 400:
            target = fetchable(visit.url, from_header(page.headers.get("location", "")))
        if page.status >= 400 and (page.status not in (404, 410) or visit.url in self._starts):
            raise FetchError(f"HTTP status {page.status}")
        if page.status in (301, 302, 303, 307, 308) and target in (None, visit.url):
            raise FetchError("it redirects to itself, or to no valid address")
        if target and visit.url in self._starts and not self._scope.covers(target, False):
            raise FetchError(f"it leads out of the crawl, to {target}; start there to follow it")
        return [visit._replace(url=target, redirects=visit.redirects + 1)] if target else []


def _links_of(url: str, page: FetchedPage) -> list[PageLink]:
    media, charset = media_type(page.headers.get("content-type", ""))
    if "html" not in media and "css" not in media:
        return []
    try:
        return links_in(url, media, charset, page.content())
    except FetchError:  # indexing reports a body that cannot be decoded
        return []
