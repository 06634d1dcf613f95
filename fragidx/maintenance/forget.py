"""Takes captures out of an index."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fragidx.analysis.urls import spellings
from fragidx.backends.writable import WritableReader
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import NotFoundError
from fragidx.indexing.protocol import IndexWriter
from fragidx.sources.entries import Entry, check_id, pack_details
from fragidx.sources.renames import renames_in, without_renames
from fragidx.values import Forgotten

_IDS_LISTED = 1000


class ForgetScope(NamedTuple):
    """What to forget: the captures of some documents, from `start` to `stop`."""

    names: list[str]  # ids, or the prefixes of ids
    is_prefix: bool
    start: int
    stop: int


def _spellings(typed: str, is_prefix: bool, rules: int) -> list[str]:
    if typed or not is_prefix:
        check_id(typed)
    if is_prefix:
        return sorted({typed, *(name for name in spellings(typed, rules, is_prefix=True) if "://" in name)})
    return spellings(typed, rules)


def names_to_lift(typed: str, is_prefix: bool, rules: int) -> list[str]:
    """The ids or prefixes under which a user may have forgotten something, also before the index was upgraded."""
    return sorted({name for edition in range(1, rules + 1) for name in _spellings(typed, is_prefix, edition)})


def names_for(typed: str, is_prefix: bool, reader: WritableReader) -> list[str]:
    """What a user means to forget: each spelling of a prefix, or the id of one document."""
    names = _spellings(typed, is_prefix, reader.settings.rules)
    if is_prefix:
        return names
    try:
        return [reader.resolve(typed)]
    except NotFoundError:  # it may be forgotten already, or be no document but a style or an image
        known = [
            id for id in names if reader.owner(id).catalog.crawl.responses(id) or reader.sources().was_taken_down(id)
        ]
        if not known:
            raise
        return known[:1]


def _outermost(scope: ForgetScope) -> list[str]:
    """The names that do not start with another of them, so that nothing is counted twice."""
    return [name for name in scope.names if not any(name != other and name.startswith(other) for other in scope.names)]


def _histories(reader: WritableReader, scope: ForgetScope) -> Iterator[tuple[str, list[CaptureRow]]]:
    for name in _outermost(scope):
        for id in reader.ids_from(name) if scope.is_prefix else [name]:
            yield id, reader.owner(id).captures.between(id)


def _drop_renames(reader: WritableReader, writer: IndexWriter, id: str, time: int) -> None:
    """Takes the ids that have been forgotten out of the details of a document's captures at one time."""
    if writer.takedowns.covers(id, time):
        return
    partition = reader.owner(id)
    for row in partition.captures.rows(id, time, time):
        renames = renames_in(row.details)
        kept = {name: other for name, other in renames.items() if not writer.takedowns.covers(other, time)}
        if kept != renames:
            text = partition.snapshot.text_with(id, row.digest, time) if row.digest else None
            writer.owner(id).remove_capture(id, row)
            writer.add([Entry(id, time, text, pack_details(without_renames(row.details) | kept), row.rank)])


def forget(reader: WritableReader, scope: ForgetScope, writer: IndexWriter | None) -> Forgotten:
    """Counts what the reader has in the scope. If a writer is given, removes that and records a takedown."""
    ids: list[str] = []
    other_ends: set[tuple[str, int]] = set()  # of the renames that go, by id and time
    documents = versions = captures = staying = 0
    for id, history in _histories(reader, scope):
        removed = [row for row in history if scope.start <= row.time <= scope.stop]
        earlier = [row for row in history if row.time < scope.start]
        is_gap_already = bool(removed and earlier and earlier[-1].digest and removed[0].digest == GONE)
        if is_gap_already:  # that deletion stays, since it ends the version before
            removed = removed[1:]
        if not removed:
            continue
        for digest, stretch in groupby(history, lambda row: row.digest):
            inside = [scope.start <= row.time <= scope.stop for row in stretch]
            versions += bool(digest) and all(inside)
            staying += bool(digest) and any(inside) and not all(inside)
        documents, captures = documents + 1, captures + len(removed)
        if len(ids) < _IDS_LISTED:
            ids.append(id)
        if writer:  # the version before must not seem to have lasted through the gap
            gap = removed[0].time if earlier and earlier[-1].digest and not is_gap_already else None
            writer.owner(id).retract(id, removed, gap)
            other_ends.update((other, row.time) for row in removed for other in renames_in(row.details).values())
    crawls = [partition.catalog.crawl for partition in reader.partitions()]
    others = sum(
        crawl.count_others(name, scope.is_prefix, scope.start, scope.stop)
        for crawl in crawls
        for name in _outermost(scope)
    )
    if writer:
        for name in scope.names:
            writer.takedowns.add(name, scope.is_prefix, scope.start, scope.stop)
            for number, crawl in enumerate(crawls):
                if crawl.mentions(name, scope.is_prefix):
                    writer.partition(number).catalog.crawl.forget(name, scope.is_prefix, scope.start, scope.stop)
        for id, time in sorted(other_ends):
            _drop_renames(reader, writer, id, time)
        writer.flush()
        left = reader.moved_to(writer.state)
        for name in scope.names:
            writer.source_state.forget(name, scope.is_prefix, lambda id: not left.owner(id).snapshot.has(id.encode()))
    return Forgotten(documents, versions, captures, staying, ids, others)
