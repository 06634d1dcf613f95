"""Results as plain dicts, the same for the command line's JSON and the web API's."""

from typing import Any


def _hit_fields(hit: Any) -> dict[str, Any]:
    fields = {name: getattr(hit, name) for name in ("id", "begin", "end", "score", "title", "snippet", "highlights")}
    return fields | hit.details | {"periods": [{"begin": begin, "end": end} for begin, end in hit.periods]}


def _change_fields(change: Any) -> dict[str, Any]:
    names = ("id", "time", "kind", "previous_capture", "title", "before", "after", "highlights")
    return {name: getattr(change, name) for name in names}


def _missing_fields(found: Any) -> dict[str, Any]:
    """Only after the hits have been read is all of it known."""
    return {"partial": True, "missing": [problem._asdict() for problem in found.missing]} if found.missing else {}


def results_fields(found: Any) -> dict[str, Any]:
    return {"total": found.total, "hits": list(map(_hit_fields, found))} | _missing_fields(found)


def changes_fields(found: Any) -> dict[str, Any]:
    return {"total": found.total, "hits": list(map(_change_fields, found))} | _missing_fields(found)


def stats_fields(stats: Any) -> dict[str, Any]:
    return {name: value for name, value in stats._asdict().items() if name != "missing"} | _missing_fields(stats)


def version_fields(version: Any) -> dict[str, Any]:
    fields: dict[str, Any] = version._asdict()
    details = fields.pop("details")
    return fields | details


def timeline_fields(by: str, timeline: Any) -> dict[str, Any]:
    periods = [dict(period._asdict(), share=period.share) for period in timeline]
    return {"by": by, "periods": periods} | _missing_fields(timeline)


def diff_fields(diff: Any) -> dict[str, Any]:
    old = diff.old and version_fields(diff.old)
    return {"old": old, "new": version_fields(diff.new), "edits": [edit._asdict() for edit in diff.edits]}
