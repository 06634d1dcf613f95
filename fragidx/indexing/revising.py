"""What new captures change in the timeline of a document."""

from collections import Counter
from typing import NamedTuple

from fragidx.catalog.captures import Captures, in_order
from fragidx.catalog.timeline import Sighting, Span, fold, match
from fragidx.segments.snapshot import Snapshot, Stored
from fragidx.segments.versions import KILLED


class Revision(NamedTuple):
    spans: list[Span]  # the versions that need a slot
    amendments: list[tuple[Stored, tuple[int, int]]]
    rows: list[Sighting]  # the captures that need a row in the catalog
    holders: dict[bytes, Stored]  # old versions by digest; the later part of one that was split needs its text


def revise(
    id: str, since: int, fresh: list[Sighting], retracted: list[Sighting], captures: Captures | None, snapshot: Snapshot
) -> Revision:
    """Works out the timeline from `since`, the time of the earliest change. `captures` is None for a new document."""
    stored = snapshot.versions_of(id.encode(), since) if captures else []
    old = [Span(version.begin, version.end, snapshot.digest(version)) for version in stored]
    rows = captures.rows(id, since) if captures else []
    implied = captures.implied([version for version in stored if version.begin >= since], rows) if captures else []
    unlisted = fresh + [sighting for sighting in implied if sighting not in retracted]
    sightings = rows + unlisted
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
        {span.digest: version for span, version in zip(old, stored, strict=True)},
    )
