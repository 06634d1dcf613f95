"""Tells the user which crawled pages were cut short, had no text, or got their text from a browser."""

from collections.abc import Callable

from fragidx.catalog.crawl import RENDERINGS, STAND_INS, Basis, CrawledPage
from fragidx.indexing.page_update import PageOutcome
from fragidx.sources.items import CUT_SHORT, NO_TEXT, NOT_READY, REREAD, Note, Skipped
from fragidx.values import Report

_MOST_HELD = 200_000  # captures of which nothing is said yet, since a later record may replace them
_FAULTS = {Basis.CUT: CUT_SHORT, Basis.SHELL: NO_TEXT, Basis.PROVISIONAL: NOT_READY}


def _passed_over(basis: Basis, name: str) -> Skipped:
    if basis in STAND_INS:
        return Skipped(f"{_FAULTS[basis]}, of a page that has a better one", name)
    if basis in RENDERINGS:
        return Skipped("rendered text of an error page, or of a visit whose text is read from another record", name)
    return Skipped("HTML that has far less text than a browser rendered from it", name)


def _kept(basis: Basis, name: str) -> Note:
    if basis in STAND_INS:
        return Note(f"{_FAULTS[basis]}, which is kept until the page has a better one", name)
    return Note("page whose text is what a browser rendered", name)


class PageReport:
    """Counts the crawled pages of one source in its report. `finish` completes it."""

    def __init__(self, report: Report, record: Callable[[Skipped | Note], None]) -> None:
        self._report, self._record = report, record
        self._held: dict[tuple[str, int, bytes], tuple[Basis, str]] = {}  # new captures, with their addresses
        self._withdrawn = 0

    def count(self, page: CrawledPage, outcome: PageOutcome) -> None:
        capture, is_added = outcome.capture, outcome.is_new
        for removed in outcome.removed:
            if held := self._held.pop((page.id, removed.saved_at, removed.digest), None):
                self._withdrawn += 1
                if removed.basis in RENDERINGS or not (capture and capture.basis in RENDERINGS):
                    self._record(_passed_over(*held))
            elif capture and removed.time == capture.time:  # a capture that was counted before has a better text
                is_added = False
            elif removed.basis in STAND_INS:
                self._record(
                    Note(f"{_FAULTS[removed.basis]}, which is removed since the page has a better one", page.id)
                )
        if outcome.is_reread and capture:
            self._record(Note(REREAD, page.id))
        if capture is None:
            if page.digest:
                self._record(_passed_over(page.basis, page.address))
            return
        self._report.added += is_added
        self._report.unchanged += not is_added
        if capture.basis in (Basis.WHOLE, Basis.CONVERSION):
            return
        if is_added and len(self._held) < _MOST_HELD:
            self._held[page.id, capture.saved_at, capture.digest] = capture.basis, page.address
        elif capture.basis != Basis.SCRIPTED:
            self._record(_kept(capture.basis, page.address))

    def finish(self) -> None:
        # Not sooner, since the bookmark of each file counts its captures by the growth of the report.
        self._report.added -= self._withdrawn
        for basis, address in self._held.values():
            if basis != Basis.SCRIPTED:
                self._record(_kept(basis, address))
