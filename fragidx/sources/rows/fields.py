"""Finds the fields of a row among a file's own names for them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from fragidx.json_types import Json
from fragidx.sources.options import FIELDS, Options

NEARLY_ROWS = "read as one document; --field names its id, time and text, to make a capture of each row"
NO_DATES = 'read as one document, since its "time" holds no dates'

_USUAL_NAMES = {
    "id": re.compile(r".*id|key|name|url|uri|link|path|slug|page|title"),
    "time": re.compile(r".*(time|date|stamp)|(created|updated|modified|published|posted|sent)(at|on)?|ts|when"),
    "text": re.compile(r".*(text|body|content|message)|html|comment|description|notes?"),
}


def folded(name: str) -> str:
    """A name without the differences of case, width and spacing that people make in a header."""
    return re.sub(r"[\s_\ufeff\u200b-]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_fields(names: Collection[str], options: Options, is_flat: bool = False) -> dict[str, str]:
    """For each of FIELDS that is among `names`, the name that it has there. An exact match goes first."""
    by_fold: dict[str, str] = {}
    for name in names:
        by_fold.setdefault(folded(name), name)
    found = {}
    for field in FIELDS:
        wanted = options.fields.get(field, field)
        for name in [wanted] if is_flat else [wanted, wanted.partition(".")[0]]:  # `a.b` may be within the object a
            if (match := name if name in names else by_fold.get(folded(name))) is not None:
                found[field] = match
                break
    return found


def missing_fields(found: Collection[str], options: Options) -> list[str]:
    """Which of id, time and text a file lacks, if it has the fields `found`."""
    has = {"id": "id" in found, "time": "time" in found or options.time is not None}
    has["text"] = "text" in found or "html" in found
    return [field for field, is_there in has.items() if not is_there]


def nearly_qualifies(names: Iterable[str]) -> bool:
    """Whether there are two of id, time and text, or names like all three."""
    folds = [folded(name) for name in names]
    return len(_USUAL_NAMES.keys() & folds) > 1 or all(
        any(map(usual.fullmatch, folds)) for usual in _USUAL_NAMES.values()
    )


def are_no_dates(values: Collection[Json]) -> bool:
    """Whether a column named "time" has durations or times of day, as a transcript has."""
    duration = r"|\d{1,3}([.,]\d+)? ?[a-z]{0,7}|\d+(:\d\d){1,2}([.,]\d+)?( ?[ap]m)?"
    return bool(values) and all(re.fullmatch(duration, str(value).strip().lower()) for value in values)


def lacking(missing: list[str], names: Iterable[str], options: Options, kind: str) -> str:
    """Says that a file has no column or field, which is the `kind`, for `missing`."""
    wanted = " or ".join(f'"{options.fields.get(field, field)}"' for field in missing)
    has = ", ".join(f"{name!r:.40}" for name in list(names)[:12])
    return f"has no {kind} {wanted} (name another with --field {missing[0]}=NAME); it has {has or 'none'}"


def field_value(row: Mapping[str, Json], name: str) -> Json:
    """The value of a field. `a.b` is the field b of the object a, unless a field has that very name."""
    if name in row:
        return row[name]
    value: Json = row
    for part in name.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def are_asked_for(options: Options) -> bool:
    """Whether the options show that the user means rows."""
    return bool(options.fields or options.time_format)
