"""An open index, of any kind."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from typing import TYPE_CHECKING, Self, TypeVar, Unpack

from fragidx.analysis import times
from fragidx.analysis.times import When
from fragidx.api.changes import Changes, find_changes
from fragidx.api.results import Results, find_hits
from fragidx.api.timeline import Timeline, count_timeline
from fragidx.backends.handle import IndexHandle
from fragidx.backends.opening import PATIENCE, open_folder
from fragidx.backends.reader import AnyReader
from fragidx.backends.writable import writable
from fragidx.catalog.partitions import check_count
from fragidx.catalog.settings import Settings, choose_settings
from fragidx.errors import LockedError, NotFoundError, UsageError
from fragidx.extras import requires_extra
from fragidx.history.renames import RenameFollower
from fragidx.search.collectors.changes import ChangesCollector
from fragidx.search.collectors.top_hits import TopHitsCollector
from fragidx.search.request import parse_request
from fragidx.sources.entries import Entry, check_text, make_entry
from fragidx.values import (
    Capture,
    Diff,
    Document,
    Forgotten,
    Passage,
    Progress,
    Publication,
    Report,
    Source,
    Stats,
    Upgraded,
    Version,
    Warn,
)

if TYPE_CHECKING:
    from fragidx.sources.options import SourceOptions

T = TypeVar("T")


class Index:
    """An open index. Any number of threads may search it. They see one commit, and the writing thread its changes too.

    Changes become durable, and visible to others, at `commit`, at `close`, or when a `with` block
    ends without an error.
    """

    def __init__(self, handle: IndexHandle) -> None:
        self._handle = handle

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._handle.__exit__(failure)

    def __repr__(self) -> str:
        return f"<Index {self._handle.name!r}>"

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
        if sort != "relevance" and sort != "date":
            raise UsageError(f"sort must be relevance or date, not {sort!r}")
        collector = TopHitsCollector(limit, offset, not versions, sort == "date")
        return self._handle.read(find_hits, query, at, start, end, began, explain, collector)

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

        def find(reader: AnyReader) -> Changes:
            request = parse_request(query, reader.settings.rules, None, start, end)
            return find_changes(reader, request, ChangesCollector(request.start, request.stop, kind, limit, offset))

        return self._handle.read(find)

    def timeline(self, query: str, by: str = "year", start: When | None = None, end: When | None = None) -> Timeline:
        """The matching documents in each "year", "month", "week" or "day" that touches the range."""
        return self._handle.read(
            lambda reader: count_timeline(reader, parse_request(query, reader.settings.rules, None, start, end), by)
        )

    def text(self, id: str, at: When | Version | None = None) -> str:
        """The text of the last version of a document that was valid `at` a time, or ever."""
        return self._read_document(id, lambda documents, id: documents.text(id, at))

    def diff(self, id: str, old: When | Version | None = None, new: When | Version | None = None) -> Diff:
        """Compare a document at two times, word by word. `new` is by default the last version, `old` the one before."""
        return self._read_document(id, lambda documents, id: documents.diff(id, old, new))

    def blame(self, id: str, at: When | Version | None = None) -> list[Passage]:
        """A version's text, in passages that each say since when they have been there."""
        return self._read_document(id, lambda documents, id: documents.blame(id, at))

    def history(self, id: str, at: When | None = None, *, follow: bool = True) -> list[Version]:
        """A document's versions, oldest first; with `at`, those that were valid then.

        A file from git is followed back through its renames, and each version has the id that the file had then.
        Without `follow`, the versions are all that were stored under this id, and no others.
        """
        return self._read_document(id, lambda documents, id: documents.history(id, at, follow))

    def documents(self, at: When | None = None) -> Iterator[Document]:
        """The documents that existed `at` a time, or ever, in order of id."""
        bounds = times.bounds(at, None, None)
        return self._handle.read(
            lambda reader: reader.merged_by_id(lambda part: part.documents.list_documents(*bounds))
        )

    def export(self, at: When | None = None) -> Iterator[Capture]:
        """Every capture, by id and time; or, `at` a time, each document's last version then."""
        if at is None:
            keep = self._handle.committed().settings.keep
            return self._handle.read(lambda reader: reader.merged_by_id(lambda part: part.documents.all_captures(keep)))
        period = times.period(at)
        return self._handle.read(
            lambda reader: reader.merged_by_id(lambda part: part.documents.latest_captures(*period))
        )

    def stats(self) -> Stats:
        """Counts, settings, where the bytes go and what sharing saved."""
        return self._handle.read(lambda reader: reader.stats())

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
        source: Source,
        *others: Source,
        time: When | None = None,
        format: str | None = None,
        name: str | None = None,
        ref: str | None = None,
        include: Sequence[str] = (),
        exclude: Sequence[str] = (),
        fields: Mapping[str, str] | None = None,
        encoding: str | None = None,
        progress: Progress | None = None,
        warn: Warn | None = None,
        commit_often: bool = False,
        ocr: bool = False,
        as_text: bool = False,
        list_all: bool = False,
        time_format: str | None = None,
    ) -> Report:
        """Add a file, a folder, a repository, or captures of your own. Damage is reported, and the rest is added.

        The options are those of `fragidx add`. `progress` hears how much has been read, of how much if
        that is known, and of what ("byte" or "commit"). `warn` hears of each damaged record at once.
        With `commit_often`, a long run commits as it goes, so that a later one can resume it.
        With `others`, one that cannot be read counts as damage, and a cluster reads them all at once.
        """
        from fragidx.sources.options import make_options

        options = make_options(
            time, format, name, ref, include, exclude, fields, encoding, ocr, as_text, list_all, time_format
        )
        return self._handle.add_sources((source, *others), options, progress, warn, commit_often)

    def watch(
        self, *sources: str | os.PathLike[str], warn: Warn | None = None, **options: Unpack[SourceOptions]
    ) -> Iterator[Report]:
        """Add the sources, and again whenever they change. Takes the options of `add_source`, but for `time`.

        After each look, about once a second, it commits and yields a report, for as long as you iterate.
        """
        from fragidx.sources.options import make_options
        from fragidx.sources.watcher import changed_sources

        checked = make_options(**options).watched()
        due: dict[str, None] = {}
        for turn, changed in enumerate(changed_sources([os.fspath(source) for source in sources], checked)):
            report = Report()
            due |= dict.fromkeys(changed)
            # Later on, another writer may come by, or a file may go; try again at the next look.
            with suppress(*(LockedError, NotFoundError) if turn else ()):
                for path in list(due):
                    if not turn or os.path.exists(path):
                        report += self._handle.add_sources([path], checked, None, warn, True)
                    del due[path]
            self.commit()
            yield report

    def compact(
        self,
        *,
        sharing: str | None = None,
        window: int | None = None,
        eta: int | None = None,
        partitions: int | None = None,
        progress: Progress | None = None,
        upgrade: bool = False,
    ) -> Upgraded | None:
        """Rewrite the index into as few segments as the memory budget allows, and commit.

        Settings that are given replace the index's, and `partitions` partitions it, or does so anew.
        `progress` is as for `add_source`. With `upgrade`, an index of an earlier release gets today's rules
        for words and URLs, and what that changed is returned.
        """
        from fragidx.backends.writers import repartition
        from fragidx.maintenance.upgrade import upgrade_index

        def chosen(base: Settings) -> Settings:
            return choose_settings(sharing, window, eta, base)

        chosen(Settings())
        check_count(partitions)
        progress = progress or (lambda *_: None)
        with self._handle.lock:
            upgraded = upgrade_index(self._handle, chosen, progress) if upgrade else None
            if partitions:
                self.commit()
                self.refresh()
                reader = self._handle.committed()
                repartition(reader, chosen(reader.settings), partitions, self._handle.memory, PATIENCE, progress)
                self.refresh()
            elif not upgrade:
                with self._handle.writing() as writer:
                    writer.compact(chosen(writer.settings), progress)
                self.commit()
            return upgraded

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
        from fragidx.maintenance.forget import ForgetScope, forget, names_for

        bounds = times.bounds(None, start, end)
        with nullcontext() if dry_run else self._handle.writing() as writer:
            return self._handle.read(
                lambda reader: forget(
                    writable(reader), ForgetScope(names_for(id, prefix, writable(reader)), prefix, *bounds), writer
                )
            )

    def lift(self, id: str, *, prefix: bool = False) -> None:
        """Let what was forgotten under this id or prefix be added again."""
        from fragidx.maintenance.forget import names_to_lift

        with self._handle.writing() as writer:
            if not sum(
                writer.takedowns.lift(name, prefix) for name in names_to_lift(id, prefix, writer.settings.rules)
            ):
                raise NotFoundError(f"nothing was forgotten under {'the prefix ' * prefix}{id!r}")
            writer.source_state.read_all_again()

    def backup(self, destination: str | os.PathLike[str]) -> None:
        """Copy the last commit to a new folder. Writers may go on meanwhile."""
        from fragidx.maintenance.operations import back_up_index

        self._handle.read(
            lambda _: back_up_index(writable(self._handle.committed()), os.path.normpath(os.fspath(destination)))
        )

    def publish(
        self,
        url: str | os.PathLike[str],
        *,
        blowup: float = 2.0,
        strategy: str = "reading",
        check: bool = False,
        progress: Progress | None = None,
    ) -> Publication:
        """Make a store hold the last commit, so that `open(url)` can search it. Only what it lacks is uploaded.

        Cutting the lists by time may make them `blowup` times as long. The `strategy` spends that on the least
        "reading", the most "replication" or the best "reconstruction". `check` reads back what is there already.
        """
        with requires_extra("publish"):
            from fragidx.backends.published.publisher import publish

        # A connection of its own sees no uncommitted rows.
        with closing(open_folder(writable(self._handle.committed()).name)) as latest:
            return publish(
                latest, os.fspath(url), blowup, strategy, check, self._handle.memory, progress or (lambda *_: None)
            )

    def commit(self) -> None:
        """Make all changes durable and visible to others, at once."""
        self._handle.commit()

    def rollback(self) -> None:
        """Drop the changes since the last commit."""
        self._handle.rollback()

    def refresh(self) -> bool:
        """Pick up what others have committed. Returns whether there was anything."""
        return self._handle.refresh()

    def close(self) -> None:
        """Commit, and let go of the files."""
        self._handle.close()

    def _read_document(self, typed: str, read: Callable[[RenameFollower, str], T]) -> T:
        def resolve_and_read(reader: AnyReader) -> T:
            return read(RenameFollower(lambda id: reader.owner(id).documents), reader.resolve(typed))

        return self._handle.read(resolve_and_read)

    def _take(self, entry: Entry) -> bool:
        with self._handle.writing() as writer:
            return bool(writer.add([entry]))
