"""Files as documents: what a folder holds at one time, and what it no longer holds."""

from array import array
from collections.abc import Callable
from functools import cached_property

import numpy as np
from xxhash import xxh3_64_intdigest

from fragidx.analysis import times
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import UsageError
from fragidx.extract.documents import Extracted
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import SourceContext
from fragidx.sources.entries import Entry, make_entry
from fragidx.sources.files.ids import id_for, id_in, known_prefix, prefix_for
from fragidx.sources.items import Items, Note, RepeatedCapture, Unchanged
from fragidx.values import Problem


class FolderSnapshot:
    """Its methods that give items must run in turn, from a job.

    A snapshot with no time of its own is taken now, and records only what has changed. So adding an
    unchanged folder again adds nothing.
    """

    def __init__(self, context: SourceContext, path: str, time: int | None, is_one_file: bool = False) -> None:
        self._context = context
        self._path = path
        self._is_dated = time is not None
        self._time = times.now() if time is None else time
        self._is_one_file = is_one_file
        self._seen = array("Q")
        self._unreadable: list[str] = []
        self._changed = False

    @cached_property
    def _prefix(self) -> str:
        if self._is_one_file:
            return id_for(self._context, self._path)
        prefix = prefix_for(self._context, self._path)
        if self._context.remote:
            self._context.remote.recall_folder(prefix, self._time, self._context.source_state)
        return prefix

    @cached_property
    def _collection(self) -> int:
        return self._context.source_state.collection(f"{'file' if self._is_one_file else 'ids'} of {self._prefix}")

    def _id(self, path: str) -> str:
        return id_in(self._context, self._prefix, path)

    def _is_known(self) -> bool:
        return "_prefix" in vars(self) or (
            not self._is_one_file and known_prefix(self._context, self._path) is not None
        )

    def see(self, path: str) -> None:
        """The file is there, whether or not it can be read."""
        self._seen.append(xxh3_64_intdigest(path.encode()))

    def cannot_see_into(self, path: str) -> None:
        self._unreadable.append(f"{path}/" * bool(path))

    def is_unchanged(self, path: str, stamp: int) -> bool:
        if self._is_dated or not stamp or not self._is_known():
            return False
        return self._context.source_state.member(self._collection, path) == (stamp, 1)

    def found(self, path: str, page: Extracted, stamp: int, source: str) -> Items:
        self.see(path)
        try:
            entry = make_entry(self._id(path), self._time, page.text, {"title": page.title}, 0)
        except UsageError as error:
            yield Problem(source, "", str(error))
            return
        before = self._context.last_capture(entry.id, self._time)
        if before and before.digest == digest_of(page.text) and (before.time == self._time or not self._is_dated):
            yield Unchanged(1)
        else:
            yield from [Note(f"read as {page.guess}, which is a guess; --encoding sets it")] * bool(page.guess)
            yield from self._change(entry, before)
        if not self._context.is_forgotten(entry.id, self._time):
            self._context.source_state.set_member(self._collection, path, 0 if self._is_dated else stamp)

    def _change(self, entry: Entry, before: CaptureRow | None) -> Items:
        """A later snapshot that had nothing to say of this document must now say it.

        A snapshot that is taken again for the same time corrects the first.
        """
        self._changed = True
        following = self._context.source_state.next_snapshot(self._collection, self._time)
        if following is not None:
            state = self._context.last_capture(entry.id, following)
            digest = GONE if entry.text is None else digest_of(entry.text)
            if state is None or (state.time < self._time and state.digest != digest):
                yield (
                    RepeatedCapture(entry.id, following, state) if state else Entry(entry.id, following, None, None, 0)
                )
        yield entry._replace(rank=before.rank + 1 if before and before.time == self._time else 0)

    def finish(self, was_sought: Callable[[str], bool]) -> Items:
        """Record that the documents which were sought and not seen are gone."""
        if not self._is_known():
            return
        seen = np.sort(np.asarray(self._seen, np.uint64))
        for path in self._context.source_state.members(self._collection):
            key = np.uint64(xxh3_64_intdigest(path.encode()))
            at = seen.searchsorted(key)
            if (at < len(seen) and seen[at] == key) or path.startswith(tuple(self._unreadable)) or not was_sought(path):
                continue
            before = self._context.last_capture(self._id(path), self._time)
            if before and before.digest:
                yield from self._change(Entry(self._id(path), self._time, None, None), before)
                self._context.source_state.set_member(self._collection, path)
        if self._changed or self._is_dated:
            self._context.source_state.add_snapshot(self._collection, self._time)
