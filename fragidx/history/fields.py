"""Results as plain dicts, the same for the command line's JSON and the web API's."""

from typing import Any


def hit_fields(hit: Any) -> dict[str, Any]:
    fields = {name: getattr(hit, name) for name in ("id", "begin", "end", "score", "title", "snippet", "highlights")}
    return fields | hit.details | {"periods": [{"begin": begin, "end": end} for begin, end in hit.periods]}


def change_fields(change: Any) -> dict[str, Any]:
    names = ("id", "time", "kind", "previous_capture", "title", "before", "after", "highlights")
    return {name: getattr(change, name) for name in names}


def version_fields(version: Any) -> dict[str, Any]:
    fields: dict[str, Any] = version._asdict()
    details = fields.pop("details")
    return fields | details


def period_fields(period: Any) -> dict[str, Any]:
    return dict(period._asdict(), share=period.share)


def diff_fields(diff: Any) -> dict[str, Any]:
    old = diff.old and version_fields(diff.old)
    return {"old": old, "new": version_fields(diff.new), "edits": [edit._asdict() for edit in diff.edits]}
