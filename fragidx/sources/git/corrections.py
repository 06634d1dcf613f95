"""Reconciles a commit that is read a second time with the captures that the index has of it.

The first reading may have lacked the renames, taken a pointer or markup for the text, or started from the cut in a
shallow clone. A file must still have one capture for each commit that changed it.
"""

import json
from functools import partial

from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import Entry, pack_details
from fragidx.sources.items import CapturesOf, Correction, DeferredItem, Item, Unchanged
from fragidx.sources.renames import renames_in


def restatement(entry: Entry, commit: str, may_move: bool, follows_version: bool) -> DeferredItem:
    """The item that makes `entry` the file's only capture of a commit.

    Unless it `may_move`, a capture that is there keeps its time and its rank. A deletion is left out if there is no
    version for it to end, which is looked up unless it is known that it `follows_version`.
    """
    size = len(entry.text) if isinstance(entry.text, bytes) else 0
    return DeferredItem(entry.id, partial(_restate, entry, commit, may_move, follows_version), size)


def withdrawal(id: str, commit: str, digest: bytes | None) -> DeferredItem:
    """The item that removes a file's captures of a commit, or only those with one digest."""
    return DeferredItem(id, partial(_withdraw, id, commit, digest), 0)


def _of_commit(rows: list[CaptureRow], commit: str) -> list[CaptureRow]:
    mentions = (row for row in rows if row.details and commit in row.details)
    return [row for row in mentions if json.loads(row.details or "{}").get("commit") == commit]


def _withdraw(id: str, commit: str, digest: bytes | None, captures_of: CapturesOf) -> Item:
    return Correction(id, [row for row in _of_commit(captures_of(id), commit) if digest in (None, row.digest)], None)


def _restate(entry: Entry, commit: str, may_move: bool, follows_version: bool, captures_of: CapturesOf) -> Item:
    rows = captures_of(entry.id)
    stored = _of_commit(rows, commit)
    if stored:
        # A clone that has lost objects since cannot tell a rename, which still stands.
        entry = entry._replace(details=pack_details(renames_in(stored[0].details) | json.loads(entry.details or "{}")))
        if not may_move:
            entry = entry._replace(time=stored[0].time, rank=stored[0].rank)
    digest = digest_of(entry.text) if isinstance(entry.text, bytes) else GONE
    row = CaptureRow(entry.time, entry.rank or 0, digest, entry.details)
    if stored == [row]:
        return Unchanged(1)
    if may_move:  # a later commit that has yet to be moved may be in the very place, and would pass for this one
        stored += [other for other in rows if other[:3] == row[:3] and other not in stored]
    if digest == GONE and not follows_version:
        earlier = [other for other in rows if other[:2] < row[:2] and other.details and other not in stored]
        if not earlier or (earlier[-1].digest == GONE and not stored):  # there is no version that it would end
            return Correction(entry.id, stored, None)
    return Correction(entry.id, stored, entry) if stored else entry
