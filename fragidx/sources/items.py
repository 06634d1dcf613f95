"""What a reader gives. Besides these there are Entry (entries.py) and Problem (records.py)."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from fragidx.catalog.timeline import Sighting
from fragidx.catalog.web import Response, Revisit
from fragidx.records import Problem
from fragidx.sources.entries import Entry


class Entries(NamedTuple):
    """Many entries at once, as plain tuples, which is quicker."""

    rows: list[Any]
    size: int


class Skipped(NamedTuple):
    """A record that is sound, and is no document."""

    reason: str


class Note(NamedTuple):
    """Something about a record that was added, which the user should know."""

    remark: str


class Unchanged(NamedTuple):
    """Captures that were not read again, since their file has not changed."""

    captures: int


class Repeat(NamedTuple):
    """A capture that finds, at `time`, what an earlier one found."""

    id: str
    time: int
    of: Sighting


class Job(NamedTuple):
    """Work for another process. `then` turns its result into items, in their turn among the others.

    With no function there is no work, and `then` merely waits until all earlier items are in the index.
    """

    then: Callable[[Any], Iterable["Item"]]
    function: Callable[..., Any] | None = None
    arguments: tuple[Any, ...] = ()
    size: int = 0
    failed: Callable[[str], Iterable["Item"]] = lambda _: ()


Item = Entry | Entries | Problem | Skipped | Note | Unchanged | Repeat | Response | Revisit | Job
Items = Iterator[Item]


def later(action: Callable[[], Iterable[Item] | None]) -> Job:
    return Job(lambda _: action() or ())
