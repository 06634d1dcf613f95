"""The routes of the web pages, which are plain HTML and one style sheet, and need no script."""

from collections.abc import Iterable
from typing import Literal

from fastapi import APIRouter, Request, Response

from fragidx.analysis import times
from fragidx.api.index import Index
from fragidx.backends.handle import IndexHandle
from fragidx.errors import NotFoundError, QueryError, UsageError
from fragidx.history.excerpts import by_lines, with_context
from fragidx.values import Edit, Version
from fragidx.web.captures import quote_url, timestamp
from fragidx.web.charts import Axis, match_chart
from fragidx.web.dependencies import CurrentHandle, CurrentIndex
from fragidx.web.parameters import AtParam, FromParam, IdParam, OffsetParam, QueryParam, ToParam
from fragidx.web.templating import render

router = APIRouter(include_in_schema=False)
HITS_PER_PAGE = 10
VERSIONS_PER_PAGE = 100
MOST_SHOWN = 2_000_000  # characters
MOST_BLAMED = 2 * 10**9  # characters times versions


def error_page(request: Request, status: int, reason: str, error: Exception) -> Response:
    fault = error if isinstance(error, QueryError) else None
    values = {"reason": fault.reason if fault else reason, "fault": fault, "code": status}
    return render(request, "error.html", values, status)


@router.get("/")
def search(
    request: Request,
    index: CurrentIndex,
    handle: CurrentHandle,
    q: QueryParam,
    start: FromParam = "",
    to: ToParam = "",
    sort: Literal["relevance", "date"] = "relevance",
    versions: bool = False,
    offset: OffsetParam = 0,
) -> Response:
    if not q.strip():
        return render(request, "welcome.html", {"stats": index.stats(), "axis": Axis(handle)})
    found = index.search(q, None, start or None, to or None, versions, sort, HITS_PER_PAGE, offset)
    total_ever = index.search(q, versions=versions, limit=0).total if not found.total and (start or to) else 0
    chart = match_chart(index, handle, q, start, to)
    values = {
        "found": found,
        "total_ever": total_ever,
        "noun": "version" if versions else "document",
        "offset": offset,
        "size": HITS_PER_PAGE,
        "axis": Axis(handle),
        "chart": chart,
    }
    return render(request, "search.html", values)


@router.get("/changes")
def changes(
    request: Request,
    index: CurrentIndex,
    q: QueryParam,
    start: FromParam = "",
    to: ToParam = "",
    kind: Literal["", "added", "removed"] = "",
    offset: OffsetParam = 0,
) -> Response:
    found = None
    if q.strip():
        found = index.changes(q, start or None, to or None, HITS_PER_PAGE, offset=offset, kind=kind or None)
    return render(request, "changes.html", {"found": found, "offset": offset, "size": HITS_PER_PAGE})


@router.get("/history")
def history(
    request: Request, index: CurrentIndex, handle: CurrentHandle, id: IdParam, offset: int = 0, follow: str = "true"
) -> Response:
    versions = _versions(index, id, follow=follow != "false")
    is_followed = any(each.id != versions[-1].id for each in versions)
    has_others = is_followed and any(own not in versions for own in index.history(id, follow=False))
    offset = max(0, min(offset, len(versions) - 1))
    shown = list(enumerate(versions))[::-1][offset : offset + VERSIONS_PER_PAGE]
    values = _navigation(handle, versions, len(versions) - 1) | {"has_others": has_others}
    return render(request, "history.html", values | {"shown": shown, "offset": offset, "size": VERSIONS_PER_PAGE})


