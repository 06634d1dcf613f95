"""Parameters that several routes take, with their bounds."""

import json
import re
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response

import fragidx
from fragidx.analysis.times import iso
from fragidx.analysis.words import terms

MOST_WORDS = 100
MOST_PREFIXES = 8


def _index(request: Request) -> fragidx.Index:
    index: fragidx.Index = request.app.state.current()
    return index


def _bounded(q: Annotated[str, Query(max_length=2000, description="The query.")] = "") -> str:
    if len(terms(q)) > MOST_WORDS or q.count("*") > MOST_PREFIXES or len(re.findall("site:|id:", q)) > 20:
        raise fragidx.UsageError(
            f"here a query can have at most {MOST_WORDS} words, {MOST_PREFIXES} stars and 20 filters"
        )
    return q


Index = Annotated[fragidx.Index, Depends(_index)]
Question = Annotated[str, Depends(_bounded)]
Id = Annotated[str, Query(description="The document's id.")]
At = Annotated[str, Query(description="A period, such as 2005 or 2005-03-14T09:00Z.")]
From = Annotated[str, Query(alias="from", description="From the first instant of this period.")]
To = Annotated[str, Query(description="To the last instant of this period.")]
Limit = Annotated[int, Query(ge=0, le=100)]
Offset = Annotated[int, Query(ge=0, le=10_000)]


def json_response(value: Any, status: int = 200) -> Response:
    return Response(json.dumps(value, default=iso), status, media_type="application/json")
