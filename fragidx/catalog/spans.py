"""From a document's captures to its versions."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fragidx.analysis.times import FOREVER

GONE = b""  # the digest of a capture that found no document


class CaptureRow(NamedTuple):
    """A capture as the catalog keeps it. The first three fields identify it and give its place in time."""

    time: int
    rank: int  # among the captures at the same instant, in their source's order
    digest: bytes
    details: str | None  # JSON


class Span(NamedTuple):
    """A version: when it was valid, and the digest of its text."""

    begin: int
    end: int
    digest: bytes


def fold(capture_rows: Iterable[CaptureRow]) -> list[Span]:
    """The versions of captures given in order."""
    spans = []
    begin, current = 0, GONE
    for time, _, digest, _ in capture_rows:
        if digest != current:
            if current:
                spans.append(Span(begin, time, current))
            begin, current = time, digest
    if current:
        spans.append(Span(begin, FOREVER, current))
    return spans


def match(old: Sequence[Span], new: Sequence[Span]) -> list[int | None]:
    """For each old version, which new one it has become, if any. The order of versions is kept."""
    heirs: list[int | None] = []
    limit = len(new)
    for begin, _, digest in reversed(old):
        while limit and new[limit - 1].begin > begin:
            limit -= 1
        at = limit - 1
        while at >= 0 and new[at].end >= begin and new[at].digest != digest:
            at -= 1
        if at >= 0 and new[at].end >= begin:
            heirs.append(at)
            limit = at
        else:
            heirs.append(None)
    return heirs[::-1]
