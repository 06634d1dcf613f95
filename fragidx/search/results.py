"""What a search returns. A hit reads nothing from the index until it is asked."""

from array import array
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from cython.cimports.fragidx.native.bits import i64, u32
from cython.cimports.fragidx.search.query import Node
from cython.cimports.fragidx.segments.segment import Segment

from fragidx.analysis.times import to_datetime, to_end
from fragidx.search.losses import unless_lost
from fragidx.search.parser import parse
from fragidx.segments.snapshot import VersionRef
from fragidx.values import Problem


def _unpacked(places: Any) -> list[tuple[int, int]]:
    return [(at >> 32, at & 0xFFFFFFFF) for at in memoryview(places.tobytes()).cast("Q")]


class Context:
    searcher: Any
    query: str
    tree: Node
    start: i64
    stop: i64
    places: Any
    periods: dict
    ahead: Any
    missing: list

    def read_ahead(self, kind: str) -> None:
        if self.ahead and (step := self.ahead.pop(kind, None)):
            step()

    def periods_of(self, id: bytes) -> list[tuple[int, int]]:
        if self.periods is None:  # one more search serves all the hits
            segments = self.searcher.snapshot.segments
            ids = [segments[segment_ord].versions.id(document) for segment_ord, document in _unpacked(self.places)]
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
        return self._description()[0]

    @property
    def details(self) -> dict[str, Any]:
        """What else the source said of the version's first capture: its `url`, `commit`, `file` and so on."""
        return self._description()[1]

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
        return self.context.searcher.snapshot.text(VersionRef(0, 0, self.segment.tables.segment_ord, self.slot))

    def _described(self) -> tuple[str, dict[str, Any]]:
        begin = self.segment.tables.versions.begins[self.slot]
        return self.context.searcher.describe(self.id, begin, self.segment.versions.digest(self.slot))

    def _description(self) -> tuple[str, dict[str, Any]]:
        self.context.read_ahead("titles")
        return unless_lost(self.context.missing, ("", {}), self._described)

    def _passage(self) -> tuple[str, list[tuple[int, int]]]:
        if self.passage is None:
            from fragidx.search.snippets import passage_of

            self.context.read_ahead("texts")
            text = unless_lost(self.context.missing, b"", self._bytes)
            self.passage = passage_of(text, self.context.tree.sought())[:2]
        return self.passage

    def __repr__(self) -> str:
        return f"<Hit {self.id!r} from {self.begin.isoformat()}, score {self.score:.3f}>"


class Results:
    """`total` counts every match, and `hits` has the page that was asked for. Iterating gives the hits."""

    total: int
    hits: list[Hit]
    explanation: list[dict[str, Any]] | None
    context: Context

    def __init__(self) -> None:
        raise TypeError("results come from Index.search")

    @property
    def missing(self) -> list[Problem]:
        """What could not be read. If there is any, the result is partial. Reading the hits may add to it."""
        return list(dict.fromkeys(self.context.missing or ()))

    def __iter__(self) -> Iterator[Hit]:
        return iter(self.hits)

    def __len__(self) -> int:
        return len(self.hits)

    def __repr__(self) -> str:
        return f"<Results: {len(self.hits)} of {self.total}>"


def rows_of(results: Results) -> tuple[Any, list[tuple]]:
    """The range that was searched, and each hit as (score, begin, id, place, slot), which can travel."""
    rows: list[tuple] = []
    hit: Hit
    for hit in results.hits:
        begin, id = hit.segment.tables.versions.begins[hit.slot], hit.segment.versions.id(hit.document)
        rows.append((hit.score, begin, id, hit.segment.tables.segment_ord, hit.slot))
    return (results.context.start, results.context.stop), rows


def documents_of(results: Results) -> list[tuple[int, int]]:
    """The place of each hit's segment, and its document there."""
    return _unpacked(results.context.places)


def hits_at(searcher: Any, query: str, searched: Any, rows: list, missing: list) -> list[Hit]:
    """The hits again, from rows that a searcher of the same segments gave."""
    context: Context = Context.__new__(Context)
    context.searcher, context.query, context.tree = searcher, str(query), parse(str(query))[0]
    context.start, context.stop = searched
    context.missing, context.places = missing, array("Q")
    if hasattr(searcher, "read_ahead"):
        context.ahead = searcher.read_ahead(VersionRef(row[1], 0, *row[3:]) for row in rows)
    hits: list[Hit] = []
    for score, _, _, segment_ord, slot in rows:
        hit: Hit = Hit.__new__(Hit)
        hit.score, hit.context, hit.segment, hit.slot = score, context, searcher.snapshot.segments[segment_ord], slot
        hit.document = hit.segment.versions.document(slot)
        context.places.append(segment_ord << 32 | int(hit.document))
        hits.append(hit)
    return hits


def results_of(total: Any, hits: list, explanation: list | None, missing: list) -> Results:
    results: Results = Results.__new__(Results)
    results.total, results.hits, results.explanation = total, hits, explanation
    results.context = Context.__new__(Context)
    results.context.missing = missing
    return results
