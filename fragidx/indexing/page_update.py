"""Brings the captures and the crawl records of one page into line with what `page_choice` decides."""

import json
from collections.abc import Callable
from typing import NamedTuple, Protocol

from fragidx.catalog.crawl import GOOD, RENDERINGS, STAND_INS, Basis, CrawledPage, CrawlResponse
from fragidx.catalog.database import Catalog
from fragidx.catalog.settings import Settings
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.indexing.page_choice import (
    LONGEST_VISIT,
    Candidate,
    choose,
    details_of,
    stored_candidate,
    title_of,
    visit_time,
)
from fragidx.sources.entries import Entry


class PageStore(Protocol):
    """The writer of the partition that has a page. See `PartitionWriter` for each method."""

    @property
    def catalog(self) -> Catalog: ...
    @property
    def settings(self) -> Settings: ...
    def last_capture(self, id: str, time: int) -> CaptureRow | None: ...
    def captures_of(self, id: str) -> list[CaptureRow]: ...
    def text_of(self, id: str, capture_row: CaptureRow) -> Callable[[], bytes]: ...
    def remove_capture(self, id: str, capture_row: CaptureRow) -> None: ...


class PageOutcome(NamedTuple):
    """What has become of a CrawledPage."""

    capture: Candidate | None  # None if it was passed over
    is_new: bool = False
    removed: tuple[Candidate, ...] = ()  # the captures that gave way to it
    is_reread: bool = False  # the index had another text from the same record


def own_candidate(page: CrawledPage) -> Candidate | None:
    if page.digest is None:
        return None
    time = page.time if page.visit is None else page.visit
    return Candidate(time, page.digest, page.basis, 0 if page.basis == Basis.WHOLE else page.size, time)


def entry_of(page: CrawledPage, candidate: Candidate, rank: int | None) -> Entry:
    url = page.address if page.address != page.id and candidate.digest else None
    return Entry(page.id, candidate.time, page.text, details_of(candidate, page.title, url), rank, candidate.digest)


