"""The moments at which documents started or stopped matching."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import Any

from fragidx.analysis.times import to_datetime
from fragidx.catalog.captures import Captures
from fragidx.search.losses import unless_lost
from fragidx.search.searcher import Searcher
from fragidx.segments.snapshot import VersionRef
from fragidx.values import Problem

Line = tuple[str, list[tuple[int, int]]]
Origin = tuple[Searcher, Captures, Any, list[Problem] | None]  # with the query's tree, and what is missing


class Change:
    """A document was `added` to the matches or `removed` from them. Each field is worked out when it is read."""

    def __init__(self, origin: Origin, found: tuple[int, bool, int, int]) -> None:
        self._origin, self._found = origin, found

    @property
    def _searcher(self) -> Searcher:
        return self._origin[0]

    @cached_property
    def id(self) -> str:
        return self._searcher.snapshot.id_of(*self._found[2:]).decode(errors="replace")

    @property
    def kind(self) -> str:
        return "added" if self._found[1] else "removed"

    @property
    def time(self) -> datetime:
        """The first capture that shows the change. It happened by then, and after `previous_capture`."""
        return to_datetime(self._found[0])

    @property
    def previous_capture(self) -> datetime | None:
        """The last capture before the change; None if the document had not been seen before."""
        last = unless_lost(self._origin[3], None, self._origin[1].last, self.id, self._found[0] - 1)
        return to_datetime(last.time) if last else None

    @property
    def title(self) -> str:
        return unless_lost(self._origin[3], "", self._title)

    def _title(self) -> str:
        version = self._sides[self._found[1]]
        return (
            self._searcher.describe(self.id, version.begin, self._searcher.snapshot.digest(version))[0]
            if version
            else ""
        )

    @property
    def before(self) -> str | None:
        """The passage as it was; None if the document was not there."""
        return self._lines[0] and self._lines[0][0]

    @property
    def after(self) -> str | None:
        """The passage as it became; None if the document was gone."""
        return self._lines[1] and self._lines[1][0]

    @property
    def highlights(self) -> list[tuple[int, int]]:
        """The matches in whichever of `before` and `after` matched."""
        line = self._lines[self._found[1]]
        return list(line[1]) if line else []

    @cached_property
    def _sides(self) -> tuple[VersionRef | None, VersionRef | None]:
        time = self._found[0]
        near = self._searcher.snapshot.versions_of(self.id.encode(), time, time)
        return next((v for v in near if v.begin < time), None), next((v for v in near if v.end > time), None)

    @cached_property
    def _lines(self) -> tuple[Line | None, Line | None]:
        return unless_lost(self._origin[3], (("", []), ("", [])), self._passages)

    def _passages(self) -> tuple[Line | None, Line | None]:
        from fragidx.history.alignment import Layout, common
        from fragidx.search.snippets import passage_of

        snapshot, is_added = self._searcher.snapshot, self._found[1]
        matching, other = self._sides[::-1] if is_added else self._sides
        if matching is None:
            return None, None
        text = snapshot.text(matching)
        line, highlights, start, end = passage_of(text, self._origin[2].sought())
        counterpart = None
        if other:
            shared = common(Layout.of(snapshot, matching), layout := Layout.of(snapshot, other))
            start, end = (len(text[:at].decode("utf-8", "surrogatepass")) for at in (start, end))
            first = max([min(s.new + start - s.old, s.new + s.size) for s in shared if s.old <= start], default=0)
            last = min(max(s.new + end - s.old, s.new) for s in shared if s.old + s.size >= end)
            whole = "".join(layout.pieces)
            within = [len(whole[:at].encode("utf-8", "surrogatepass")) for at in (first, last)]
            counterpart = passage_of(snapshot.text(other), [], within)[0], list[tuple[int, int]]()
        return (counterpart, (line, highlights)) if is_added else ((line, highlights), counterpart)

    def __repr__(self) -> str:
        return f"<Change {self.id!r} {self.kind} at {self.time.isoformat()}>"


class Changes:
    """`total` counts every change, and `hits` has a page of them, oldest first. Iterating gives the hits."""

    def __init__(self, total: int, hits: list[Change], missing: list[Problem]) -> None:
        self.total = total
        self.hits = hits
        self._missing = missing

    @property
    def missing(self) -> list[Problem]:
        """What could not be read. If there is any, the result is partial."""
        return list(dict.fromkeys(self._missing))

    def __iter__(self) -> Iterator[Change]:
        return iter(self.hits)

    def __len__(self) -> int:
        return len(self.hits)

    def __repr__(self) -> str:
        return f"<Changes: {len(self.hits)} of {self.total}>"
