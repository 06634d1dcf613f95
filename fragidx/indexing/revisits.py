"""Makes captures of the revisits that have met their originals."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from fragidx.catalog.captures import Captures
from fragidx.catalog.crawl import CrawlResponse, Revisit
from fragidx.catalog.database import Catalog
from fragidx.catalog.originals import Originals
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import pack_details

if TYPE_CHECKING:
    from fragidx.indexing.writer import PartitionWriter


class Holder(Protocol):
    """An index, or a partition, that may have an original."""

    catalog: Catalog
    snapshot: Snapshot

    @property
    def captures(self) -> Captures: ...


def is_kept(holder: Holder, response: CrawlResponse) -> bool:
    versions = holder.snapshot.versions_of(response.id.encode(), response.time, response.time)
    return any(holder.snapshot.digest(version) == response.found for version in versions)


class Revisits:
    def __init__(self, owner: Callable[[str], Holder], everyone: Callable[[], Iterable[Holder]]) -> None:
        self._owner = owner
        self._originals = Originals(lambda id: owner(id).catalog.crawl, lambda: (h.catalog.crawl for h in everyone()))

    def original_of(self, revisit: Revisit) -> tuple[CrawlResponse | None, bool]:
        original, is_certain = self._originals.of(revisit)
        is_lost = original and original.found and not is_kept(self._owner(original.id), original)
        return (None, False) if is_lost else (original, is_certain)

    def settle(self, writer: "PartitionWriter") -> int:
        """Returns how many met an original, or a better one than before."""
        count = 0
        for revisit, original, formerly in writer.catalog.crawl.settle(self.original_of):
            count += 1
            if formerly is not None and formerly != revisit.found:
                writer.take_back(revisit.id, CaptureRow(revisit.time, 0, formerly, None))
            if revisit.found == GONE:
                writer.add([(revisit.id, revisit.time, None, None, 0, GONE)])
            elif revisit.found:
                holder = self._owner(original.id)
                captures = holder.captures.between(original.id, original.time, original.time)
                titles = (
                    json.loads(seen.details or "{}").get("title") for seen in captures if seen.digest == revisit.found
                )
                url = revisit.address if revisit.address != revisit.id else None
                details = pack_details({"title": next(titles, None), "url": url})
                fetch = partial(holder.snapshot.text_with, original.id, revisit.found, original.time)
                writer.add([(revisit.id, revisit.time, fetch, details, 0, revisit.found)])
        return count
