"""Finds the words that a query's prefixes stand for, up to a limit for the whole query."""

from collections.abc import Sequence

from fragidx.errors import QueryError
from fragidx.search.query import Query
from fragidx.search.statistics import IndexStatistics
from fragidx.segments.segment import Segment

MOST_EXPANSIONS = 100_000


class DictionaryExpander:
    """A `PrefixExpander` for one query. It takes the words from the statistics if it has any, or else from segments."""

    __slots__ = ("_text", "_segments", "_statistics", "_room")

    def __init__(self, text: str, segments: Sequence[Segment], statistics: IndexStatistics | None) -> None:
        self._text, self._segments, self._statistics, self._room = text, segments, statistics, MOST_EXPANSIONS

    def expand(self, query: Query, cost: int, position: int) -> list[bytes]:
        assert query.prefix is not None, f"{query!r} does not declare a prefix"
        most = self._room // cost
        found = self._starting_with(query.prefix, most)
        if len(found) > most:
            reason = f"{query.prefix.decode(errors='replace')}* stands for more than {most:,} words; make it longer"
            raise QueryError(reason, self._text, position)
        self._room -= cost * len(found)
        return sorted(found)

    def _starting_with(self, prefix: bytes, most: int) -> set[bytes]:
        """It may stop once it has more than `most`."""
        if self._statistics is not None:
            return {term for term in self._statistics.doc_freq if term.startswith(prefix)}
        found: set[bytes] = set()
        for segment in self._segments:
            found.update(segment.terms_with_prefix(prefix, most + 1))
            if len(found) > most:
                break
        return found
