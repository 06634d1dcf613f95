"""Moves an index to the newest edition of the rules: its crawled pages get new ids, and its words are folded anew.

All of it is one transaction, so a crash leaves the index as it was.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter

from fragidx.analysis.times import LATEST
from fragidx.analysis.urls import id_under
from fragidx.backends.handle import IndexHandle
from fragidx.catalog.crawl import STAND_INS, CrawlResponse, Revisit
from fragidx.catalog.partitions import PartitionMap
from fragidx.catalog.settings import NEWEST_RULES, Settings
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.indexing.page_choice import choose, stored_candidate
from fragidx.indexing.protocol import IndexWriter
from fragidx.sources.entries import Entry, EntryRow
from fragidx.sources.web_ids import renamed_response, renamed_revisit, renamed_rows
from fragidx.values import Progress, Upgraded

_log = logging.getLogger(__name__)
_IDS_LISTED = 1000


class PageMover:
    """Moves the captures of crawled pages to the ids that an edition gives them, and counts what that changes."""

    def __init__(self, writer: IndexWriter, rules: int) -> None:
        self._writer, self._rules = writer, rules
        self.renamed = self.merged = self.redirects = self.forgotten = self.incomplete = 0
        self._joined: set[str] = set()  # the pages that have gained captures
        self.ids: dict[str, str] = {}

    def move(self, id: str, rows: Sequence[CaptureRow], responses: Sequence[CrawlResponse]) -> None:
        """Moves those of a document's stored captures, the `rows`, whose `responses` have another id."""
        writer, owner = self._writer, self._writer.owner(id)
        snapshot = owner.snapshot  # it keeps the texts, whatever the writer merges meanwhile
        has_floor = writer.settings.keep == "latest" and len(rows) > 1 and rows[0].digest == GONE
        entries: dict[str, list[EntryRow]] = defaultdict(list)
        leaving = []
        for old, (new_id, row) in zip(rows, renamed_rows(id, rows, responses, self._rules), strict=True):
            if new_id == id:
                continue
            leaving.append(old)
            if new_id is None:
                self.redirects += 1
            elif writer.takedowns.covers(new_id, row.time):
                self.forgotten += 1
            elif not (has_floor and old is rows[0]):  # that deletion only stands for what was replaced
                text = partial(snapshot.text_with, id, row.digest, row.time) if row.digest else None
                entries[new_id].append(Entry(new_id, row.time, text, row.details, row.rank, row.digest))
        if entries:
            self.renamed += 1
            joined = [new_id for new_id in entries if writer.last_capture(new_id, LATEST)]
            self.merged += bool(joined)
            self._joined.update(joined)
            if len(self.ids) < _IDS_LISTED:
                self.ids[id] = next(iter(entries))
        for moved in entries.values():
            writer.add(moved, is_filtered=True)
        if leaving:
            writer.owner(id).retract(id, leaving, None)

    def remove_stand_ins(self) -> None:
        """Removes the cut and textless captures of merged pages that now have something better. Flush before this."""
        for id in sorted(self._joined):
            owner = self._writer.owner(id)
            stored = [stored_candidate(row) for row in owner.captures_of(id) if row.digest]
            stand_ins = {each for each in stored if each.basis in STAND_INS}
            for each in stand_ins and stand_ins - choose(stored, {each.time for each in stored}):
                assert each.row
                owner.remove_capture(id, each.row)
                owner.catalog.crawl.replace_found(id, each.time, each.digest, None)
                self.incomplete += 1


def _withdraw_revisits(writer: IndexWriter, number: int) -> list[Revisit]:
    """Takes out of a partition the open revisits that get another id or target, with what was guessed for them."""
    partition, withdrawn = writer.partition(number), []
    for revisit, _, key in partition.catalog.crawl.all_revisit_rows("1"):
        response, renamed = revisit.response, renamed_revisit(revisit, NEWEST_RULES)
        if renamed != revisit:
            partition.catalog.crawl.remove_revisit(key)
            if response.found is not None:
                partition.retract(response.id, [CaptureRow(response.time, 0, response.found, None)], None)
            withdrawn.append(renamed._replace(response=renamed.response._replace(found=None)))
    return withdrawn


def _move_pages(writer: IndexWriter, number: int, mover: PageMover) -> None:
    """Moves the responses of a partition that the newest rules read otherwise, with their captures."""
    partition = writer.partition(number)
    crawl = partition.catalog.crawl
    for id in partition.catalog.ids():  # a page that a browser rendered may have no response at all
        if id_under(NEWEST_RULES, id, id) != id and not crawl.responses(id):
            mover.move(id, partition.captures.between(id), [])
    for id, group in groupby(crawl.all_responses(with_guesses=False), attrgetter("id")):
        responses = list(group)
        moving = [(old, new) for old in responses if (new := renamed_response(old, NEWEST_RULES)) != old]
        if moving:
            mover.move(id, partition.captures.between(id), responses)
        for old, new in moving:
            crawl.discard(old)
            if not writer.takedowns.covers(new.id, new.time):
                writer.owner(new.id).catalog.crawl.add(new)
    crawl.remove_unused()


def _upgrade(writer: IndexWriter, settings: Settings, progress: Progress) -> Upgraded:
    partitions = len(writer.state.partitions) if isinstance(writer.state, PartitionMap) else 1
    before, mover = writer.settings.rules, PageMover(writer, NEWEST_RULES)
    if before < NEWEST_RULES:
        _log.info("giving crawled pages the ids of edition %d", NEWEST_RULES)
        revisits = [revisit for number in range(partitions) for revisit in _withdraw_revisits(writer, number)]
        writer.flush()
        for number in range(partitions):
            _move_pages(writer, number, mover)
        writer.flush()
        mover.remove_stand_ins()
        for revisit in revisits:  # the flush finds their originals among the moved pages
            if not writer.takedowns.covers(revisit.response.id, revisit.response.time):
                writer.owner(revisit.response.id).catalog.crawl.add_revisit(revisit)
    writer.compact(settings._replace(rules=NEWEST_RULES), progress)
    return Upgraded(
        before, NEWEST_RULES, mover.renamed, mover.merged, mover.redirects, mover.forgotten, mover.incomplete, mover.ids
    )


def upgrade_index(handle: IndexHandle, settings_for: Callable[[Settings], Settings], progress: Progress) -> Upgraded:
    """Compacts an index under the newest rules, and the settings that `settings_for` makes of its own, and commits."""
    handle.commit()
    try:
        with handle.writing() as writer:
            upgraded = _upgrade(writer, settings_for(writer.settings), progress)
        handle.commit()
    except BaseException:
        handle.rollback()  # or closing the index would commit new ids under the old rules
        raise
    return upgraded
