"""The query parameters that several routes take, with their bounds."""

import re
from typing import Annotated

from fastapi import Depends, Query

from fragidx.analysis.words import terms
from fragidx.errors import UsageError
from fragidx.web.dependencies import CurrentHandle

MOST_WORDS = 100
MOST_PREFIXES = 8
MOST_FILTERS = 20


def _bounded_query(
    handle: CurrentHandle, q: Annotated[str, Query(max_length=2000, description="The query.")] = ""
) -> str:
    words = terms(q, handle.committed().settings.rules)
    if len(words) > MOST_WORDS or q.count("*") > MOST_PREFIXES or len(re.findall("site:|id:", q)) > MOST_FILTERS:
        raise UsageError(
            f"here a query can have at most {MOST_WORDS} words, {MOST_PREFIXES} stars and {MOST_FILTERS} filters"
        )
    return q


QueryParam = Annotated[str, Depends(_bounded_query)]
IdParam = Annotated[str, Query(description="The document's id.")]
AtParam = Annotated[str, Query(description="A period, such as 2005 or 2005-03-14T09:00Z.")]
FromParam = Annotated[str, Query(alias="from", description="From the first instant of this period.")]
ToParam = Annotated[str, Query(description="To the last instant of this period.")]
LimitParam = Annotated[int, Query(ge=0, le=100)]
OffsetParam = Annotated[int, Query(ge=0, le=10_000)]