@router.get("/version")
def version(
    request: Request,
    index: CurrentIndex,
    handle: CurrentHandle,
    id: IdParam,
    at: AtParam = "",
    view: Literal["text", "blame", "capture"] = "text",
) -> Response:
    versions = _versions(index, id, at)
    position = _position(versions, at)
    chosen = versions[position]
    was_gone = bool(at and chosen.end and times.from_datetime(chosen.end) < times.period(at.partition("~")[0])[0])
    values = _navigation(handle, versions, position) | {"view": view, "was_gone": was_gone}
    if view == "capture":
        url = chosen.details.get("url", chosen.id)
        values["replay"] = f"/web/{timestamp(times.from_datetime(chosen.begin))}/{quote_url(url)}"
        return render(request, "version.html", values)
    text = index.text(id, chosen)
    values |= {"text": text[:MOST_SHOWN], "is_cut": len(text) > MOST_SHOWN}
    if view == "blame":
        if len(text) > MOST_SHOWN or len(text) * (position + 1) > MOST_BLAMED:
            raise UsageError("this history is too long to trace here; use `fragidx blame`")
        values["runs"] = by_lines(index.blame(id, chosen))
    return render(request, "version.html", values)


@router.get("/diff")
def diff(
    request: Request,
    index: CurrentIndex,
    handle: CurrentHandle,
    id: IdParam,
    old: AtParam = "",
    new: AtParam = "",
    full: bool = False,
) -> Response:
    versions = _versions(index, id, new, old)
    position = _position(versions, new)
    compared = index.diff(id, versions[_position(versions, old)] if old else None, versions[position])
    edits, is_cut = _truncated(compared.edits if full else with_context(compared.edits))
    words = {
        kind: sum(len(edit.text.split()) for edit in compared.edits if edit.kind == kind)
        for kind in ("removed", "added")
    }
    is_same = all(edit.kind == "same" for edit in compared.edits)
    values = {"diff": compared, "edits": edits, "words": words, "full": full, "is_same": is_same, "is_cut": is_cut}
    return render(request, "diff.html", _navigation(handle, versions, position) | values)


@router.get("/stats")
def stats(request: Request, index: CurrentIndex, handle: CurrentHandle) -> Response:
    return render(request, "stats.html", {"stats": index.stats(), "axis": Axis(handle)})


def _versions(index: Index, id: str, *names: str, follow: bool = True) -> list[Version]:
    """A document's versions, of which there is at least one.

    They go back through its renames, unless one of the `names` is of another file that had the id before.
    """
    versions = index.history(id, follow=follow)
    if not versions:
        raise NotFoundError(f"{id!r} was only ever captured as gone")
    if any(each.id != versions[-1].id for each in versions):
        own = index.history(id, follow=False)
        for name in filter(None, names):
            when, _, digest = name.partition("~")
            then = index.history(id, when, follow=False)
            if any(each not in versions and each.digest.startswith(digest) for each in then):
                return own
    return versions


def _position(versions: list[Version], name: str) -> int:
    """Finds a version by its name in a link: a time, and after ~ the start of its digest.

    The digest tells apart versions that began at one instant. Without it, this is the last version begun by then.
    """
    when, _, digest = name.partition("~")
    first, last = times.bounds(when or None, None, None)
    begun = [at for at, version in enumerate(versions) if times.from_datetime(version.begin) <= last]
    if not begun:
        raise NotFoundError(f"the first version of this document is from {times.iso(versions[0].begin)}")
    named = [
        at
        for at in begun
        if digest and times.from_datetime(versions[at].begin) >= first and versions[at].digest.startswith(digest)
    ]
    return (named or begun)[-1]


def _navigation(handle: IndexHandle, versions: list[Version], position: int) -> dict[str, object]:
    """What a template needs to show where one version is among the others, and to step from it."""
    return {
        "versions": versions,
        "version": versions[position],
        "number": position + 1,
        "earlier": versions[position - 1] if position else None,
        "later": versions[position + 1] if position + 1 < len(versions) else None,
        "axis": Axis(handle, versions[0].begin),
    }


def _truncated(edits: Iterable[Edit]) -> tuple[list[Edit], bool]:
    """The edits up to MOST_SHOWN characters, and whether there were more. Skipped text is not shown, so it is free."""
    shown, room = [], MOST_SHOWN
    for edit in edits:
        if room > 0:
            shown.append(edit if edit.kind == "skipped" else edit._replace(text=edit.text[:room]))
        if edit.kind != "skipped":
            room -= len(edit.text)
    return shown, room < 0
