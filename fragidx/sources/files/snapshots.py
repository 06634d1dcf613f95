"""Files as documents: what a folder holds at one time, and what it no longer holds."""

from array import array
from collections.abc import Callable
from functools import cached_property

import numpy as np
from xxhash import xxh3_64_intdigest

from fragidx.analysis import times
from fragidx.catalog.spans import GONE, CaptureRow
from fragidx.errors import UsageError
from fragidx.extract.extracted import Extracted
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import SourceContext
from fragidx.sources.documents import remarks_on, reread_of
from fragidx.sources.entries import Entry, make_entry
from fragidx.sources.files.ids import id_for, id_in, known_prefix, prefix_for
from fragidx.sources.items import Items, RepeatedCapture, Unchanged
from fragidx.values import Problem


class FolderSnapshot:
    """The files of a folder or an archive at one time, compared with what the index has of it.

    A snapshot with no time of its own is taken now, and records only what has changed. So adding an unchanged
    folder again adds nothing. The methods that give items look at the index, so call them from a Callback or from
    the `then` of a ParseJob.
    """

    def __init__(self, context: SourceContext, path: str, time: int | None, is_one_file: bool = False) -> None:
        self._context = context
        self._path = path
        self._is_dated = time is not None
        self._time = times.now() if time is None else time
        self._is_one_file = is_one_file
        self._present = array("Q")
        self._unreadable: list[str] = []
        self._changed = False

    @cached_property
    def _prefix(self) -> str:
        """What the ids start with. It is chosen at first use, so that a folder of collections takes no name."""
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

    def _has_prefix(self) -> bool:
        return "_prefix" in vars(self) or (
            not self._is_one_file and known_prefix(self._context, self._path) is not None
        )

    def mark_present(self, path: str) -> None:
        """Notes that a file is there, whether or not it can be read, so that `finish` does not record it as deleted."""
        self._present.append(xxh3_64_intdigest(path.encode()))

    def mark_unreadable(self, path: str) -> None:
        """Notes a folder or an archive that cannot be listed, so that nothing in it is recorded as deleted."""
        self._unreadable.append(f"{path}/" if path else "")

    def is_unchanged(self, path: str, stamp: int) -> bool:
        """Whether a file has the stamp that it had when it was last read, and so need not be read again."""
        if self._is_dated or not stamp or not self._has_prefix():
            return False
        return self._context.source_state.member(self._collection, path) == (stamp, 1)

    def add_document(self, path: str, document: Extracted, stamp: int, source: str) -> Items:
        """The items for the document at `path` in the snapshot. `source` names the file in a Problem."""
        self.mark_present(path)
        try:
            entry = make_entry(self._id(path), self._time, document.text, {"title": document.title}, 0)
        except UsageError as error:
            yield Problem(source, "", str(error))
            return
        yield from reread_of(document, entry.id, self._time)
        before = self._context.last_capture(entry.id, self._time)
        digest = digest_of(document.text)
        if before and before.digest == digest and (before.time == self._time or not self._is_dated):
            yield Unchanged(1)
        else:
            yield from remarks_on(document, source)
            yield from self._record_change(entry, digest, before)
        if not self._context.is_forgotten(entry.id, self._time):
            self._context.source_state.set_member(self._collection, path, 0 if self._is_dated else stamp)

    def _record_change(self, entry: Entry, digest: bytes, before: CaptureRow | None) -> Items:
        """The items for a document that differs from its last capture, `before`.

        If a later snapshot found the document unchanged, it recorded nothing. That snapshot now gets a capture of what
        it saw, so that this change ends there. A snapshot that is taken again for the same time outranks the first.
        """
        self._changed = True
        following = self._context.source_state.next_snapshot(self._collection, self._time)
        if following is not None:
            state = self._context.last_capture(entry.id, following)
            if state is None or (state.time < self._time and state.digest != digest):
                yield (
                    RepeatedCapture(entry.id, following, state) if state else Entry(entry.id, following, None, None, 0)
                )
        yield entry._replace(rank=before.rank + 1 if before and before.time == self._time else 0)

    def finish(self, is_wanted: Callable[[str], bool]) -> Items:
        """The deletions: of each known file that is not present, and that the options would have let through."""
        if not self._has_prefix():
            return
        present = np.sort(np.asarray(self._present, np.uint64))
        for path in self._context.source_state.members(self._collection):
            key = np.uint64(xxh3_64_intdigest(path.encode()))
            at = present.searchsorted(key)
            if (
                (at < len(present) and present[at] == key)
                or path.startswith(tuple(self._unreadable))
                or not is_wanted(path)
            ):
                continue
            before = self._context.last_capture(self._id(path), self._time)
            if before and before.digest:
                yield from self._record_change(Entry(self._id(path), self._time, None, None), GONE, before)
                self._context.source_state.set_member(self._collection, path)
        if self._changed or self._is_dated:
            self._context.source_state.add_snapshot(self._collection, self._time)
