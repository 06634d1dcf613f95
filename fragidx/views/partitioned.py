"""A partitioned index in a folder."""

import os
import resource
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from fragidx.catalog.connection import NAME
from fragidx.catalog.database import Catalog
from fragidx.catalog.layout import Layout, Part, read_layout
from fragidx.catalog.manifest import Manifest
from fragidx.errors import DamagedError, OutdatedError
from fragidx.segments.snapshot import Snapshot
from fragidx.views.part import View
from fragidx.views.spread import UNREADABLE, Answer, Question, Spread, answer

SOURCES = -1  # in place of a partition's number


class Crew(Protocol):
    """Other processes, which see the same folders. They may do any piece of work more than once."""

    def ask(self, folder: str, parts: dict[int, Part], question: Question, arguments: tuple[Any, ...]) -> list[Answer]:
        """Each partition's answer, in order."""

    def run(self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
        """The position and the result of each call, as they come."""

    def size(self) -> int:
        """How many calls can run at once."""

    def close(self) -> None: ...


def listed_catalog(folder: str, part: Part) -> tuple[Catalog, Manifest]:
    """For reading. Raises unless the part is the one that a layout lists."""
    path = os.path.join(folder, part.name)
    if not os.path.exists(os.path.join(path, NAME)):
        raise DamagedError(f"{path} is damaged: {'its catalog' if os.path.isdir(path) else 'it'} is missing")
    catalog = Catalog(path, read_only=True)
    manifest = catalog.manifest()
    if manifest.stamp() != part.stamp:
        raise DamagedError(f"{path} is damaged: it is not the partition that the index lists")
    return catalog, manifest


def open_part(folder: str, part: Part, previous: Snapshot | None = None) -> View:
    catalog, manifest = listed_catalog(folder, part)
    return View(catalog, manifest, Snapshot(os.path.join(folder, part.name), manifest.segments, previous))


def allow_open_files() -> None:
    """Each partition keeps a few open, and the usual soft limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 1 << 20) if hard > 0 else 10_240), hard))


class Partitioned(Spread):
    """With a crew, a partition is opened here only when one of its documents is read."""

    def __init__(self, folder: str, layout: Layout, crew: Crew | None, may_be_partial: bool) -> None:
        super().__init__(folder, layout.settings, len(layout.partitions), may_be_partial)
        self.layout = layout
        self.crew = crew
        self._opened: dict[int, View] = {}

    def _listed(self, number: int) -> Part:
        return self.layout.sources if number == SOURCES else self.layout.partitions[number]

    def open_part(self, number: int) -> View:
        if number not in self._opened:
            self._opened[number] = open_part(self.name, self._listed(number))
        return self._opened[number]

    def sources(self) -> Catalog:
        try:
            return self.open_part(SOURCES).catalog
        except DamagedError:
            self.check_is_current()
            raise

    def answers(self, numbers: Sequence[int], question: Question, arguments: tuple[Any, ...]) -> Iterable[Answer]:
        if self.crew:
            parts = {number: self.layout.partitions[number] for number in numbers}
            return self.crew.ask(os.path.abspath(self.name), parts, question, arguments)
        return [answer(partial(self.open_part, number), question, arguments) for number in numbers]

    def check_is_current(self) -> None:
        if read_layout(self.name).generation > self.layout.generation:
            raise OutdatedError(f"{self.name} has changed since; ask again")

    def moved_to(self, layout: Layout) -> "Partitioned":
        """What is open carries over. Without a crew the rest is opened now, so that no later commit disturbs it."""
        if layout == self.layout:
            return self
        return Partitioned(self.name, layout, self.crew, self.may_be_partial)._opening(self)

    def _opening(self, previous: "Partitioned | None") -> "Partitioned":
        known = dict(previous._opened) if previous else {}
        for number in range(SOURCES, self.count):
            if previous and number in known and previous._listed(number) == self._listed(number):
                self._opened[number] = known[number]
            elif not self.crew:
                with suppress(*UNREADABLE):  # it is tried again, and named, when it is needed
                    snapshot = known[number].snapshot if number in known else None
                    self._opened[number] = open_part(self.name, self._listed(number), snapshot)
        return self

    def refreshed(self) -> "Partitioned":
        view = self.moved_to(read_layout(self.name))
        if self.crew or len(view._opened) > view.count or read_layout(self.name) == view.layout:
            return view
        return view.refreshed()

    def close(self) -> None:
        for part in self._opened.values():
            part.catalog.close()
        if self.crew:
            self.crew.close()


def open_partitioned(folder: str, crew: Crew | None = None, may_be_partial: bool = False) -> Partitioned:
    allow_open_files()
    return Partitioned(folder, read_layout(folder), crew, may_be_partial)._opening(None).refreshed()
