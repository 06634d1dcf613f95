"""Templates, and the little geometry and wording that they need. Every value is escaped."""

import os
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import urlencode

from fastapi import Request, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

import fragidx
from fragidx.analysis import times
from fragidx.text import wording


class Axis:
    """Places times between the index's first capture, or a later start, and a little after its last."""

    def __init__(self, index: fragidx.Index, start: datetime | None = None) -> None:
        first, last = index._handle.read(lambda view: view.extent())
        self.is_empty = first > last
        first = times.from_datetime(start) if start else 0 if self.is_empty else first
        self.first, self.last = times.to_datetime(first), times.to_datetime(max(first, last))
        self._length = max(last - first, 1) * 1.02

    def at(self, moment: datetime | None) -> float:
        """In percent."""
        if moment is None:
            return 100
        return round(min(100, max(0, 100 * (moment - self.first).total_seconds() * 1e6 / self._length)), 2)


class Bar(NamedTuple):
    name: str  # of its period, as it would be typed
    label: str
    period: fragidx.Period
    height: float
    is_chosen: bool


def chart(index: fragidx.Index, query: str, start: str, end: str) -> tuple[list[Bar], list[fragidx.Problem]]:
    """By year, or by month or day where the range or the whole index is short. With what is missing from it."""
    first, last = index._handle.read(lambda view: view.extent())
    if first > last:
        return [], []
    low, high = times.bounds(None, start or None, end or None)
    zoomed = max(low, first), min(high, last)
    days = (zoomed[1] - zoomed[0]) / 86_400e6
    by, size = ("year", 4) if days > 3 * 366 or days < 0 else ("month", 7) if days > 45 else ("day", 10)
    shown = () if by == "year" else map(times.to_datetime, zoomed)
    periods = (timeline := index.timeline(query, by, *shown))[-150:]
    if by != "year" and not any(period.matching for period in periods):  # show where else to look
        size, periods = 4, (timeline := index.timeline(query))[-150:]
    top, every = max((period.matching for period in periods), default=0), -(-len(periods) // 7)
    bars = []
    for number, period in enumerate(periods if top else ()):
        name = period.start.date().isoformat()[:size]
        begins, ends = times.period(name)
        height = period.matching and max(3, round(100 * period.matching / top, 1))
        bars.append(Bar(name, name * (number % every == 0), period, height, begins <= high and ends >= low))
    return bars, timeline.missing


def _marked(text: str, highlights: list[tuple[int, int]]) -> Iterator[tuple[str, bool]]:
    at = 0
    for start, end in highlights:
        yield from ((text[at:start], False), (text[start:end], True))
        at = end
    yield text[at:], False


def _link(path: str, **values: Any) -> str:
    given = {name.rstrip("_"): value for name, value in values.items() if value}
    return f"{path}?{urlencode(given, safe=':/~', errors='replace')}" if given else path


_templates = Environment(loader=PackageLoader("fragidx.web"), autoescape=True, undefined=StrictUndefined)
_templates.globals |= {"link": _link, "marked": _marked, "count": wording.count, "size": wording.size}
_templates.filters |= {
    "iso": times.iso,
    "day": lambda moment: f"{moment.day} {moment:%b} {moment.year}" if moment else "now",
    "minute": lambda moment: f"{moment.day} {moment:%b} {moment.year}, {moment:%H:%M}" if moment else "now",
    "name": lambda version: f"{times.iso(version.begin)}~{version.digest[:8]}",
    "revision": wording.revision_of,
    "number": "{:,}".format,
}


def render(request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
    given = dict(request.query_params)
    name = os.path.basename(os.path.abspath(request.app.state.current()._handle.name))

    def here(**changes: Any) -> str:
        return _link(
            request.url.path,
            **{f"{key}_": value for key, value in (given | {k.rstrip("_"): v for k, v in changes.items()}).items()},
        )

    page = _templates.get_template(template).render(
        given=given, here=here, path=request.url.path, archive=name, **values
    )
    return Response(page.encode("utf-8", "replace"), status, media_type="text/html")
