"""Finds documents by the end of their id."""

from fragidx.search.collectors.collector import Searchable
from fragidx.search.collectors.ids import IdsCollector
from fragidx.search.matchers.filters import IdPatternQuery
from fragidx.search.request import SearchRequest


def ids_ending_with(index: Searchable, ending: str, most: int) -> list[str]:
    request = SearchRequest(ending, IdPatternQuery(f"*{ending}".encode()))
    found = index.collect(request, IdsCollector(most), may_be_partial=False)
    return [id for id in found.value if id.endswith(ending)]  # a star in the ending stands for itself
