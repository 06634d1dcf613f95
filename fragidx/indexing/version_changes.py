"""What new captures change in a document's versions."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from fragidx.analysis.times import EARLIEST
from fragidx.catalog.captures import Captures, capture_key
from fragidx.catalog.spans import GONE, CaptureRow, VersionSpan, fold, match_spans
from fragidx.segments.amendments import DELETED, AmendmentRow
from fragidx.segments.snapshot import Snapshot, VersionRef


class VersionChanges(NamedTuple):
    """What a new segment and the catalog have to record for one document."""

    spans: list[VersionSpan]  # the versions that need a slot
    amendments: list[AmendmentRow]  # to the stored versions
    rows: list[CaptureRow]  # the captures that need a row in the catalog
    dropped: list[CaptureRow]  # those that go, since only the latest version is kept
    count_change: int  # in the number of captures, because of that
    holders: dict[bytes, VersionRef]  # old versions by digest; the later part of one that was split needs its text


def _latest(capture_rows: list[CaptureRow]) -> list[CaptureRow]:
    """The captures of the current version, after a deletion that stands for all earlier ones.

    The deletion is how a capture that arrives late is known to be older than what is kept.
    """
    if not capture_rows or capture_rows[-1].digest == GONE:
        return capture_rows[-1:]
    first = len(capture_rows) - 1
    while first and capture_rows[first - 1].digest == capture_rows[-1].digest:
        first -= 1
    return [
        before._replace(digest=GONE, details=None) for before in capture_rows[max(first - 1, 0) : first]
    ] + capture_rows[first:]


def _amendment(snapshot: Snapshot, version: VersionRef, successor: VersionSpan | None) -> AmendmentRow:
    """Gives a stored version the times of its successor, or deletes it if it has none."""
    begin, end = DELETED if successor is None else (successor.begin, successor.end)
    widens = begin < version.begin or end > version.end
    return AmendmentRow(snapshot.segments[version.segment_ord].number, version.slot, begin, end, widens)


def plan_changes(
    id: str,
    since: int,
    added: list[CaptureRow],
    retracted: Collection[CaptureRow],
    captures: Captures | None,
    snapshot: Snapshot,
    only_latest: bool,
) -> VersionChanges:
    """Works out a document's versions from `since`, the time of its earliest added or retracted capture.

    `captures` has the stored ones, and is None for a new document.
    """
    since = EARLIEST if only_latest else since
    stored = snapshot.versions_of(id.encode(), since) if captures else []
    old = [VersionSpan(version.begin, version.end, snapshot.digest(version)) for version in stored]
    rows = captures.rows(id, since) if captures else []
    implied = captures.implied([version for version in stored if version.begin >= since], rows) if captures else []
    withdrawn = {(row.time, row.digest) for row in retracted}  # without its row, a capture seems to have rank 0
    unlisted = added + [
        capture_row for capture_row in implied if (capture_row.time, capture_row.digest) not in withdrawn
    ]
    capture_rows = rows + unlisted
    dropped, count = [], len(capture_rows)
    if only_latest:
        capture_rows = _latest(sorted(capture_rows, key=capture_key))
        kept, listed = set(capture_rows), set(rows)
        dropped = [row for row in rows if row not in kept]
        unlisted = [capture_row for capture_row in capture_rows if capture_row not in listed]
    count_change = len(capture_rows) - count
    if old and old[0].begin < since:
        capture_rows.append(CaptureRow(old[0].begin, 0, old[0].digest, None))
    new = fold(sorted(capture_rows, key=capture_key))
    successors = match_spans(old, new)
    taken = set(successors)
    begun = {CaptureRow(span.begin, 0, span.digest, None) for span in new}
    at_instant = Counter(capture_row.time for capture_row in capture_rows)
    return VersionChanges(
        [span for index, span in enumerate(new) if index not in taken],
        [
            _amendment(snapshot, version, None if successor is None else new[successor])
            for version, span, successor in zip(stored, old, successors, strict=True)
            if successor is None or new[successor] != span
        ],
        [capture_row for capture_row in unlisted if capture_row not in begun or at_instant[capture_row.time] > 1],
        dropped,
        count_change,
        {span.digest: version for span, version in zip(old, stored, strict=True)},
    )
