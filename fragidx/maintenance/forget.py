"""Takes captures out of an index."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from fragidx.analysis.urls import spellings
from fragidx.backends.writable import WritableReader
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import NotFoundError
from fragidx.indexing.protocol import IndexWriter
from fragidx.sources.entries import check_id
from fragidx.values import Forgotten

_IDS_LISTED = 1000


class Target(NamedTuple):
    names: list[str]  # ids, or the prefixes of ids
    is_prefix: bool
    start: int
    stop: int


def names_for(typed: str, is_prefix: bool, view: WritableReader | None) -> list[str]:
    """A URL prefix applies in each of its spellings. An id is that of one document, if the view is given."""
    if typed or not is_prefix:
        check_id(typed)
    if is_prefix:
        return sorted({typed, *(name for name in spellings(typed) if "://" in name)})
    if view is None:
        return spellings(typed)
    try:
        return [view.resolve(typed)]
    except NotFoundError:  # it may be forgotten already, or be no document but a style or an image
        known = [
            id
            for id in spellings(typed)
            if view.owner(id).catalog.crawl.responses(id) or view.sources().was_taken_down(id)
        ]
        if not known:
            raise
        return known[:1]


def _outermost(target: Target) -> list[str]:
    return [
        name for name in target.names if not any(name != other and name.startswith(other) for other in target.names)
    ]


def _histories(view: WritableReader, target: Target) -> Iterator[tuple[str, list[CaptureRow]]]:
    for name in _outermost(target):
        for id in view.ids_from(name) if target.is_prefix else [name]:
            yield id, view.owner(id).captures.between(id)


def forget(view: WritableReader, target: Target, writer: IndexWriter | None) -> Forgotten:
    """Counts what is in the view, and removes it if a writer is given."""
    ids: list[str] = []
    documents = versions = captures = staying = 0
    for id, history in _histories(view, target):
        doomed = [seen for seen in history if target.start <= seen.time <= target.stop]
        earlier = [seen for seen in history if seen.time < target.start]
        is_gap_already = bool(doomed and earlier and earlier[-1].digest and doomed[0].digest == GONE)
        doomed = doomed[is_gap_already:]
        if not doomed:
            continue
        for digest, stretch in groupby(history, lambda seen: seen.digest):
            inside = [target.start <= seen.time <= target.stop for seen in stretch]
            versions += bool(digest) and all(inside)
            staying += bool(digest) and any(inside) and not all(inside)
        documents, captures = documents + 1, captures + len(doomed)
        ids += [id] * (len(ids) < _IDS_LISTED)
        if writer:  # the version before must not seem to have lasted through the gap
            gap = doomed[0].time if earlier and earlier[-1].digest and not is_gap_already else None
            writer.owner(id).retract(id, doomed, gap)
    webs = [part.catalog.crawl for part in view.partitions()]
    others = sum(web.count_others(name, *target[1:]) for web in webs for name in _outermost(target))
    if writer:
        for name in target.names:
            writer.takedowns.add(name, target.is_prefix, target.start, target.stop)
            for number, web in enumerate(webs):
                if web.mentions(name, target.is_prefix):
                    writer.partition(number).catalog.crawl.forget(name, target.is_prefix, target.start, target.stop)
        writer.flush()
        left = view.moved_to(writer.state)
        for name in target.names:
            writer.source_state.forget(name, target.is_prefix, lambda id: not left.owner(id).snapshot.has(id.encode()))
    return Forgotten(documents, versions, captures, staying, ids, others)
