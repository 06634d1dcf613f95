"""Renders the Jinja templates, and defines the functions and filters that they use. Every value is escaped."""

from collections.abc import Iterator, Mapping
from urllib.parse import urlencode

from fastapi import Request, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from fragidx.analysis import times
from fragidx.text import wording
from fragidx.web.dependencies import served_index


def _marked(text: str, highlights: list[tuple[int, int]]) -> Iterator[tuple[str, bool]]:
    """The text in parts, each with whether it is highlighted."""
    at = 0
    for start, end in highlights:
        yield from ((text[at:start], False), (text[start:end], True))
        at = end
    yield text[at:], False


def _url(path: str, parameters: Mapping[str, object]) -> str:
    """Empty parameters are left out. A trailing _ is dropped from a name, so that a template can write `from_`."""
    given = {name.rstrip("_"): value for name, value in parameters.items() if value}
    return f"{path}?{urlencode(given, safe=':/~', errors='replace')}" if given else path


def _link(path: str, **parameters: object) -> str:
    return _url(path, parameters)


templates = Environment(loader=PackageLoader("fragidx.web"), autoescape=True, undefined=StrictUndefined)
templates.globals |= {"link": _link, "marked": _marked, "count": wording.count, "size": wording.size}
templates.filters |= {
    "iso": times.iso,
    "day": lambda moment: f"{moment.day} {moment:%b} {moment.year}" if moment else "now",
    "minute": lambda moment: f"{moment.day} {moment:%b} {moment.year}, {moment:%H:%M}" if moment else "now",
    "name": lambda version: f"{times.iso(version.begin)}~{version.digest[:8]}",
    "revision": wording.revision_of,
    "number": "{:,}".format,
}


def render(request: Request, template: str, values: Mapping[str, object], status: int = 200) -> Response:
    """Besides `values`, a template gets the request's `path`, the parameters `given`, `here` and the `archive`."""
    given = dict(request.query_params)

    def here(**changes: object) -> str:
        """The address of this page, with some parameters changed."""
        return _url(request.url.path, {**given, **{name.rstrip("_"): value for name, value in changes.items()}})

    page = templates.get_template(template).render(
        values, given=given, here=here, path=request.url.path, archive=served_index(request).title
    )
    return Response(page.encode("utf-8", "replace"), status, media_type="text/html")
