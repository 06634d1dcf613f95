"""When segments are merged, and how.

A merge reads versions back and indexes them afresh. It always takes the newest segments, which no
other borrows from. What exceeds the memory budget becomes several segments, each with a range of ids.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from operator import mul

from fragidx.catalog.settings import Settings
from fragidx.indexing.batch import Batch
from fragidx.segments.snapshot import Snapshot
from fragidx.segments.versions import WIDENS, read_amendments

_FAN_IN = 4


def first_to_merge(weights: Sequence[int], budget: int) -> int | None:
    """The place from which segments have piled up, if they have. A weight is the memory that a segment took.

    A segment under half the budget is merged once the newer ones outweigh it three times, if that halves
    their number. So there are few of each size, and text is rewritten a logarithmic number of times.
    """
    found = None
    newer = 0
    for segment_ord in reversed(range(len(weights))):
        count = len(weights) - segment_ord
        outputs = -(-(newer + weights[segment_ord]) // budget)
        outweighed = 2 * weights[segment_ord] < budget and newer >= (_FAN_IN - 1) * weights[segment_ord]
        if outweighed and count >= max(_FAN_IN, 2 * outputs):
            found = segment_ord
        newer += weights[segment_ord]
    return found


def first_to_clear(weights: Sequence[int], dead: Sequence[float]) -> int | None:
    """The place from which a third of what the segments hold is dead, if there is one. `dead` has each one's share."""
    places = (p for p in range(len(weights)) if 3 * dead[p] > 1)
    return next((p for p in places if 3 * sum(map(mul, weights[p:], dead[p:])) > sum(weights[p:])), None)


def merged_batches(
    source: Snapshot, first: int, settings: Settings, budget: int, advance: Callable[[int], None]
) -> Iterator[Batch]:
    """The batches that replace the segments from `first` on. `advance` hears how many bytes are done."""
    kept = {segment.number for segment in source.segments[:first]}
    amendments: dict[tuple[int, int], tuple[int, int, int]] = {}
    for segment in source.segments[first:] if kept else ():
        for number, slot, begin, end in read_amendments(segment.container):
            if number in kept:
                earlier = amendments.get((number, slot % WIDENS), (0,))
                amendments[number, slot % WIDENS] = max(slot, earlier[0]), begin, end
    versions = ((id, number, stored) for id, number, history in source.documents(first) for stored in history)
    upcoming = next(versions, None)
    done = 0
    while upcoming or amendments:
        with closing(Batch(settings, budget)) as batch:
            for target, amendment in sorted(amendments.items()):
                batch.rows.amend(target[0], *amendment)
            amendments.clear()
            last_id, layout, scope = None, -1, 0
            while upcoming:
                id, number, stored = upcoming
                if id != last_id:
                    last_id, layout, scope = id, -1, batch.scope_of(id)
                text = source.text(stored)
                layout = batch.lay_out(text, scope, layout)
                batch.rows.add(id, number, stored.begin, stored.end, source.digest(stored), layout)
                advance(done := done + len(text))
                upcoming = next(versions, None)
                if batch.is_full():
                    break
            for segment in source.segments[first:]:
                segment.container.release_pages()
            yield batch
