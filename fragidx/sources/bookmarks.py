"""Remembers how far a file has been read, so that one which has grown is read from there.

A bookmark holds only while every byte before it is unchanged, and none is set past damage.
"""

import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

from xxhash import xxh3_64

from fragidx.catalog.source_state import SourceState
from fragidx.json_types import Json
from fragidx.sources.items import NEEDS_PST_EXTRA, Callback, Item, Items, Unchanged
from fragidx.sources.notes import are_counts, malformed_note
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Location
from fragidx.values import Report

BOOKMARK_EVERY = 16 << 20  # bytes, so that an interrupted run can be resumed


class FileBookmark(NamedTuple):
    """How far a file has been read."""

    size: int  # the bytes of the file that `hash` covers
    hash: str
    whole: bool  # the file was read to its end
    location: Location | None  # of the next record; None if the reader cannot start in the middle
    records: int  # before that location
    captures: int  # that the file has given

    def to_json(self) -> Json:
        return {
            "size": self.size,
            "hash": self.hash,
            "whole": self.whole,
            "location": list(self.location) if self.location else None,
            "count": self.records,
            "captures": self.captures,
        }

    @classmethod
    def recall(cls, source_state: SourceState, key: str) -> "FileBookmark | None":
        """The bookmark under a key, if there is one. Raises DamagedError if the note is anything else."""
        match source_state.recall(key):
            case None:
                return None
            case {
                "size": int(size),
                "hash": str(digest),
                "whole": bool(whole),
                "location": location,
                "count": int(records),
                "captures": int(captures),
            } if are_counts(size, records, captures):
                match location:
                    case None:
                        return cls(size, digest, whole, None, records, captures)
                    case [int(offset), int(skip)] if are_counts(offset, skip):
                        return cls(size, digest, whole, Location(offset, skip), records, captures)
        raise malformed_note(key)


class CaptureCounter:
    """Counts the captures of one file, by the growth of the report. Call its methods from a Callback."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._captures_before = self._unread_before = 0

    def start(self) -> None:
        self._captures_before = self._report.added + self._report.unchanged
        self._unread_before = self._unread()

    def _unread(self) -> int:
        """The records and files that a later run must try again."""
        return self._report.damaged + self._report.skipped.get(NEEDS_PST_EXTRA, 0)

    def captures(self) -> int | None:
        """The number since `start`, or None if something has been left unread since then."""
        if self._unread() != self._unread_before:
            return None
        return self._report.added + self._report.unchanged - self._captures_before


class ResumableFile:
    """Reads a collection on disk from its bookmark, and moves the bookmark on as the items reach the index."""

    def __init__(self, source: SourceFile, descriptor: int) -> None:
        self._source = source
        self._context = source.context
        self._descriptor = descriptor
        self._key = f"read {source.path} {self._context.options.reading()}"
        self._counter = CaptureCounter(self._context.report)
        self._hash = xxh3_64()
        self._hashed = 0
        self._location: Location | None = None  # at the last checkpoint
        self._records = 0  # likewise
        self._bookmarked_at = 0

    def read(self, read_format: Callable[[SourceFile], Items]) -> Items:
        bookmark = FileBookmark.recall(self._context.source_state, self._key)
        if bookmark and self._hash_to(bookmark.size) != bookmark.hash:
            bookmark, self._hash, self._hashed = None, xxh3_64(), 0
        yield Callback(self._counter.start)
        if bookmark and bookmark.whole and os.fstat(self._descriptor).st_size == bookmark.size:
            yield Unchanged(bookmark.captures)
            return
        if bookmark and bookmark.location:
            self._source.stream.jump(bookmark.location)
            self._location = bookmark.location
            self._records = self._source.records = bookmark.records
            yield Unchanged(bookmark.captures)
            yield Callback(lambda: self._context.tiebreaker.restart(resumed=True))
        self._source.checkpoint = self._checkpoint
        yield from read_format(self._source)
        yield self._set_bookmark(whole=not self._context.options.watching)

    def _hash_to(self, end: int) -> str:
        """The hash of the file's first `end` bytes. It carries on from the last call."""
        while self._hashed < end:
            data = os.pread(self._descriptor, min(end - self._hashed, 1 << 20), self._hashed)
            if not data:
                break
            self._hash.update(data)
            self._hashed += len(data)
        return self._hash.hexdigest()

    def _checkpoint(self) -> Sequence[Item]:
        stream = self._source.stream
        self._location, self._records = stream.locate(), self._source.records
        if stream.position - self._bookmarked_at < BOOKMARK_EVERY:
            return ()
        self._bookmarked_at = stream.position
        return [self._set_bookmark(whole=False)]

    def _set_bookmark(self, whole: bool) -> Callback:
        digest = self._hash_to(self._source.stream.bytes_read)
        bookmark = FileBookmark(self._hashed, digest, whole, self._location, self._records, captures=0)

        def remember() -> None:
            if (captures := self._counter.captures()) is not None:
                self._context.source_state.remember(self._key, bookmark._replace(captures=captures).to_json())

        return Callback(remember)
