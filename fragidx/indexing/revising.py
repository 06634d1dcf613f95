"""What new captures change in the timeline of a document."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from fragidx.catalog.captures import Captures, in_order
from fragidx.catalog.timeline import GONE, Sighting, Span, fold, match
from fragidx.segments.snapshot import Snapshot, Stored
from fragidx.segments.versions import KILLED
from fragidx.text.times import EARLIEST


class Revision(NamedTuple):
    spans: list[Span]  # the versions that need a slot
    amendments: list[tuple[Stored, tuple[int, int]]]
    rows: list[Sighting]  # the captures that need a row in the catalog
    dropped: list[Sighting]  # those that go, since only the latest version is kept
    count_change: int  # in the number of captures, because of that
    holders: dict[bytes, Stored]  # old versions by digest; the later part of one that was split needs its text


def _latest(sightings: list[Sighting]) -> list[Sighting]:
    """The captures of the current version. The one before stays as a deletion, to tell that late ones are old."""
    if not sightings or sightings[-1].digest == GONE:
        return sightings[-1:]
    first = len(sightings) - 1
    while first and sightings[first - 1].digest == sightings[-1].digest:
        first -= 1
    return [before._replace(digest=GONE, details=None) for before in sightings[max(first - 1, 0) : first]] + sightings[
        first:
    ]


def revise(
    id: str,
    since: int,
    fresh: list[Sighting],
    retracted: Collection[Sighting],
    captures: Captures | None,
    snapshot: Snapshot,
    only_latest: bool,
) -> Revision:
    """Works out the timeline from `since`, the time of the earliest change. `captures` is None for a new document."""
    since = EARLIEST if only_latest else since
    stored = snapshot.versions_of(id.encode(), since) if captures else []
    old = [Span(version.begin, version.end, snapshot.digest(version)) for version in stored]
    rows = captures.rows(id, since) if captures else []
    implied = captures.implied([version for version in stored if version.begin >= since], rows) if captures else []
    withdrawn = {(seen.time, seen.digest) for seen in retracted}  # without its row, a capture seems to have rank 0
    unlisted = fresh + [sighting for sighting in implied if (sighting.time, sighting.digest) not in withdrawn]
    sightings = rows + unlisted
    dropped, count = [], len(sightings)
    if only_latest:
        sightings = _latest(sorted(sightings, key=in_order))
        kept, listed = set(sightings), set(rows)
        dropped = [row for row in rows if row not in kept]
        unlisted = [sighting for sighting in sightings if sighting not in listed]
    count_change = len(sightings) - count
    if old and old[0].begin < since:
        sightings.append(Sighting(old[0].begin, 0, old[0].digest, None))
    new = fold(sorted(sightings, key=in_order))
    heirs = match(old, new)
    taken = set(heirs)
    begun = {Sighting(span.begin, 0, span.digest, None) for span in new}
    at_instant = Counter(sighting.time for sighting in sightings)
    return Revision(
        [span for index, span in enumerate(new) if index not in taken],
        [
            (version, KILLED if heir is None else new[heir][:2])
            for version, span, heir in zip(stored, old, heirs, strict=True)
            if heir is None or new[heir] != span
        ],
        [sighting for sighting in unlisted if sighting not in begun or at_instant[sighting.time] > 1],
        dropped,
        count_change,
        {span.digest: version for span, version in zip(old, stored, strict=True)},
    )
