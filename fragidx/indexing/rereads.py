"""Replaces the text that format 1 took from a document with what today's extractors take from the same bytes.

Otherwise, adding a source again would make a second capture at the same instant, or show as an edit.

The document's other captures with the same old text get the new text too, since an edit would show beside them as
well. Their own bytes are not at hand, so their text is only *inferred*. A note in the catalog lists them, and each is
corrected if its own source is added again.
"""

import json
from collections.abc import Mapping
from hashlib import sha256

from fragidx.analysis.times import now
from fragidx.catalog.source_state import SourceState
from fragidx.catalog.spans import CaptureRow
from fragidx.indexing.writer import PartitionWriter
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import Entry, pack_details
from fragidx.sources.items import Reread

_UPGRADE_TIME = "format 1 until"


def _upgrade_time(state: SourceState) -> int:
    """When today's extractors first added to the partition. Format 1 cannot have made a later capture."""
    time = state.recall(_UPGRADE_TIME)
    if not isinstance(time, int):
        state.remember(_UPGRADE_TIME, time := now())
    return time


def _replace(writer: PartitionWriter, reread: Reread, rows: list[CaptureRow], digest: bytes) -> None:
    for row in rows:
        writer.remove_capture(reread.id, row)
    for row in rows:
        details = pack_details(json.loads(row.details or "{}") | dict(reread.details))
        writer.add([Entry(reread.id, row.time, reread.text, details, row.rank, digest)], is_filtered=True)
        writer.catalog.crawl.replace_found(reread.id, row.time, row.digest, digest)


def apply_reread(writer: PartitionWriter, reread: Reread) -> int:
    """Returns how many captures got another text."""
    state, digest = writer.source_state, digest_of(reread.text)
    key = f"inferred {sha256(reread.id.encode() + reread.format_1_digest).hexdigest()[:32]}"  # names no document
    noted, until = state.recall(key), _upgrade_time(state)
    if isinstance(noted, Mapping):  # the time of each inferred capture, and its digest
        inferred = dict(noted)
        if not inferred:
            return 0
        rows = writer.captures_of(reread.id)
        rows = [row for row in rows if row.time >= reread.time and inferred.get(str(row.time)) == row.digest.hex()]
    else:
        inferred = {}
        rows = [row for row in writer.captures_of(reread.id) if row.digest == reread.format_1_digest]
        rows = [row for row in rows if row.time <= until or row.time == reread.time]
        if not rows and reread.time > until:
            return 0
    inferred |= {str(row.time): digest.hex() for row in rows}
    inferred.pop(str(reread.time), None)
    state.remember(key, inferred)
    outdated = [row for row in rows if row.digest != digest]
    _replace(writer, reread, outdated, digest)
    return len(outdated)
