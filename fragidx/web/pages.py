"""The pages. They are plain HTML and one style sheet, and need no script."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response

import fragidx
from fragidx.analysis import times
from fragidx.history.excerpts import by_lines, with_context
from fragidx.web.common import At, From, Id, Index, Offset, Question, To
from fragidx.web.mementos import escaped, stamp
from fragidx.web.presentation import Axis, chart, render

router = APIRouter(include_in_schema=False)
PAGE = 10
LONG_PAGE = 100
MOST_SHOWN = 2_000_000  # characters


def error_page(request: Request, status: int, reason: str, error: Exception) -> Response:
    fault = error if isinstance(error, fragidx.QueryError) else None
    return render(request, "error.html", status, reason=fault.reason if fault else reason, fault=fault, code=status)


@router.get("/")
def search(
    request: Request,
    index: Index,
    q: Question,
    start: From = "",
    to: To = "",
    sort: Literal["relevance", "date"] = "relevance",
    versions: bool = False,
    offset: Offset = 0,
) -> Response:
    if not q.strip():
        return render(request, "welcome.html", stats=index.stats(), axis=Axis(index))
    found = index.search(q, None, start or None, to or None, versions, sort, PAGE, offset)
    elsewhen = index.search(q, versions=versions, limit=0).total if not found.total and (start or to) else 0
    bars, lacking = chart(index, q, start, to)
    values = {"found": found, "lacking": lacking, "elsewhen": elsewhen, "noun": "version" if versions else "document"}
    return render(request, "search.html", offset=offset, size=PAGE, axis=Axis(index), chart=bars, **values)


@router.get("/changes")
def changes(
    request: Request,
    index: Index,
    q: Question,
    start: From = "",
    to: To = "",
    kind: Literal["", "added", "removed"] = "",
    offset: Offset = 0,
) -> Response:
    found = index.changes(q, start or None, to or None, PAGE, offset=offset, kind=kind or None) if q.strip() else None
    return render(request, "changes.html", found=found, offset=offset, size=PAGE)


def _history(index: fragidx.Index, id: str) -> list[fragidx.Version]:
    versions = index.history(id)
    if not versions:
        raise fragidx.NotFoundError(f"{id!r} was only ever captured as gone")
    return versions


def _position(versions: list[fragidx.Version], name: str) -> int:
    """A version's name is a time, and after ~ the start of its digest, since two may begin at one instant."""
    when, _, digest = name.partition("~")
    first, last = times.bounds(when or None, None, None)
    begun = [at for at, version in enumerate(versions) if times.from_datetime(version.begin) <= last]
    if not begun:
        raise fragidx.NotFoundError(f"the first version of this document is from {times.iso(versions[0].begin)}")
    named = [
        at
        for at in begun
        if digest and times.from_datetime(versions[at].begin) >= first and versions[at].digest.startswith(digest)
    ]
    return (named or begun)[-1]


def _around(index: fragidx.Index, versions: list[fragidx.Version], at: int) -> dict[str, Any]:
    return {
        "versions": versions,
        "version": versions[at],
        "number": at + 1,
        "earlier": versions[at - 1] if at else None,
        "later": versions[at + 1] if at + 1 < len(versions) else None,
        "axis": Axis(index, versions[0].begin),
    }


@router.get("/history")
def history(request: Request, index: Index, id: Id, offset: int = 0) -> Response:
    versions = _history(index, id)
    offset = max(0, min(offset, len(versions) - 1))
    shown = list(enumerate(versions))[::-1][offset : offset + LONG_PAGE]
    return render(
        request,
        "history.html",
        shown=shown,
        offset=offset,
        size=LONG_PAGE,
        **_around(index, versions, len(versions) - 1),
    )


@router.get("/version")
def version(
    request: Request, index: Index, id: Id, at: At = "", view: Literal["text", "blame", "capture"] = "text"
) -> Response:
    versions = _history(index, id)
    values = _around(index, versions, _position(versions, at))
    chosen: fragidx.Version = values["version"]
    values["was_gone"] = bool(
        at and chosen.end and times.from_datetime(chosen.end) < times.period(at.partition("~")[0])[0]
    )
    if view == "capture":
        values["replay"] = (
            f"/web/{stamp(times.from_datetime(chosen.begin))}/{escaped(chosen.details.get('url', chosen.id))}"
        )
    else:
        text = index.text(id, chosen)
        values |= {"text": text[:MOST_SHOWN], "is_cut": len(text) > MOST_SHOWN}
    if view == "blame":
        if len(values["text"]) * values["number"] > 2 * 10**9 or values["is_cut"]:
            raise fragidx.UsageError("this history is too long to trace here; use `fragidx blame`")
        values["runs"] = by_lines(index.blame(id, chosen))
    return render(request, "version.html", view=view, **values)


@router.get("/diff")
def diff(request: Request, index: Index, id: Id, old: At = "", new: At = "", full: bool = False) -> Response:
    versions = _history(index, id)
    at = _position(versions, new)
    compared = index.diff(id, versions[_position(versions, old)] if old else None, versions[at])
    words = {
        kind: sum(len(edit.text.split()) for edit in compared.edits if edit.kind == kind)
        for kind in ("removed", "added")
    }
    edits, room = [], MOST_SHOWN
    for edit in compared.edits if full else with_context(compared.edits):
        if room > 0:
            edits.append(edit if edit.kind == "skipped" else edit._replace(text=edit.text[:room]))
        room -= len(edit.text) * (edit.kind != "skipped")
    is_same = all(edit.kind == "same" for edit in compared.edits)
    values: dict[str, Any] = {"diff": compared, "edits": edits, "words": words, "is_same": is_same, "is_cut": room < 0}
    return render(request, "diff.html", full=full, **values, **_around(index, versions, at))


@router.get("/stats")
def stats(request: Request, index: Index) -> Response:
    return render(request, "stats.html", stats=index.stats(), axis=Axis(index))
