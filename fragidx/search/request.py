"""A search as the engine takes it. The query is parsed once, here, and the request then goes to every partition."""

from typing import NamedTuple, Self

import cython

from fragidx.analysis.times import EARLIEST, LATEST, When, bounds
from fragidx.errors import UsageError
from fragidx.search.parser import parse
from fragidx.search.query import Query


class SearchRequest(NamedTuple):
    """Which versions match. What is made of them is up to a collector."""

    text: str  # the query as it was typed, for errors
    query: Query
    start: int = EARLIEST  # a version must be valid at some instant from `start` to `stop`
    stop: int = LATEST
    began: bool = False  # it must also have begun in that range
    explain: bool = False

    def during(self, start: int, stop: int) -> Self:
        """The same query, in another range of time."""
        return tuple.__new__(type(self), (self.text, self.query, start, stop, False, False))


def parse_request(
    text: object, at: When | None, start: When | None, end: When | None, began: object = False, explain: object = False
) -> SearchRequest:
    """A time at the end of the query narrows the range that the other arguments give."""
    first: cython.longlong = EARLIEST
    last: cython.longlong = LATEST
    if at is not None or start is not None or end is not None:
        first, last = bounds(at, start, end)
    if not isinstance(text, str):
        raise UsageError(f"a query is a string, not {text!r}")
    query, period = parse(str(text))
    if period is not None:
        first, last = max(first, period.start), min(last, period.stop)
    return tuple.__new__(SearchRequest, (str(text), query, first, last, bool(began), bool(explain)))
