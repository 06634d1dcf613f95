"""The JSON API. Its answers are those of the commands with --json; an error is {"error": reason}."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Response
from pydantic import BeforeValidator

from fragidx.api.fields import (
    changes_fields,
    diff_fields,
    results_fields,
    stats_fields,
    timeline_fields,
    version_fields,
)
from fragidx.web import schemas
from fragidx.web.common import At, From, Id, Index, Limit, Offset, Question, To, json_response

router = APIRouter(prefix="/api", tags=["api"], responses={"4XX": {"model": schemas.Refusal}})


def _or(default: Any) -> BeforeValidator:
    """An empty parameter counts as left out."""
    return BeforeValidator(lambda given: default if given == "" else given)


Flag = Annotated[bool, _or(False)]
PageSize = Annotated[Limit, _or(10)]
Skipped = Annotated[Offset, _or(0)]
_LOCAL = ("file", "member")  # paths on the server


def _public(fields: Any) -> Any:
    return fields and {name: value for name, value in fields.items() if name not in _LOCAL}


@router.get("/search", response_model=schemas.Results)
def search(
    index: Index,
    q: Question,
    at: At = "",
    start: From = "",
    to: To = "",
    versions: Flag = False,
    began: Flag = False,
    sort: Annotated[Literal["relevance", "date"], _or("relevance")] = "relevance",
    limit: PageSize = 10,
    offset: Skipped = 0,
) -> Response:
    """What matched at a time, in a range, or ever."""
    found = index.search(q, at or None, start or None, to or None, versions, sort, limit, offset, began=began)
    fields = results_fields(found)
    return json_response(fields | {"hits": list(map(_public, fields["hits"]))})


@router.get("/changes", response_model=schemas.Changes)
def changes(
    index: Index,
    q: Question,
    start: From = "",
    to: To = "",
    kind: Literal["", "added", "removed"] = "",
    limit: PageSize = 10,
    offset: Skipped = 0,
) -> Response:
    """When documents started or stopped matching, oldest first."""
    found = index.changes(q, start or None, to or None, limit, offset=offset, kind=kind or None)
    return json_response(changes_fields(found))


@router.get("/timeline", response_model=schemas.Timeline)
def timeline(
    index: Index, q: Question, by: Literal["year", "month", "week", "day"] = "year", start: From = "", to: To = ""
) -> Response:
    """Matching documents in each period, and all that were alive in it."""
    return json_response(timeline_fields(by, index.timeline(q, by, start or None, to or None)))


@router.get("/history", response_model=schemas.History)
def history(index: Index, id: Id) -> Response:
    """A document's versions, oldest first."""
    versions = [_public(version_fields(version)) for version in index.history(id)]
    return json_response({"id": versions[0]["id"] if versions else id, "versions": versions})


@router.get("/show", response_model=schemas.Text)
def show(index: Index, id: Id, at: At = "") -> Response:
    """The last version that was valid in a period, or ever, with its text."""
    text = index.text(id, at or None)
    return json_response(_public(version_fields(index.history(id, at or None)[-1])) | {"text": text})


@router.get("/diff", response_model=schemas.Diff)
def diff(index: Index, id: Id, old: At = "", new: At = "") -> Response:
    """Two versions compared word by word. `new` is by default the last, and `old` the one before it."""
    fields = diff_fields(index.diff(id, old or None, new or None))
    return json_response(fields | {side: _public(fields[side]) for side in ("old", "new")})


@router.get("/blame", response_model=schemas.Blame)
def blame(index: Index, id: Id, at: At = "") -> Response:
    """Since when each passage of a version has been there."""
    return json_response({"passages": [passage._asdict() for passage in index.blame(id, at or None)]})


@router.get("/stats")
def stats(index: Index) -> Response:
    """Counts, settings, and where the bytes go."""
    return json_response(stats_fields(index.stats()))
