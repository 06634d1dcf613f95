"""The details that record a rename, which may become known only after its two captures are in an index."""

import json
from functools import partial

from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import RENAME_DETAILS, Entry
from fragidx.sources.items import CapturesOf, Correction, DeferredItem


def renames_in(details: str | None) -> dict[str, str]:
    """Those of a capture's stored details that name the other end of a rename."""
    if not details or '"renamed_' not in details:
        return {}
    return {name: str(value) for name, value in json.loads(details).items() if name in RENAME_DETAILS}


def without_renames(details: str | None) -> dict[str, str]:
    return {name: value for name, value in json.loads(details or "{}").items() if name not in RENAME_DETAILS}


def rename_correction(entry: Entry, rows: list[CaptureRow]) -> Correction | None:
    """What adds an entry's rename to the same capture among `rows`, if that is there and has none."""
    digest = digest_of(entry.text) if isinstance(entry.text, bytes) else entry.digest or GONE
    for row in rows:
        is_same = (row.time, row.digest) == (entry.time, digest) and row.details and not renames_in(row.details)
        if is_same and without_renames(row.details) == without_renames(entry.details):
            return Correction(entry.id, [row], entry._replace(rank=row.rank))
    return None


def with_rename(entry: Entry) -> DeferredItem:
    """The item for an entry that has a rename, where the index may have the capture without."""
    return DeferredItem(entry.id, partial(_resolve, entry), len(entry.text) if isinstance(entry.text, bytes) else 0)


def _resolve(entry: Entry, captures_of: CapturesOf) -> Entry | Correction:
    return rename_correction(entry, captures_of(entry.id)) or entry
