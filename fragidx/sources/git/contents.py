"""Makes the capture of a file that a commit changed, or says why there is none."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from fragidx.errors import UsageError
from fragidx.extract.documents import HEAD_SIZE, IMAGE, OFFICE, TEXT, extract, kind_of
from fragidx.extract.extracted import BINARY, Extracted, ExtractOptions, NotIndexed
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import SourceContext
from fragidx.sources.documents import remarks_on
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, make_entry
from fragidx.sources.file_ids import id_in
from fragidx.sources.git.changes import FileChange
from fragidx.sources.git.corrections import restatement, withdrawal
from fragidx.sources.git.large_files import LargeFileStore, parse_pointer
from fragidx.sources.git.repository import LINK, Blob, Repository
from fragidx.sources.items import LEFT_OUT, Callback, Item, Items, Note, ParseJob, Skipped, Unchanged
from fragidx.sources.renames import renames_in, with_rename
from fragidx.text.charsets import decode, evident_encoding, is_binary
from fragidx.values import Problem

_PUSHED_POINTER = "large file whose pointer an earlier release pushed as its text; push with another --name to read it"
_LINK = "symbolic link"
_NEEDS_AS_TEXT = "document in a repository; --as-text reads it"
_READ_AS_SOURCE = "indexed as source, with its markup; --as-text reads it as a reader sees it"


@dataclass
class CommitReading:
    """One commit on its way into the index: how it is to be read, and what has come of that."""

    commit: str
    time: int
    rank: int
    is_repeated: bool = False  # the index may have captures of it
    may_move: bool = False  # those then take this time and rank
    trusts_texts: bool = False  # their texts are right, so that a file which has one need not be read
    keeps_pointers: bool = False  # format 1 pushed them as texts, and a server cannot replace those
    captures: int = 0
    is_complete: bool = True  # nothing was left unread that a later run may be able to read


class ContentReader:
    """Reads the changed files of one repository, whose ids start with `prefix`. `source` names it in a Problem."""

    def __init__(self, context: SourceContext, source: str, prefix: str, as_text: bool, ocr: bool) -> None:
        self._context, self._source, self._prefix, self._as_text, self._ocr = context, source, prefix, as_text, ocr
        self._collection = context.source_state.collection(f"ids of {prefix}")
        self._stores: dict[Repository, LargeFileStore] = {}
        self._seen: set[str] = set()  # the paths that this run has read a document from
        self._unread: set[str] = set()  # those at which it has lacked a content
        self._exists: dict[str, bool] = {}  # whether a path has a version after the items so far, if this run can tell

    def known_paths(self) -> Iterator[str]:
        """The paths that the index has, or will have once the items so far are in it."""
        return iter(sorted(self._seen.union(self._context.source_state.members(self._collection))))

    def forget_states(self) -> None:
        """For a commit that is passed over, and may have changed any file."""
        self._exists.clear()

    def read(self, change: FileChange, reading: CommitReading) -> Items:
        """The items for one file. One that is no longer a document counts as deleted."""
        path, entry = change.path, change.entry
        if not self._context.options.wants(path):
            yield Skipped(LEFT_OUT, path)
            return
        if entry is None:
            yield Callback(partial(self._delete, change, reading))
            return
        if reading.trusts_texts and self._has_capture(change, reading):
            reading.captures += 1
            yield Unchanged(1)
            yield Callback(partial(self._exists.update, {path: True}))
            return
        blob = change.repository.read(entry.name)
        if blob is None:
            reading.is_complete = False
            self._unread.add(path)
            if change.repository.is_partial:
                yield Skipped(f"file {not_fetched(change.repository)}", _place(change, reading))
            else:
                yield Problem(self._source, _place(change, reading), "the repository lacks its content")
        elif pointer := parse_pointer(blob, entry.kind == LINK):
            if reading.keeps_pointers and entry.kind != LINK:
                yield Skipped(_PUSHED_POINTER, _place(change, reading))
                return
            store = self._stores.setdefault(change.repository, LargeFileStore(change.repository))
            if (content := store.read(pointer)) is not None:
                yield from self._read_content(change, reading, content)
            else:
                yield from self._leave_unread(change, reading, blob, Skipped(pointer.absence, _place(change, reading)))
        elif entry.kind == LINK:
            yield from self._skip(change, reading, _LINK)
        else:
            yield from self._read_content(change, reading, blob)

    def withdraw(self, path: str, reading: CommitReading, digest: bytes | None = None) -> Items:
        """Takes back what an earlier run made of a file in this commit, or only the text with a digest."""
        if reading.is_repeated and not self._context.remote and self._context.options.wants(path):
            yield withdrawal(self._id(path), reading.commit, digest)

    def _read_content(self, change: FileChange, reading: CommitReading, blob: Blob) -> Items:
        path, is_text = change.path, not _is_binary(blob)
        kind: str | None = TEXT
        if self._as_text or not is_text or path not in self._seen:  # for a mere hint, one look at a path is enough
            kind = kind_of(blob.data[:HEAD_SIZE], name=path, ocr=self._ocr)
        is_document = kind not in (None, TEXT)
        if not is_text and not (is_document and self._as_text):
            yield from self._skip(change, reading, _NEEDS_AS_TEXT if _may_have_text(kind, blob) else BINARY.reason)
            return
        if blob.size > LARGEST_TEXT:
            yield Problem(self._source, _place(change, reading), TOO_LARGE)
            yield from self.withdraw(path, reading)
            return
        self._seen.add(path)
        options = ExtractOptions(self._context.options.encoding, name=path, ocr=self._ocr)
        then = partial(self._take, change, reading)
        if kind and is_document and self._as_text:
            yield ParseJob(
                partial(extract, blob.data, kind, options), then, partial(self._fail, change, reading, blob), blob.size
            )
            return
        if is_document:
            yield Note(_READ_AS_SOURCE, path)
        yield Callback(partial(then, extract(blob.data, TEXT, options)), blob.size)

    def _take(self, change: FileChange, reading: CommitReading, document: Extracted | NotIndexed) -> Items:
        if isinstance(document, NotIndexed):
            yield from self._skip(change, reading, document.reason)
            if document != BINARY:  # it may only lack an extra
                reading.is_complete = False
                self._unread.add(change.path)
            return
        try:
            capture = self._capture(change, reading, document)
        except UsageError as error:
            yield Problem(self._source, _place(change, reading), str(error))
            return
        yield from remarks_on(document, change.path)
        if not self._context.is_forgotten(self._id(change.path), reading.time):
            self._context.source_state.set_member(self._collection, change.path)
        yield capture

    def _fail(self, change: FileChange, reading: CommitReading, blob: Blob, cause: str) -> Items:
        return self._leave_unread(change, reading, blob, Problem(self._source, _place(change, reading), cause))

    def _leave_unread(self, change: FileChange, reading: CommitReading, blob: Blob, report: Skipped | Problem) -> Items:
        """The `blob` is a pointer or markup, which an earlier run may have taken for the text."""
        reading.is_complete = False
        self._unread.add(change.path)
        yield report
        if reading.is_repeated and not reading.trusts_texts and not _is_binary(blob):
            source = decode(blob.data, [self._context.options.encoding]).text.encode("utf-8", "surrogatepass")
            yield from self.withdraw(change.path, reading, digest_of(source))

    def _skip(self, change: FileChange, reading: CommitReading, reason: str) -> Items:
        yield Skipped(reason, change.path)
        yield Callback(partial(self._delete, change._replace(renamed_from=""), reading))

    def _delete(self, change: FileChange, reading: CommitReading) -> Items:
        reading.is_complete &= change.path not in self._unread  # the version that it ends may yet arrive
        if not self._context.source_state.member(self._collection, change.path):
            return
        if self._exists.get(change.path) is False and change.path not in self._unread:
            yield from self.withdraw(change.path, reading)
            return
        last = None if reading.is_repeated else self._context.last_capture(self._id(change.path), reading.time)
        is_gone_already = last and not last.digest and (last.time, last.rank) < (reading.time, reading.rank)
        if change.renamed_to or not is_gone_already:
            yield self._capture(change, reading, None)

    def _capture(self, change: FileChange, reading: CommitReading, document: Extracted | None) -> Item:
        details = self._details(change, reading) | {"title": document.title if document else ""}
        entry = make_entry(
            self._id(change.path), reading.time, document.text if document else None, details, reading.rank
        )
        reading.captures += 1
        existed, self._exists[change.path] = self._exists.get(change.path, False), document is not None
        if reading.is_repeated and not self._context.remote:
            return restatement(entry, reading.commit, reading.may_move, existed)
        return with_rename(entry) if renames_in(entry.details) else entry  # an export may have brought the capture

    def _details(self, change: FileChange, reading: CommitReading) -> dict[str, str]:
        details = {"commit": reading.commit}
        for name, other in (("renamed_from", change.renamed_from), ("renamed_to", change.renamed_to)):
            if other and self._context.options.wants(other):
                if not self._context.is_forgotten(id := self._id(other), reading.time):
                    details[name] = id
        return details

    def _has_capture(self, change: FileChange, reading: CommitReading) -> bool:
        """Whether the index has this very capture. It may say no if several commits share an instant."""
        row = self._context.last_capture(self._id(change.path), reading.time)
        if not row or not row.digest or (row.time, row.rank) != (reading.time, reading.rank):
            return False
        stored = json.loads(row.details or "{}")
        return self._details(change, reading).items() <= stored.items()

    def _id(self, path: str) -> str:
        return id_in(self._context, self._prefix, path)


def not_fetched(repository: Repository) -> str:
    """How the reason ends for which an object is skipped that a filter has kept out."""
    if repository.name != repository.path:
        return "that a filter has kept out of this bundle; make one with no --filter, and add again"
    return "that this partial clone has not fetched; run `git fetch --refetch --no-filter`, and add again"


def _place(change: FileChange, reading: CommitReading) -> str:
    return f"{change.path:.200} in commit {reading.commit[:12]}"


def _is_binary(blob: Blob) -> bool:
    """Like git, this takes one zero byte near the start as a sign, unless the file is UTF-16 or UTF-32."""
    return is_binary(blob.data) or (b"\0" in blob.data[:8000] and not evident_encoding(blob.data))


def _may_have_text(kind: str | None, blob: Blob) -> bool:
    """Whether a binary file is worth --as-text. Of zip files, only those are that have an office file's members."""
    if kind == OFFICE:
        return b"[Content_Types].xml" in blob.data or b"mimetypeapplication/vnd." in blob.data[:200]
    return kind not in (None, TEXT, IMAGE)
