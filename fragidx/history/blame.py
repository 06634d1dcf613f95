"""Since when each passage of a version has been there, without a break."""

from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from fragidx.analysis.times import to_datetime
from fragidx.history.alignment import Common, Layout, by_content, common
from fragidx.segments.snapshot import Snapshot, VersionRef
from fragidx.values import Passage


class StoredVersion(NamedTuple):
    """A version, with the id that the document had then and the partition that has it."""

    id: str
    snapshot: Snapshot
    version: VersionRef


def blame(lineage: list[StoredVersion]) -> list[Passage]:
    """Of the last of the versions. It follows that text back through the others, until none of it is left."""
    versions = [each.version for each in lineage]
    layout = Layout.of(lineage[-1].snapshot, versions[-1])
    text = "".join(layout.pieces)
    followed = [Common(0, 0, len(text))]  # `old` is where it is in the version at hand, and `new` in the last
    settled: list[tuple[int, int, int]] = []  # start, end, time
    at = len(versions) - 1
    while followed and at and versions[at - 1].end == versions[at].begin:
        earlier = Layout.of(lineage[at - 1].snapshot, versions[at - 1])
        pair = (earlier, layout) if lineage[at - 1].id == lineage[at].id else by_content(earlier, layout)
        followed, new = _follow(followed, common(*pair))
        settled += [(start, end, versions[at].begin) for start, end in new]
        layout, at = earlier, at - 1
    settled += [(span.new, span.new + span.size, versions[at].begin) for span in followed]
    parts: list[tuple[int, str]] = []
    for start, end, time in sorted(settled):
        is_layout = bool(parts) and text[start:end].isspace()  # wrapping a passage again does not make it new
        parts.append((parts[-1][0] if is_layout else time, text[start:end]))
    passages = ((time, "".join(part for _, part in group)) for time, group in groupby(parts, itemgetter(0)))
    return [Passage(passage, to_datetime(time)) for time, passage in passages if passage]


def _follow(followed: list[Common], shared: list[Common]) -> tuple[list[Common], list[tuple[int, int]]]:
    """Where the spans are in the version before, and the parts of the last version that it lacks."""
    kept: list[Common] = []
    new: list[tuple[int, int]] = []
    at = 0
    for here, there, size in followed:
        end = here + size
        while here < end:
            while at < len(shared) - 1 and shared[at].new + shared[at].size <= here:
                at += 1
            old, start, length = shared[at]
            stop = min(end, start if here < start else start + length)
            if here < start:
                new.append((there, there + stop - here))
            else:
                kept.append(Common(old + here - start, there, stop - here))
            here, there = stop, there + stop - here
    return kept, new
