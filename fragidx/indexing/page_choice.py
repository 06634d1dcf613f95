"""Chooses which of a crawled page's texts are its captures. The choice does not depend on the order of adding.

A *stand-in* is a response that is cut short or has no text. It is a capture only while the page has nothing better.
A *rendering* is the text that a browser showed. It competes with the response of the same *visit*, and takes its time.
"""

import json
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from fragidx.catalog.crawl import RENDERINGS, SECOND, STAND_INS, Basis
from fragidx.catalog.spans import CaptureRow
from fragidx.sources.entries import pack_details

LONGEST_VISIT = 600 * SECOND  # from a response to its rendering
_CLOCK_SLACK = 2 * SECOND  # by which the time of a rendering may be before that of its response
_STORED_BASIS = re.compile(rf'[{{,]"basis":"({"|".join(Basis)}) (\d{{1,18}})(?: (-?\d{{1,18}}))?"}}$')


class Candidate(NamedTuple):
    """A text that is a capture of a page, or may become one."""

    time: int
    digest: bytes
    basis: Basis
    size: int  # of the text after the title; unknown for Basis.WHOLE
    saved_at: int  # the time in its own record, which differs from `time` only for a rendering
    row: CaptureRow | None = None  # set if the index has it

    @property
    def key(self) -> tuple[int, bytes]:
        """What the crawl records know a capture by."""
        return self.time, self.digest

    def is_like(self, other: "Candidate") -> bool:
        return (self.key, self.basis, self.size) == (other.key, other.basis, other.size)


def stored_candidate(row: CaptureRow) -> Candidate:
    found = _STORED_BASIS.search(row.details[-100:]) if row.details else None
    if not found:
        return Candidate(row.time, row.digest, Basis.WHOLE, 0, row.time, row)
    return Candidate(row.time, row.digest, Basis(found[1]), int(found[2]), int(found[3] or row.time), row)


def title_of(row: CaptureRow) -> str:
    return str(json.loads(row.details or "{}").get("title", ""))


def details_of(candidate: Candidate, title: str, url: str | None) -> str | None:
    """The details to store, from which `stored_candidate` gets the basis back."""
    details = pack_details({"title": title, "url": url})
    if candidate.basis == Basis.WHOLE:
        return details
    saved_at = f" {candidate.saved_at}" if candidate.saved_at != candidate.time else ""
    start = details[:-1] + "," if details else "{"
    return f'{start}"basis":"{candidate.basis} {candidate.size}{saved_at}"}}'


def visit_time(saved_at: int, response_times: Sequence[int]) -> int | None:
    """Which of the sorted times is that of a rendering's response: the last before it, or else the first after it."""
    at = bisect_right(response_times, saved_at + _CLOCK_SLACK)
    before = response_times[max(at - 2, 0) : at]
    if len(before) == 2 and before[1] > saved_at:
        before = sorted(before, key=lambda time: -abs(time - saved_at))
    near = (time for time in (*before[-1:], *response_times[at : at + 1]) if abs(time - saved_at) <= LONGEST_VISIT)
    return next(near, None)


def choose(candidates: Sequence[Candidate], visits: set[int]) -> set[Candidate]:
    """The candidates that are captures. `visits` has the times of those renderings whose responses are known."""
    renderings = _best_renderings([each for each in candidates if each.basis in RENDERINGS], visits)
    whole = [each for each in candidates if each.basis in (Basis.WHOLE, Basis.SCRIPTED)]
    whole = [each for each in whole if not _is_outdone(each, renderings)]
    whole_times = {each.time for each in whole}
    chosen = {*whole, *(each for each in renderings if each.time not in whole_times)}
    stand_ins = [each for each in candidates if each.basis in STAND_INS]
    if chosen or not stand_ins:
        return chosen
    best = max(stand_ins, key=_merit)
    if best.basis == Basis.SHELL and best.size:  # titles that differ are true edits
        return {each for each in stand_ins if _merit(each)[0] == _merit(best)[0]}
    return {each for each in stand_ins if each.digest == best.digest}


def _merit(stand_in: Candidate) -> tuple[int, int, bytes]:
    """A shell has the size 1 if it has any text, and otherwise 0."""
    level = {Basis.CUT: 3, Basis.PROVISIONAL: 2, Basis.SHELL: 1}[stand_in.basis] if stand_in.size else 0
    return level, stand_in.size, stand_in.digest


def _near(time: int, renderings: list[Candidate]) -> list[Candidate]:
    """Those of the sorted renderings that may be of the same visit."""
    first = bisect_left(renderings, time - LONGEST_VISIT, key=lambda each: each.time)
    return renderings[first : bisect_right(renderings, time + LONGEST_VISIT, key=lambda each: each.time)]


def _best_renderings(renderings: list[Candidate], visits: set[int]) -> list[Candidate]:
    """One rendering for each visit, by time. Without a response, only their kinds tell whether two are of one visit."""

    def preference(each: Candidate) -> tuple[int, int, bytes, int]:
        return RENDERINGS.index(each.basis), each.size, each.digest, each.saved_at

    def are_rivals(one: Candidate, other: Candidate) -> bool:
        return one.time == other.time or (one.basis != other.basis and visits.isdisjoint((one.time, other.time)))

    renderings = sorted(renderings, key=lambda each: each.time)
    return [
        one
        for one in renderings
        if not any(
            are_rivals(one, other) and preference(other) > preference(one) for other in _near(one.time, renderings)
        )
    ]


def _is_outdone(response: Candidate, renderings: list[Candidate]) -> bool:
    """Whether scripts made most of a page's text, so that its HTML is no more than a frame."""
    if response.basis != Basis.SCRIPTED:
        return False
    near = _near(response.time, renderings)
    own = [each for each in near if each.time == response.time]
    return any(each.size > 2 * response.size for each in own or near)
