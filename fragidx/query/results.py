"""What a search returns. A hit reads nothing from the index until it is asked."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from cython.cimports.fragidx.native.bits import i64, u32
from cython.cimports.fragidx.query.tree import Node
from cython.cimports.fragidx.segments.segment import Segment

from fragidx.segments.snapshot import Stored
from fragidx.text.times import to_datetime, to_end


class Context:
    searcher: Any
    query: str
    tree: Node
    start: i64
    stop: i64
    places: Any
    periods: dict

    def periods_of(self, id: bytes) -> list[tuple[int, int]]:
        if self.periods is None:  # one more search serves all the hits
            segments = self.searcher.snapshot.segments
            ids = [
                segments[at >> 32].versions.id(at & 0xFFFFFFFF) for at in memoryview(self.places.tobytes()).cast("Q")
            ]
            self.periods = self.searcher.periods(self.query, self.tree, ids)
        return [(b, e) for b, e in self.periods[id] if b <= self.stop and e > self.start]


class Hit:
    """A version that matched."""

    score: float
    context: Context
    segment: Segment
    passage: Any
    slot: u32
    document: u32

    def __init__(self) -> None:
        raise TypeError("hits come from Index.search")

    @property
    def id(self) -> str:
        """The document's id."""
        return self.segment.versions.id(self.document).decode(errors="replace")

    @property
    def begin(self) -> datetime:
        """When this version was first captured."""
        return to_datetime(self.segment.tables.versions.begins[self.slot])

    @property
    def end(self) -> datetime | None:
        """When a capture first found it changed or gone; None if it is current."""
        return to_end(self.segment.tables.versions.ends[self.slot])

    @property
    def title(self) -> str:
        """The title that the source gave, or an empty string."""
        return self._described()[0]

    @property
    def details(self) -> dict[str, Any]:
        """What else the source said of the version's first capture: its `url`, `commit`, `file` and so on."""
        return self._described()[1]

    @property
    def digest(self) -> str:
        """The first half of the text's SHA-256."""
        return self.segment.versions.digest(self.slot).hex()

    @property
    def text(self) -> str:
        """The whole text of this version."""
        return self._bytes().decode("utf-8", "surrogatepass")

    @property
    def snippet(self) -> str:
        """A line of plain text that shows the match."""
        return self._passage()[0]

    @property
    def highlights(self) -> list[tuple[int, int]]:
        """The (start, end) of each match in `snippet`."""
        return list(self._passage()[1])

    @property
    def periods(self) -> list[tuple[datetime, datetime | None]]:
        """The unbroken stretches of time in which the document matched, whole, that touch the range searched."""
        periods = self.context.periods_of(self.segment.versions.id(self.document))
        return [(to_datetime(begin), to_end(end)) for begin, end in periods]

    def _bytes(self) -> bytes:
        return self.context.searcher.snapshot.text(Stored(0, 0, self.segment.tables.place, self.slot))

    def _described(self) -> tuple[str, dict[str, Any]]:
        begin = self.segment.tables.versions.begins[self.slot]
        return self.context.searcher.describe(self.id, begin, self.segment.versions.digest(self.slot))

    def _passage(self) -> tuple[str, list[tuple[int, int]]]:
        if self.passage is None:
            from fragidx.query.snippets import passage_of

            self.passage = passage_of(self._bytes(), self.context.tree.sought())[:2]
        return self.passage

    def __repr__(self) -> str:
        return f"<Hit {self.id!r} from {self.begin.isoformat()}, score {self.score:.3f}>"


class Results:
    """`total` counts every match, and `hits` has the page that was asked for. Iterating gives the hits."""

    total: int
    hits: list[Hit]
    explanation: list[dict[str, Any]] | None

    def __init__(self) -> None:
        raise TypeError("results come from Index.search")

    def __iter__(self) -> Iterator[Hit]:
        return iter(self.hits)

    def __len__(self) -> int:
        return len(self.hits)

    def __repr__(self) -> str:
        return f"<Results: {len(self.hits)} of {self.total}>"
