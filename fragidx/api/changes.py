"""What `Index.changes` returns. A change reads nothing from the index until it is asked."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from fragidx.analysis.times import to_datetime
from fragidx.api.missing import distinct, unless_lost
from fragidx.backends.partition import PartitionReader
from fragidx.backends.reader import AnyReader
from fragidx.search.collectors.changes import ChangesCollector
from fragidx.search.collectors.pagination import FoundVersion
from fragidx.search.query import Query
from fragidx.search.request import SearchRequest
from fragidx.segments.snapshot import VersionRef
from fragidx.values import Problem

if TYPE_CHECKING:
    from fragidx.history.changes import ChangePassages


class Change:
    """A document was `added` to the matches or `removed` from them. Each field is worked out when it is read."""

    def __init__(
        self, found: FoundVersion, partition: PartitionReader, query: Query, rules: int, missing: list[Problem]
    ) -> None:
        self._rules = rules
        self._found, self._partition, self._query, self._missing = found, partition, query, missing

    @cached_property
    def id(self) -> str:
        return self._found.read_id(self._partition.snapshot).decode(errors="replace")

    @property
    def kind(self) -> str:
        return "added" if self._is_added else "removed"

    @property
    def time(self) -> datetime:
        """The first capture that shows the change. It happened by then, and after `previous_capture`."""
        return to_datetime(self._time)

    @property
    def previous_capture(self) -> datetime | None:
        """The last capture before the change; None if the document had not been seen before."""
        last = unless_lost(lambda: self._partition.captures.last(self.id, self._time - 1), None, self._missing)
        return to_datetime(last.time) if last else None

    @property
    def title(self) -> str:
        """The title of the version that matched."""

        def read() -> str:
            matching, _ = self._versions
            return self._partition.documents.describe(self.id, matching).title if matching else ""

        return unless_lost(read, "", self._missing)

    @property
    def before(self) -> str | None:
        """The passage as it was; None if the document was not there."""
        snippet = self._passages.other if self._is_added else self._passages.matching
        return snippet.line if snippet else None

    @property
    def after(self) -> str | None:
        """The passage as it became; None if the document was gone."""
        snippet = self._passages.matching if self._is_added else self._passages.other
        return snippet.line if snippet else None

    @property
    def highlights(self) -> list[tuple[int, int]]:
        """The matches in whichever of `before` and `after` matched."""
        return list(self._passages.matching.highlights) if self._passages.matching else []

    @property
    def _is_added(self) -> bool:
        return not self._found.is_last_match

    @property
    def _time(self) -> int:
        return self._found.begin if self._is_added else self._found.end

    @cached_property
    def _versions(self) -> tuple[VersionRef | None, VersionRef | None]:
        """The version on the side of the change that matched, and the one on the other side."""
        near = self._partition.snapshot.versions_of(self.id.encode(), self._time, self._time)
        before = next((version for version in near if version.begin < self._time), None)
        after = next((version for version in near if version.end > self._time), None)
        return (after, before) if self._is_added else (before, after)

    @cached_property
    def _passages(self) -> ChangePassages:
        from fragidx.history.changes import ChangePassages, change_passages  # rapidfuzz is slow to import
        from fragidx.search.snippets import Snippet

        def read() -> ChangePassages:
            return change_passages(self._partition.snapshot, *self._versions, self._query.highlighted(), self._rules)

        return unless_lost(read, ChangePassages(Snippet("", []), Snippet("", [])), self._missing)

    def __repr__(self) -> str:
        return f"<Change {self.id!r} {self.kind} at {self.time.isoformat()}>"


class Changes:
    """`total` counts every change, and `hits` has a page of them, oldest first. Iterating gives the hits."""

    def __init__(self, total: int, hits: list[Change], missing: list[Problem]) -> None:
        self.total: int = total
        self.hits: list[Change] = hits
        self._missing = missing

    @property
    def missing(self) -> list[Problem]:
        """What could not be read. If there is any, the result is partial. Reading the hits may add to it."""
        return distinct(self._missing)

    def __iter__(self) -> Iterator[Change]:
        return iter(self.hits)

    def __len__(self) -> int:
        return len(self.hits)

    def __repr__(self) -> str:
        return f"<Changes: {len(self.hits)} of {self.total}>"


def find_changes(reader: AnyReader, request: SearchRequest, collector: ChangesCollector) -> Changes:
    collected = reader.collect(request, collector)
    (total, page), missing = collected.value, list(collected.missing)
    partitions = {number: reader.partition(number) for number in {found.partition for found in page}}
    return Changes(
        total,
        [Change(found, partitions[found.partition], request.query, reader.settings.rules, missing) for found in page],
        missing,
    )
