"""Files as documents: what a folder holds at one time, and what it no longer holds."""

from array import array
from collections.abc import Callable
from functools import cached_property, partial
from itertools import count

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
from fragidx.sources.file_ids import id_for, id_in, known_prefix, prefix_for
from fragidx.sources.file_names import composed, usual_spelling
from fragidx.sources.files.availability import UNMOUNTED, MountPoints
from fragidx.sources.files.later_snapshots import next_witness, path_and_folders, remember_unread
from fragidx.sources.items import CapturesOf, Correction, DeferredItem, Item, Items, Note, RepeatedCapture, Unchanged
from fragidx.values import Problem

DELETED = "no longer there, so recorded as deleted"
DELETED_LATER = "not in a later snapshot, so recorded as deleted at that time"


def _without_deletion(id: str, time: int, captures_of: CapturesOf) -> Item:
    return Correction(id, [row for row in captures_of(id) if row.time == time and not row.digest], None)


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
        self._unreadable: set[str] = set()
        self._claimed: set[int] = set()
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

    def id_of(self, path: str) -> str:
        return id_in(self._context, self._prefix, path)

    def _has_prefix(self) -> bool:
        return "_prefix" in vars(self) or (
            not self._is_one_file and known_prefix(self._context, self._path) is not None
        )

    def spelling(self, path: str, former: str | None = None) -> str:
        """The path by which the index knows a file, or will. `former` is how format 1 read an archive member's."""
        if path.isascii() and former in (None, path):
            return path
        if not self._has_prefix():  # a folder that was moved gets its old prefix only at its first document
            return composed(path) if self._context.settings.rules > 1 else path
        return usual_spelling(path, self.has_had, former)

    def has_had(self, path: str) -> bool:
        """Whether the index has had a document at this path of a folder or an archive."""
        return self._has_prefix() and self._context.source_state.member(self._collection, path) is not None

    def claim(self, path: str, former: str | None = None, may_repeat: bool = False) -> str:
        """The `spelling`, with a number after it if another file of the snapshot has taken that.

        A folder can have a name both composed and decomposed, and in an archive any name `may_repeat`.
        """
        spelled = self.spelling(path, former)
        if spelled.isascii() and not may_repeat:
            return spelled
        for copy in count(1):
            numbered = spelled if copy == 1 else f"{spelled} ({copy})"
            if (key := xxh3_64_intdigest(numbered.encode())) not in self._claimed:
                self._claimed.add(key)
                break
        return numbered

    def mark_present(self, path: str) -> None:
        """Notes that a file is there, whether or not it can be read, so that `finish` does not record it as deleted."""
        self._present.append(xxh3_64_intdigest(path.encode()))

    def mark_unreadable(self, path: str) -> None:
        """Notes a file, folder or archive that cannot be read, so that nothing in it is recorded as deleted."""
        self._unreadable.add(composed(path))

    def _is_unreadable(self, path: str) -> bool:
        return not self._unreadable.isdisjoint(path_and_folders(path))

    def is_unchanged(self, path: str, stamp: int) -> bool:
        """Whether a file has the stamp that it had when it was last read, and so need not be read again."""
        if self._is_dated or not stamp or not self._has_prefix():
            return False
        return self._context.source_state.member(self._collection, path) == (stamp, 1)

    def add_document(
        self, path: str, document: Extracted, stamp: int, source: str, is_new_format: bool = False
    ) -> Items:
        """The items for the document at `path` in the snapshot. `source` names the file in a Problem.

        `is_new_format` says that the index has text from format 1, which could not read this file.
        """
        self.mark_present(path)
        try:
            entry = make_entry(self.id_of(path), self._time, document.text, {"title": document.title}, 0)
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
            yield from self._record_change(path, entry, digest, before, is_new_format)
        if not self._context.is_forgotten(entry.id, self._time):
            self._context.source_state.set_member(self._collection, path, 0 if self._is_dated else stamp)

    def _record_change(
        self, path: str, entry: Entry, digest: bytes, before: CaptureRow | None, is_new_format: bool = False
    ) -> Items:
        """The items for a document that differs from its last capture, `before`.

        If a later snapshot found the document unchanged, it recorded nothing. That snapshot now gets a capture of what
        it saw, so that this change ends there. A snapshot that is taken again for the same time outranks the first.
        """
        self._changed = True
        was_deleted_now = bool(digest and before and not before.digest and before.time == self._time)
        following = next_witness(self._context, self._collection, self._time, path, is_new_format)
        if following is not None:
            state = self._context.last_capture(entry.id, following)
            if state is None or (was_deleted_now and state == before):
                yield Note(DELETED_LATER, entry.id)
                yield Entry(entry.id, following, None, None, 0)
            elif state.time < self._time and state.digest != digest:
                yield RepeatedCapture(entry.id, following, state)
        if was_deleted_now and not self._context.remote:  # the file was there after all
            yield DeferredItem(entry.id, partial(_without_deletion, entry.id, self._time), 0)
        yield entry._replace(rank=before.rank + 1 if before and before.time == self._time else 0)

    def finish(self, is_wanted: Callable[[str], bool], mount_points: MountPoints | None = None) -> Items:
        """The deletions: of each known file that is not present, and that the options would have let through."""
        if not self._has_prefix():
            return
        present = np.sort(np.asarray(self._present, np.uint64))
        for path in self._context.source_state.members(self._collection):
            key = np.uint64(xxh3_64_intdigest(path.encode()))
            at = present.searchsorted(key)
            if (at < len(present) and present[at] == key) or self._is_unreadable(path) or not is_wanted(path):
                continue
            before = self._context.last_capture(self.id_of(path), self._time)
            if not (before and before.digest):
                continue
            if mount_points and mount_points.is_unmounted(path):
                yield Note(UNMOUNTED, self.id_of(path))
                continue
            yield Note(DELETED, self.id_of(path))
            yield from self._record_change(path, Entry(self.id_of(path), self._time, None, None), GONE, before)
            self._context.source_state.set_member(self._collection, path)
        if mount_points and not self._is_dated:
            mount_points.remember()
        if self._changed or self._is_dated:
            self._context.source_state.add_snapshot(self._collection, self._time)
            remember_unread(self._context, self._collection, self._time, self._unreadable)
