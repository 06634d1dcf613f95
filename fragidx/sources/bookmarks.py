"""Remembers how far a file has been read, so that one which has grown is read from there.

A bookmark holds only while every byte before it is unchanged, and none is set past damage.
"""

import os
from collections.abc import Sequence
from typing import Any

from xxhash import xxh3_64

from fragidx.sources.context import Format, Input
from fragidx.sources.items import Callback, Item, Items, Unchanged
from fragidx.sources.streams.stream import Location

SMALLEST = 1 << 16  # a smaller file is simply read again
EVERY = 16 << 20


class Bookmark:
    def __init__(self, source: Input) -> None:
        self._source = source
        self._context = source.context
        self._descriptor = source.stream.file.fileno()
        self._key = f"read {source.path} {self._context.options.fingerprint()}"
        self._hash = xxh3_64()
        self._hashed = 0
        self._last: tuple[Location, int] | None = None
        self._marked_at = 0
        self._before = (0, 0)  # the report's captures and damage when the file began

    def _hash_to(self, end: int) -> str:
        while self._hashed < end and (
            data := os.pread(self._descriptor, min(end - self._hashed, 1 << 20), self._hashed)
        ):
            self._hash.update(data)
            self._hashed += len(data)
        return self._hash.hexdigest()

    def read(self, reader: Format) -> Items:
        mark = self._context.source_state.recall(self._key)
        if mark and self._hash_to(mark["size"]) != mark["hash"]:
            mark, self._hash, self._hashed = None, xxh3_64(), 0
        yield Callback(self._begin)
        if mark and mark["whole"] and os.fstat(self._descriptor).st_size == mark["size"]:
            yield Unchanged(mark["captures"])
            return
        if mark and mark["location"]:
            self._source.stream.jump(Location(*mark["location"]))
            self._source.count = mark["count"]
            self._last = Location(*mark["location"]), mark["count"]
            yield Unchanged(mark["captures"])
            yield Callback(lambda: self._context.tiebreaker.restart(resumed=True))
        self._source.checkpoint = self._checkpoint
        yield from reader.read(self._source)
        yield self._mark(whole=not self._context.options.watching)

    def _begin(self) -> None:
        report = self._context.report
        self._before = report.added + report.unchanged, report.damaged

    def _checkpoint(self) -> Sequence[Item]:
        stream = self._source.stream
        self._last = stream.locate(), self._source.count
        if stream.position - self._marked_at < EVERY:
            return ()
        self._marked_at = stream.position
        return [self._mark(whole=False)]

    def _mark(self, whole: bool) -> Item:
        digest = self._hash_to(self._source.stream.stored)
        location, count = self._last or (None, 0)
        mark: dict[str, Any] = {"size": self._hashed, "hash": digest, "whole": whole}
        mark |= {"location": location and list(location), "count": count}

        def remember() -> None:
            report = self._context.report
            if report.damaged == self._before[1]:
                captures = report.added + report.unchanged - self._before[0]
                self._context.source_state.remember(self._key, mark | {"captures": captures})

        return Callback(remember)
