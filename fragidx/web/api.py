"""The JSON API. Its replies are those of the commands with --json, less the paths of files on the server."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import BeforeValidator

from fragidx.api.changes import Changes
from fragidx.api.results import Results
from fragidx.api.serialization import results
from fragidx.values import Diff, Passage, Stats
from fragidx.web.dependencies import CurrentIndex
from fragidx.web.json_routes import JsonRoutes
from fragidx.web.parameters import AtParam, FromParam, IdParam, LimitParam, OffsetParam, QueryParam, ToParam

routes = JsonRoutes(APIRouter(prefix="/api", tags=["api"]))


def _if_empty(default: object) -> BeforeValidator:
    """Makes an empty parameter count as left out."""
    return BeforeValidator(lambda given: default if given == "" else given)


FlagParam = Annotated[bool, _if_empty(False)]


@routes.get("/search", results.RESULTS)
def search(
    index: CurrentIndex,
    q: QueryParam,
    at: AtParam = "",
    start: FromParam = "",
    to: ToParam = "",
    versions: FlagParam = False,
    began: FlagParam = False,
    sort: Annotated[Literal["relevance", "date"], _if_empty("relevance")] = "relevance",
    limit: Annotated[LimitParam, _if_empty(10)] = 10,
    offset: Annotated[OffsetParam, _if_empty(0)] = 0,
) -> Results:
    """What matched at a time, in a range, or ever."""
    return index.search(q, at or None, start or None, to or None, versions, sort, limit, offset, began=began)


@routes.get("/changes", results.CHANGES)
def changes(
    index: CurrentIndex,
    q: QueryParam,
    start: FromParam = "",
    to: ToParam = "",
    kind: Literal["", "added", "removed"] = "",
    limit: Annotated[LimitParam, _if_empty(10)] = 10,
    offset: Annotated[OffsetParam, _if_empty(0)] = 0,
) -> Changes:
    """When documents started or stopped matching, oldest first."""
    return index.changes(q, start or None, to or None, limit, offset=offset, kind=kind or None)


@routes.get("/timeline", results.TIMELINE)
def timeline(
    index: CurrentIndex,
    q: QueryParam,
    by: Literal["year", "month", "week", "day"] = "year",
    start: FromParam = "",
    to: ToParam = "",
) -> results.TimelineByUnit:
    """Matching documents in each period, and all that were alive in it."""
    return results.TimelineByUnit(by, index.timeline(q, by, start or None, to or None))


@routes.get("/history", results.HISTORY)
def history(index: CurrentIndex, id: IdParam, follow: bool = True) -> results.DocumentHistory:
    """A document's versions, oldest first. With `follow`, they go back through its renames."""
    return results.DocumentHistory(id, index.history(id, follow=follow))


@routes.get("/show", results.TEXT)
def show(index: CurrentIndex, id: IdParam, at: AtParam = "") -> results.VersionText:
    """The last version that was valid in a period, or ever, with its text."""
    text = index.text(id, at or None)  # first, because its error says why there is no such version
    return results.VersionText(index.history(id, at or None)[-1], text)


@routes.get("/diff", results.DIFF)
def diff(index: CurrentIndex, id: IdParam, old: AtParam = "", new: AtParam = "") -> Diff:
    """Two versions compared word by word. `new` is by default the last, and `old` the one before it."""
    return index.diff(id, old or None, new or None)


@routes.get("/blame", results.BLAME)
def blame(index: CurrentIndex, id: IdParam, at: AtParam = "") -> list[Passage]:
    """Since when each passage of a version has been there."""
    return index.blame(id, at or None)


@routes.get("/stats", results.STATS)
def stats(index: CurrentIndex) -> Stats:
    """Counts, settings, and where the bytes go."""
    return index.stats()
