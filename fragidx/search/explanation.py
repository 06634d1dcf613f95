"""What a search cost, clause by clause."""

from typing import NotRequired, TypedDict


class ExplanationRow(TypedDict):
    """The cost of one clause in one segment."""

    partition: NotRequired[int]  # of a partitioned index or a published copy
    segment: int
    clause: str
    shards: int
    shards_opened: int
    postings_read: int
    postings_wasted: int  # of those, outside the time range
    postings_borrowed: int  # read from older segments
    positions_probed: int
    runs_read: int  # from lists that were stitched when the segment was written
