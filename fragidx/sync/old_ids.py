"""Takes crawls from a client that knows only edition 1 of the URL rules into an index that has a later one.

Such a client sends captures under its own ids. Only the crawl records, which follow them, tell which ids were made
from URLs, and so the captures are moved when those arrive.
"""

from collections import defaultdict
from collections.abc import Sequence

from fragidx.analysis.urls import canonical_url, id_under
from fragidx.backends.writable import WritableReader
from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.indexing.protocol import IndexWriter
from fragidx.maintenance.upgrade import PageMover
from fragidx.sources.web_ids import PERMANENT_REDIRECTS, renamed_response, renamed_revisit


def moved_captures(reader: WritableReader, id: str, start: int, stop: int) -> list[CaptureRow]:
    """The captures from `start` to `stop` that a client knows by this id, and that the index has under another."""
    new_id = id_under(reader.settings.rules, id, id)
    if new_id == id:
        return []
    owner = reader.owner(new_id)
    responses = [r for r in owner.catalog.crawl.responses(new_id, start, stop) if canonical_url(r.address, 1) == id]
    given = {(response.time, response.found) for response in responses}
    rows = [row for row in owner.captures.between(new_id, start, stop) if (row.time, row.digest) in given]
    return rows + [CaptureRow(r.time, 0, GONE, None) for r in responses if r.status in PERMANENT_REDIRECTS]


def is_forgotten_page(writer: IndexWriter, id: str, time: int) -> bool:
    """Whether a takedown covers the id that the index would give to a client's."""
    return writer.takedowns.covers(id_under(writer.settings.rules, id, id), time)


def adopt_records(writer: IndexWriter, records: Sequence[CrawlResponse | Revisit]) -> list[CrawlResponse | Revisit]:
    """A client's crawl records under the index's rules. The captures of those that get another id are moved."""
    rules = writer.settings.rules
    adopted = [renamed_revisit(r, rules) if isinstance(r, Revisit) else renamed_response(r, rules) for r in records]
    moving = defaultdict(list)
    for old, new in zip(records, adopted, strict=True):
        if isinstance(old, CrawlResponse) and old != new and old.found is not None:
            moving[old.id].append(old)
    mover = PageMover(writer, rules)
    for id, responses in moving.items():
        given = {(response.time, response.found) for response in responses}
        rows = [row for row in writer.owner(id).captures.between(id) if (row.time, row.digest) in given]
        mover.move(id, rows, responses)
    if moving:
        writer.flush()
    return adopted
