"""From a document's captures to its versions."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fragidx.analysis.times import FOREVER

GONE = b""  # the digest of a capture that found no document


class CaptureRow(NamedTuple):
    """A capture as the catalog keeps it. Its time, rank and digest identify it, and give its order."""

    time: int
    rank: int  # among the captures at the same instant, in their source's order
    digest: bytes
    details: str | None  # JSON


class VersionSpan(NamedTuple):
    """A version: when it was valid, and the digest of its text."""

    begin: int
    end: int
    digest: bytes


def fold(capture_rows: Iterable[CaptureRow]) -> list[VersionSpan]:
    """The versions that captures, given in order, make: one for each stretch of equal digests."""
    spans = []
    begin, current = 0, GONE
    for time, _, digest, _ in capture_rows:
        if digest != current:
            if current:
                spans.append(VersionSpan(begin, time, current))
            begin, current = time, digest
    if current:
        spans.append(VersionSpan(begin, FOREVER, current))
    return spans


def match_spans(old: Sequence[VersionSpan], new: Sequence[VersionSpan]) -> list[int | None]:
    """For each old version, the index of the new one that it has become, if any. Their order is kept."""
    successors: list[int | None] = []
    limit = len(new)
    for begin, _, digest in reversed(old):
        while limit and new[limit - 1].begin > begin:
            limit -= 1
        at = limit - 1
        while at >= 0 and new[at].end >= begin and new[at].digest != digest:
            at -= 1
        if at >= 0 and new[at].end >= begin:
            successors.append(at)
            limit = at
        else:
            successors.append(None)
    return successors[::-1]
