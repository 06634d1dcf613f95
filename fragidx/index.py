"""The library's front door: `open` and `Index`."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import IO, TYPE_CHECKING, Any, Self

from fragidx.catalog.folder import open_catalog
from fragidx.catalog.manifest import Manifest
from fragidx.catalog.settings import Settings, choose_settings
from fragidx.errors import DamagedError, Error, LockedError, NotFoundError, StorageError, UsageError
from fragidx.history.changes import Change, Changes
from fragidx.history.timelines import Timeline
from fragidx.query.results import Results
from fragidx.records import (
    Capture,
    Diff,
    Document,
    Forgotten,
    Passage,
    Problem,
    Report,
    Stats,
    Verdict,
    Version,
)
from fragidx.segments.snapshot import Snapshot
from fragidx.sources.entries import Entry, check_text, make_entry
from fragidx.text import times
from fragidx.text.times import When
from fragidx.views import View, latest_view

if TYPE_CHECKING:
    from fragidx.indexing.writer import Writer
    from fragidx.sources.options import Options

_DEFAULT_MEMORY = 512 << 20
_LEAST_MEMORY = 16 << 10
_PATIENCE = 5.0  # seconds to wait for another writer


def open(
    path: str | os.PathLike[str],
    *,
    create: bool = False,
    sharing: str | None = None,
    window: int | None = None,
    eta: int | None = None,
    keep: str | None = None,
    memory: int | None = None,
) -> Index:
    """Open the index in the folder `path`; with `create`, make it if there is none.

    `sharing` ("local", "site" or "global"), `window`, `eta` and `keep` ("all" or "latest") are settings of a
    new index; an existing one must agree with those that are given.
    `memory` is the budget for writing, in bytes.
    """
    folder = os.path.normpath(os.fspath(path))
    if memory is not None and (not isinstance(memory, int) or memory < _LEAST_MEMORY):
        raise UsageError(f"memory must be at least {_LEAST_MEMORY:,} bytes, not {memory!r}")
    settings = choose_settings(sharing, window, eta, Settings(), keep)
    catalog = open_catalog(folder, Manifest(settings, sharing is not None) if create else None, _PATIENCE)
    try:
        view = latest_view(catalog, Snapshot(folder, ()))
        fixed = view.manifest.settings
        for name, has, given in zip(
            fixed._fields, fixed, choose_settings(sharing, window, eta, fixed, keep), strict=True
        ):
            if has != given:
                hint = "export it into a new index to change that" if name == "keep" else "compact can change that"
                raise UsageError(f"{folder} has {name} {has}, not {given}; {hint}")
    except BaseException:
        catalog.close()
        raise
    return Index(view, memory or _DEFAULT_MEMORY)


def verify(
    path: str | os.PathLike[str],
    *,
    repair: bool = False,
    progress: Callable[[int, int | None, str], None] | None = None,
) -> Verdict:
    """Check the index in a folder, however damaged. With `repair`, rebuild a damaged one from what can be read."""
    from fragidx.care import repairing, verifying

    folder, tell = os.path.normpath(os.fspath(path)), progress or (lambda *_: None)
    return repairing.repair(folder, _DEFAULT_MEMORY, _PATIENCE, tell) if repair else verifying.verify(folder, tell)


class Index:
    """An open index. Any number of threads may search it. They see one commit, and the writing thread its changes too.

    Changes become durable, and visible to others, at `commit`, at `close`, or when a `with` block
    ends without an error.
    """

    def __init__(self, view: View, memory: int) -> None:
        self._view: View | None = view
        self._folder = view.snapshot.folder
        self._memory = memory
        self._writer: Writer | None = None
        self._author = 0  # the thread that changed the index last
        self._own_view: View | None = None  # with the changes, for that thread
        self._lost = False
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure and self._view:
            self.rollback()
        self.close()

    def __del__(self) -> None:
        if self._writer:
            warnings.warn(f"changes to {self._folder} were never committed, and are lost", RuntimeWarning, stacklevel=1)

    def __repr__(self) -> str:
        return f"<Index {self._folder!r}>"

    def search(
        self,
        query: str,
        at: When | None = None,
        start: When | None = None,
        end: When | None = None,
        versions: bool = False,
        sort: str = "relevance",
        limit: int | None = 10,
        offset: int = 0,
        *,
        began: bool = False,
        explain: bool = False,
    ) -> Results:
        """Search the versions that were valid `at` a time, or from `start` to `end`, or ever.

        There is a hit for each document, or with `versions` for each version. `sort` is "relevance" or
        "date" (newest first). `began` keeps only versions that began in the range.
        """
        view = self._view if self._view and not self._writer else self._current()
        return view.searcher.search(query, at, start, end, versions, sort, limit, offset, began, explain)

    def changes(
        self,
        query: str,
        start: When | None = None,
        end: When | None = None,
        limit: int | None = 10,
        *,
        offset: int = 0,
        kind: str | None = None,
    ) -> Changes:
        """The moments at which documents started or stopped matching, oldest first. `kind` is "added" or "removed"."""
        view = self._current()
        tree, total, found = view.searcher.changes(query, start, end, kind, limit, offset)
        return Changes(total, [Change(view.searcher, view.captures, tree, each) for each in found])

    def timeline(self, query: str, by: str = "year", start: When | None = None, end: When | None = None) -> Timeline:
        """The matching documents in each "year", "month", "week" or "day" that touches the range."""
        view = self._current()
        return view.timelines.count(view, query, by, start, end)

    def text(self, id: str, at: When | Version | None = None) -> str:
        """The text of the last version of a document that was valid `at` a time, or ever."""
        view = self._current()
        return view.text(view.version_at(view.resolve(id), at))

    def diff(self, id: str, old: When | Version | None = None, new: When | Version | None = None) -> Diff:
        """Compare a document at two times, word by word. `new` is by default the last version, `old` the one before."""
        view = self._current()
        return view.diff(view.resolve(id), old, new)

    def blame(self, id: str, at: When | Version | None = None) -> list[Passage]:
        """A version's text, in passages that each say since when they have been there."""
        view = self._current()
        return view.blame(view.resolve(id), at)

    def history(self, id: str, at: When | None = None) -> list[Version]:
        """A document's versions, oldest first; with `at`, those that were valid then."""
        view = self._current()
        return view.history(view.resolve(id), *times.bounds(at, None, None))

    def documents(self, at: When | None = None) -> Iterator[Document]:
        """The documents that existed `at` a time, or ever, in order of id."""
        return self._current().documents(*times.bounds(at, None, None))

    def export(self, at: When | None = None) -> Iterator[Capture]:
        """Every capture, by id and time; or, `at` a time, each document's last version then."""
        view = self._current()
        return view.all_captures() if at is None else view.latest_captures(*times.period(at))

    def stats(self) -> Stats:
        """Counts, settings, where the bytes go and what sharing saved."""
        return self._current().stats()

    def add(self, id: str, text: str, time: When = "now", *, title: str | None = None) -> bool:
        """Record that a document had this text at a time. Returns False if that was known already."""
        if text is None:
            raise UsageError("the text must be a string; use delete to record that a document was gone")
        check_text(text)
        return self._take(make_entry(id, times.instant(time), text, {"title": title}))

    def delete(self, id: str, time: When = "now") -> bool:
        """Record that a document was gone at a time; its history stays. Returns False if that was known already."""
        return self._take(make_entry(id, times.instant(time), None))

    def add_source(
        self,
        source: str | os.PathLike[str] | IO[bytes] | Iterable[Capture],
        *,
        time: When | None = None,
        format: str | None = None,
        name: str | None = None,
        ref: str | None = None,
        include: Sequence[str] = (),
        exclude: Sequence[str] = (),
        fields: Mapping[str, str] | None = None,
        encoding: str | None = None,
        progress: Callable[[int, int | None, str], None] | None = None,
        warn: Callable[[Problem], None] | None = None,
        commit_often: bool = False,
    ) -> Report:
        """Add a file, a folder, a repository, or captures of your own. Damage is reported, and the rest is added.

        The options are those of `fragidx add`. `progress` hears how much has been read, of how much if
        that is known, and of what ("byte" or "commit"). `warn` hears of each damaged record at once.
        With `commit_often`, a long run commits as it goes, so that a later one can resume it.
        """
        from fragidx.sources.options import make_options

        options = make_options(time, format, name, ref, include, exclude, fields, encoding)
        return self._add_source(source, options, progress, warn, commit_often)

    def watch(
        self, *sources: str | os.PathLike[str], warn: Callable[[Problem], None] | None = None, **options: Any
    ) -> Iterator[Report]:
        """Add the sources, and again whenever they change. Takes the options of `add_source`, but for `time`.

        After each look, about once a second, it commits and yields a report, for as long as you iterate.
        """
        from fragidx.sources.options import make_options
        from fragidx.watching import changed_sources

        checked = make_options(**options)._replace(watching=True)
        if checked.time is not None:
            raise UsageError("a watched source is read at the time when it changes, so no time can be given")
        due: dict[str, None] = {}
        for turn, changed in enumerate(changed_sources([os.fspath(source) for source in sources], checked)):
            report = Report()
            due |= dict.fromkeys(changed)
            # Later on, another writer may come by, or a file may go; try again at the next look.
            with suppress(*(LockedError, NotFoundError) if turn else ()):
                for path in list(due):
                    report += (
                        self._add_source(path, checked, None, warn, True)
                        if not turn or os.path.exists(path)
                        else Report()
                    )
                    del due[path]
            self.commit()
            yield report

    def _add_source(self, source: object, options: Options, progress: Any, warn: Any, commit_often: bool) -> Report:
        from fragidx.indexing.intake import take_source
        from fragidx.mirroring import read_index
        from fragidx.sources.walking import is_index

        if isinstance(source, str | os.PathLike) and is_index(os.fspath(source)):
            if os.path.samefile(source, self._folder):
                raise UsageError(f"{self._folder} cannot be added to itself")
            source = partial(read_index, os.fspath(source))
        with self._writing() as writer:
            return take_source(writer, source, options, progress, warn, commit_often)

    def compact(
        self,
        *,
        sharing: str | None = None,
        window: int | None = None,
        eta: int | None = None,
        progress: Callable[[int, int | None, str], None] | None = None,
    ) -> None:
        """Rewrite the index into as few segments as the memory budget allows, and commit.

        Settings that are given replace the index's. `progress` is as for `add_source`.
        """
        choose_settings(sharing, window, eta, Settings())
        with self._writing() as writer:
            writer.compact(
                choose_settings(sharing, window, eta, writer.manifest.settings), progress or (lambda *_: None)
            )
        self.commit()

    def forget(
        self,
        id: str,
        *,
        prefix: bool = False,
        start: When | None = None,
        end: When | None = None,
        dry_run: bool = False,
    ) -> Forgotten:
        """Remove the captures of a document, or with `prefix` of all whose id starts so, from `start` to `end`.

        Later adds refuse them. They stay in the files until `compact`. `dry_run` only counts them.
        """
        from fragidx.care.forgetting import Target, forget, names_for

        bounds = times.bounds(None, start, end)
        with nullcontext() if dry_run else self._writing() as writer:
            view = self._current()
            return forget(view, Target(names_for(id, prefix, view), prefix, *bounds), writer)

    def lift(self, id: str, *, prefix: bool = False) -> None:
        """Let what was forgotten under this id or prefix be added again."""
        from fragidx.care.forgetting import names_for

        with self._writing() as writer:
            if not sum(writer.takedowns.lift(name, prefix) for name in names_for(id, prefix, None)):
                raise NotFoundError(f"nothing was forgotten under {'the prefix ' * prefix}{id!r}")
            writer.catalog.ledger.read_all_again()

    def backup(self, destination: str | os.PathLike[str]) -> None:
        """Copy the last commit to a new folder. Writers may go on meanwhile."""
        from fragidx.care.backup import back_up

        back_up(self._open_view().snapshot.folder, os.path.normpath(os.fspath(destination)))

    def commit(self) -> None:
        """Make all changes durable and visible to others, at once."""
        with self._lock:
            if self._writer or self._lost:
                with self._writing() as writer:
                    writer.commit()
                self._view = View(writer.catalog, writer.manifest, writer.snapshot)
                self._stop_writing()

    def rollback(self) -> None:
        """Drop the changes since the last commit."""
        with self._lock:
            self._lost = False
            if self._writer:
                self._stop_writing()
                self.refresh()

    def refresh(self) -> bool:
        """Pick up what others have committed. Returns whether there was anything."""
        with self._lock:
            view = self._open_view()
            if self._writer or view.catalog.manifest() == view.manifest:
                return False
            self._view = latest_view(view.catalog, view.snapshot)
            return True

    def close(self) -> None:
        """Commit, and let go of the files."""
        with self._lock:
            if view := self._view:
                try:
                    self.commit()
                finally:
                    self._view = None
                    view.catalog.close()

    def _open_view(self) -> View:
        if self._view is None:
            raise Error(f"the index at {self._folder} is closed")
        return self._view

    def _current(self) -> View:
        if not self._writer or self._author != threading.get_ident():
            return self._open_view()
        with self._writing() as writer:
            writer.flush()
            view = self._own_view or self._open_view()
            if view.snapshot is not writer.snapshot or view.manifest != writer.manifest:
                view = self._own_view = View(view.catalog, writer.manifest, writer.snapshot)
            return view

    def _take(self, entry: Entry) -> bool:
        with self._writing() as writer:
            return bool(writer.add([entry]))

    @contextmanager
    def _writing(self) -> Iterator[Writer]:
        with self._lock:
            view = self._open_view()
            if self._lost:
                raise Error(f"an error lost the uncommitted changes to {self._folder}; call rollback() to go on")
            if self._writer is None:
                from fragidx.indexing.writer import Writer  # needs numpy, which searching does not

                self._writer = Writer(view.catalog, view.snapshot, self._memory, _PATIENCE)
            writer, self._author = self._writer, threading.get_ident()
            try:
                yield writer
            except BaseException as error:
                if writer.broken or isinstance(error, StorageError | DamagedError):
                    self.rollback()
                    self._lost = True
                raise

    def _stop_writing(self) -> None:
        writer, self._writer, self._own_view = self._writer, None, None
        if writer:
            writer.close()