class PageUpdate:
    """Weighs one record against all the captures of its page."""

    def __init__(
        self, store: PageStore, page: CrawledPage, add_entry: Callable[[Entry], int], rank: int | None
    ) -> None:
        self._store, self._crawl, self._page = store, store.catalog.crawl, page
        self._add_entry, self._rank = add_entry, rank
        self._stored = [stored_candidate(row) for row in store.captures_of(page.id) if row.digest]
        self._own = own_candidate(page)
        self._outdated: list[Candidate] = []  # stored readings of the same bytes, which today's reading replaces
        self._repeats: list[CrawlResponse] = []  # other responses that have the same bytes, and so get the same text
        self._is_reread = False

    def add(self, earlier: list[CrawlResponse]) -> PageOutcome:
        page, crawl = self._page, self._crawl
        if page.digest and (better := self._find_outdated(earlier)):
            return PageOutcome(better)
        if page.response:
            for known in earlier:
                if known.payload != page.response.payload:
                    crawl.discard(known)
            if page.basis != Basis.CONVERSION:
                crawl.add(page.response._replace(found=GONE if page.digest == GONE else None))
        outcome = self._settle()
        if page.response and outcome.capture and outcome.capture.time == page.time:
            crawl.add(page.response._replace(found=page.digest))
        elif page.response and page.basis == Basis.CONVERSION:
            crawl.discard(page.response)
        return outcome

    def add_revisit(self, siblings: list[CrawlResponse]) -> None:
        page = self._page
        assert page.response
        self._repeat_for(siblings)
        self._crawl.set_found(page.response, GONE if page.digest == GONE else None)
        if self._settle().capture:
            self._crawl.set_found(page.response, page.digest)

    def _repeat_for(self, responses: list[CrawlResponse]) -> None:
        """Marks responses as repeats of this record, and their captures as outdated. Their renderings stay."""
        stored = {(each.time, each.digest): each for each in self._stored}
        for response in responses:
            capture = stored.get((response.time, response.found or GONE))
            if capture is None or (capture.basis not in RENDERINGS and capture not in self._outdated):
                self._repeats.append(response)
                self._outdated += [capture] if capture else []

    def _find_outdated(self, earlier: list[CrawlResponse]) -> Candidate | None:
        """Finds earlier readings of the same bytes. Returns the capture of a better copy of the record, if any."""
        page, own = self._page, self._own
        assert own
        is_old = self._store.settings.has_format_1_text
        format_1_texts = (page.format_1_digest, page.digest) if is_old else ()
        found = {known.found for known in earlier}
        for each in self._stored:
            if each.basis in RENDERINGS or each.is_like(own):
                continue
            is_format_1 = each.basis == Basis.WHOLE and each.digest in format_1_texts
            if each.time == page.time and each.digest in found:
                if page.basis in STAND_INS and each.basis not in STAND_INS and not is_format_1:
                    return each
                if page.basis != Basis.CONVERSION or is_format_1:
                    self._outdated.append(each)
        changed = {each.digest for each in self._outdated}
        self._is_reread = any(each.digest != page.digest and each.basis not in STAND_INS for each in self._outdated)
        if page.response and page.basis not in RENDERINGS and (changed or None in found or page.basis == Basis.SHELL):
            payloads = {known.payload for known in earlier}
            self._repeat_for(
                [
                    other
                    for other in self._crawl.responses(page.id)
                    if other.time != page.time and self._is_repeat(other, payloads, changed, format_1_texts)
                ]
            )
        return None

    def _is_repeat(
        self, other: CrawlResponse, payloads: set[bytes], changed: set[bytes], format_1_texts: tuple[bytes | None, ...]
    ) -> bool:
        """Whether another response of the page would now be read as this one is."""
        page = self._page
        if page.basis == Basis.SHELL and other.found and other.found in format_1_texts:
            return True
        if other.payload not in payloads or other.status not in GOOD:
            return False
        if other.is_revisit:
            return other.found in changed or (other.found is None and page.basis not in STAND_INS)
        return other.found in changed and page.basis not in STAND_INS

    def _at_its_visit(self, rendering: Candidate) -> tuple[Candidate | None, bool]:
        """A rendering at the time of its response, or None for that of an error page; and whether it has a response."""
        page, span = self._page, (rendering.saved_at - LONGEST_VISIT, rendering.saved_at + LONGEST_VISIT)
        conversions = {
            each.key for each in self._stored if each.basis == Basis.CONVERSION and each.time == each.saved_at
        }
        own = page.response if page.basis == Basis.CONVERSION else None
        responses = [
            response
            for response in self._crawl.responses(page.id, *span)
            if not (own and (response.time, response.payload) == (own.time, own.payload))
            and not ((response.time, response.found) in conversions and "html" not in response.media)
        ]
        good = [response.time for response in responses if response.status in GOOD]
        time = visit_time(rendering.saved_at, sorted(good + self._crawl.open_revisit_times(page.id, *span)))
        if time is not None:
            return rendering._replace(time=time), True
        # A stored rendering outlasts a redirect, since the page itself may follow under the same id.
        is_new = rendering.row is None
        is_error = any(is_new or response.status >= 400 or response.found == GONE for response in responses)
        return None if is_error else rendering._replace(time=rendering.saved_at), False

    def _settle(self) -> PageOutcome:
        page, own, visits = self._page, self._own, set[int]()
        gone = None
        if own and own.digest == GONE:
            gone, own = PageOutcome(own, bool(self._add_entry(entry_of(page, own, self._rank)))), None
        outdated = set(self._outdated)
        candidates = []
        for each in (*(each for each in self._stored if each not in outdated), *([own] if own else [])):
            placed: Candidate | None = each
            if each.basis in RENDERINGS and abs(each.saved_at - (page.visit or page.time)) <= 2 * LONGEST_VISIT:
                placed, has_response = self._at_its_visit(each)
                if placed and has_response:
                    visits.add(placed.time)
            if each is own:
                own = placed
            candidates += [placed] if placed else []
        twin = next(
            (each for each in candidates if own and each.row and each.is_like(own) and each.saved_at == own.saved_at),
            None,
        )
        if twin:
            candidates, own = [each for each in candidates if each is not own], twin
        repeats = {own._replace(time=each.time, saved_at=each.time, row=None): each for each in self._repeats if own}
        doubtful = self._doubtful([*candidates, *repeats])
        chosen = choose([each for each in (*candidates, *repeats) if each not in doubtful], visits) | doubtful
        chosen -= self._frames(chosen)
        outcome = self._write(chosen, own if own in chosen else None, repeats)
        return gone._replace(removed=outcome.removed) if gone else outcome

    def _frames(self, chosen: set[Candidate]) -> set[Candidate]:
        """The captures whose very HTML gave way to a rendering on another visit, and so is known not to be the page."""
        rendered = {each.time for each in chosen if each.basis in RENDERINGS}
        scripted = [each for each in chosen if each.basis == Basis.SCRIPTED] if rendered else []
        responses = self._crawl.responses(self._page.id) if scripted else []
        responses = [response for response in responses if response.media != "text/plain"]  # not the conversions
        payloads = {response.payload for response in responses if response.time in rendered and response.payload}
        times = {response.time for response in responses if response.payload in payloads}
        return {each for each in scripted if each.time in times}

    def _doubtful(self, candidates: list[Candidate]) -> set[Candidate]:
        """The later captures of format 1 that may turn out to be stand-ins, and so must not replace a longer one."""
        page, store = self._page, self._store
        if not (page.basis in STAND_INS and self._outdated and store.settings.has_format_1_text):
            return set()
        longest = max((each.size for each in candidates if each.basis == Basis.CUT), default=0)
        later = (each for each in candidates if longest and each.basis == Basis.WHOLE and each.time > page.time)
        return {each for each in later if each.row and len(store.text_of(page.id, each.row)()) <= longest + 1}

    def _write(
        self, chosen: set[Candidate], own: Candidate | None, repeats: dict[Candidate, CrawlResponse]
    ) -> PageOutcome:
        """Makes the chosen candidates the page's captures."""
        page, store = self._page, self._store
        staying = {each.row for each in chosen if each.row and each.row.time == each.time}
        leaving = [each for each in self._stored if each.row not in staying]
        coming = sorted((each for each in chosen if each.row not in staying), key=lambda each: each.key)
        entries = [self._entry_for(each, leaving, repeats.get(each)) for each in coming]
        # An index that keeps only the latest text takes no capture that is older than a deletion of all the others.
        replaced = {each.key for each in coming}
        for each in leaving:
            if each.key in replaced:
                self._remove(each)
        added = {each for each, entry in zip(coming, entries, strict=True) if self._add_entry(entry)}
        if coming and not added and not staying and store.settings.keep == "latest":
            return PageOutcome(own)
        for each in leaving:
            if each.key not in replaced:
                self._remove(each)
        for each, response in repeats.items():
            if each in chosen:
                self._crawl.set_found(response, each.digest)
        for each in chosen:
            if each.basis in RENDERINGS and (each in added or abs(each.time - page.time) <= LONGEST_VISIT):
                self._link(each)
        if own and own.row and own.basis in (Basis.WHOLE, Basis.SCRIPTED) and not store.settings.has_format_1_text:
            self._add_entry(
                entry_of(page, own, self._rank)
            )  # so that the next capture at its instant is ranked after it
        moved = {each.row for each in coming}
        reread = [each for each in self._outdated if own and (own.time == each.time or each.time == page.time)]
        removed = [each for each in leaving if each.row not in moved and each not in self._outdated]
        is_new = own in added and own is not None and own.row is None and not reread
        return PageOutcome(
            own, is_new, (*removed, *(each for each in reread if each.basis in STAND_INS)), self._is_reread
        )

    def _entry_for(self, candidate: Candidate, leaving: list[Candidate], repeat: CrawlResponse | None) -> Entry:
        page = self._page
        displaced = [each.row for each in leaving if each.row and each.time == candidate.time]
        if candidate.row:  # a rendering that moves to the time of its response
            text = self._store.text_of(page.id, candidate.row)
            address = json.loads(candidate.row.details or "{}").get("url", page.id)
            page = page._replace(text=text, address=address, title=title_of(candidate.row) or page.title)
        elif repeat:
            page = page._replace(address=repeat.address)
        if candidate.basis in RENDERINGS and not page.title:
            page = page._replace(title=next(filter(None, map(title_of, displaced)), ""))
        is_ranked = candidate.basis in (Basis.WHOLE, Basis.SCRIPTED) and not repeat
        reread = [each.row.rank for each in self._outdated if each.row and each.time == candidate.time]
        entry = entry_of(page, candidate, reread[0] if reread else self._rank if is_ranked else 0)
        return entry._replace(details="{}") if displaced and not entry.details else entry  # None would keep theirs

    def _remove(self, capture: Candidate) -> None:
        assert capture.row
        self._store.remove_capture(self._page.id, capture.row)
        if capture.basis == Basis.CONVERSION and capture.time == capture.saved_at:
            for response in self._crawl.responses(self._page.id, capture.time, capture.time):
                if response.found == capture.digest and response.media == "text/plain":
                    self._crawl.discard(response)
        self._crawl.replace_found(self._page.id, capture.time, capture.digest, None)

    def _link(self, rendering: Candidate) -> None:
        """Points the response of a visit at its rendering, so that a hit says where the response is."""
        for response in self._crawl.responses(self._page.id, rendering.time, rendering.time):
            if response.found is None and response.status in GOOD:
                self._crawl.set_found(response, rendering.digest)
