"""When segments are merged, and how.

A merge reads versions back and indexes them afresh. It always takes the newest segments, which no
other borrows from. What exceeds the memory budget becomes several segments, each with a range of ids.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from operator import mul

from fragidx.catalog.settings import Settings
from fragidx.indexing.batch import Batch
from fragidx.segments.amendments import AmendmentRow, read_amendments
from fragidx.segments.snapshot import Snapshot

_FAN_IN = 4


def first_to_merge(weights: Sequence[int], budget: int) -> int | None:
    """The ordinal from which segments should be merged, if any. A weight is the memory that a segment took.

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


def first_to_expunge(weights: Sequence[int], dead: Sequence[float]) -> int | None:
    """The ordinal from which over a third of the segments' words are deleted, if any. `dead` has each one's share."""
    candidates = (p for p in range(len(weights)) if 3 * dead[p] > 1)
    return next((p for p in candidates if 3 * sum(map(mul, weights[p:], dead[p:])) > sum(weights[p:])), None)


def _surviving_amendments(source: Snapshot, first: int) -> list[AmendmentRow]:
    """The last amendment that the segments from `first` on make to each version in the segments before them."""
    kept = {segment.number for segment in source.segments[:first]}
    last: dict[tuple[int, int], AmendmentRow] = {}
    for segment in source.segments[first:] if kept else ():
        for amendment in read_amendments(segment.container):
            if amendment.segment in kept:
                target = amendment.segment, amendment.slot
                has_widened = target in last and last[target].widens
                last[target] = amendment._replace(widens=True) if has_widened else amendment
    return sorted(last.values())


def merged_batches(
    source: Snapshot, first: int, settings: Settings, budget: int, advance: Callable[[int], None]
) -> Iterator[Batch]:
    """The batches that replace the segments from the ordinal `first` on. `advance` is told how many bytes are done."""
    amendments = _surviving_amendments(source, first)
    versions = ((id, number, version) for id, number, history in source.documents(first) for version in history)
    upcoming = next(versions, None)
    done = 0
    while upcoming or amendments:
        with closing(Batch(settings, budget)) as batch:
            for amendment in amendments:
                batch.rows.amend(amendment)
            amendments.clear()
            last_id, layout, scope = None, -1, 0
            while upcoming:
                id, number, version = upcoming
                if id != last_id:
                    last_id, layout, scope = id, -1, batch.scope_of(id)
                text = source.text(version)
                layout = batch.lay_out(text, scope, layout)
                batch.rows.add(id, number, version.begin, version.end, source.digest(version), layout)
                advance(done := done + len(text))
                upcoming = next(versions, None)
                if batch.is_full():
                    break
            for segment in source.segments[first:]:
                segment.container.release_pages()
            yield batch
