"""Makes captures of what crawls say of pages.

Most pages have only whole responses, which are simply added. For the others, `page_update` weighs each record against
the page's captures.
"""

from collections.abc import Callable

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.crawl import RENDERINGS, STAND_INS, Basis, CrawledPage, CrawlResponse
from fragidx.catalog.spans import CaptureRow
from fragidx.indexing.page_choice import (
    LONGEST_VISIT,
    stored_candidate,
)
from fragidx.indexing.page_update import PageOutcome, PageStore, PageUpdate, entry_of, own_candidate
from fragidx.sources.entries import Entry

_MOST_REMEMBERED = 100_000  # pages


def _same_records(store: PageStore, page: CrawledPage) -> list[CrawlResponse]:
    """The responses that the index has from an earlier reading of the same record."""
    if (own := page.response) is None:
        return []
    return [
        known._replace(keys=own.keys)
        for known in store.catalog.crawl.responses(page.id, page.time, page.time)
        if known.is_revisit == own.is_revisit
        and (known.payload in (own.payload, *own.keys) or (not known.payload and known.status == own.status))
    ]


class CrawledPages:
    """Takes the pages of one source, or the revisits of one flush."""

    def __init__(self, add_entry: Callable[[Entry], int], rank: int | None = None) -> None:
        """`add_entry` returns 1 for a new capture. `rank` is for whole responses, which by default come in order."""
        self._add_entry, self._rank = add_entry, rank
        self._plain_after: dict[str, int] = {}  # for pages with a whole capture, when their last rendering ends

    def add(self, store: PageStore, page: CrawledPage) -> PageOutcome:
        earlier = _same_records(store, page)
        # In an index of format 1, an equal text may still lack its basis.
        is_read_alike = all(known.found == page.digest for known in earlier) and not (
            earlier and page.digest and store.settings.has_format_1_text
        )
        if is_read_alike and self._is_plain(store, page):
            outcome = self._add_plain(page)
            if page.response:
                store.catalog.crawl.add(page.response._replace(found=page.digest))
            return outcome
        self._plain_after.pop(page.id, None)
        return PageUpdate(store, page, self._add_entry, self._rank).add(earlier)

    def add_revisit(self, store: PageStore, page: CrawledPage) -> None:
        """Adds the capture of a revisit that has just been resolved, and so is among the responses already."""
        assert page.response
        siblings = []
        if page.digest and store.settings.has_format_1_text:  # their original may have been read again since
            revisits = store.catalog.crawl.revisits_of(page.id, page.response.payload)
            siblings = [other for other in revisits if other.found and other.found != page.digest]
        if page.digest == page.response.found and not siblings and self._is_plain(store, page):
            self._add_plain(page)
        else:
            self._plain_after.pop(page.id, None)
            PageUpdate(store, page, self._add_entry, self._rank).add_revisit(siblings)

    def remove_guess(self, store: PageStore, revisit: CrawlResponse, digest: bytes) -> None:
        """Removes the capture that a revisit gave while its original was a guess."""
        self._plain_after.pop(revisit.id, None)
        last = store.last_capture(revisit.id, revisit.time)
        if not (last and last.time == revisit.time and stored_candidate(last).basis in RENDERINGS):
            store.remove_capture(revisit.id, CaptureRow(revisit.time, 0, digest, None))

    def _add_plain(self, page: CrawledPage) -> PageOutcome:
        own = own_candidate(page)
        return PageOutcome(own, bool(own and self._add_entry(entry_of(page, own, self._rank))))

    def _is_plain(self, store: PageStore, page: CrawledPage) -> bool:
        """Whether this is a whole response or an error, and no stand-in or rendering of the page bears on it."""
        if page.basis not in (Basis.WHOLE, Basis.SCRIPTED):
            return False
        # A rendering of any time may show that HTML with scripts is only a frame.
        time = EARLIEST if page.basis == Basis.SCRIPTED else page.time
        if time > self._plain_after.get(page.id, LATEST):
            return True
        last = store.last_capture(page.id, LATEST)
        if last is None:
            after = EARLIEST - 1
        elif last.digest and time > last.time + 2 * LONGEST_VISIT and stored_candidate(last).basis not in STAND_INS:
            after = last.time + 2 * LONGEST_VISIT
        else:
            stored = [stored_candidate(row) for row in store.captures_of(page.id)]
            if any(each.basis in STAND_INS for each in stored):
                return False
            ends = (each.time + 2 * LONGEST_VISIT for each in stored if each.basis in RENDERINGS)
            after = max(ends, default=EARLIEST - 1)
        if page.digest:
            if len(self._plain_after) >= _MOST_REMEMBERED:
                self._plain_after.clear()
            self._plain_after[page.id] = after
        return time > after
