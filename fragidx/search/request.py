"""A search as the engine takes it. The query is parsed once, here, and the request then goes to every partition."""

from __future__ import annotations

from cython.cimports.fragidx.native.bits import FOREVER

from fragidx.analysis.times import EARLIEST, LATEST, When, bounds
from fragidx.errors import UsageError
from fragidx.search.parser import parse
from fragidx.search.query import Query


class SearchRequest:
    """Which versions match. What is made of them is up to a collector."""

    text: str  # the query as it was typed, for errors
    query: Query
    start: int  # a version must be valid at some instant from `start` to `stop`
    stop: int
    began: bool  # it must also have begun in that range
    explain: bool

    def __init__(
        self,
        text: str,
        query: Query,
        start: int = EARLIEST,
        stop: int = LATEST,
        began: bool = False,
        explain: bool = False,
    ) -> None:
        self.text, self.query, self.start, self.stop, self.began, self.explain = (
            text,
            query,
            start,
            stop,
            began,
            explain,
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return SearchRequest, (self.text, self.query, self.start, self.stop, self.began, self.explain)

    def __repr__(self) -> str:
        return f"SearchRequest{self.__reduce__()[1]!r}"

    def during(self, start: int, stop: int) -> SearchRequest:
        """The same query, for all versions that were valid in another range of time."""
        return SearchRequest(self.text, self.query, start, stop)

    def with_query(self, query: Query) -> SearchRequest:
        return SearchRequest(self.text, query, self.start, self.stop, self.began, self.explain)


def parse_request(
    text: object,
    rules: int,
    at: When | None,
    start: When | None,
    end: When | None,
    began: object = False,
    explain: object = False,
) -> SearchRequest:
    """A time at the end of the query narrows the range that the other arguments give."""
    request: SearchRequest = SearchRequest.__new__(SearchRequest)
    request.start, request.stop = -FOREVER + 1, FOREVER - 1
    if at is not None or start is not None or end is not None:
        request.start, request.stop = bounds(at, start, end)
    if not isinstance(text, str):
        raise UsageError(f"a query is a string, not {text!r}")
    request.text, request.began, request.explain = str(text), bool(began), bool(explain)
    request.query, period = parse(request.text, rules)
    if period is not None:
        request.start, request.stop = max(request.start, period.start), min(request.stop, period.stop)
    return request
