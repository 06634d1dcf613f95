"""Queries that choose documents by their id. They match every version of those, and score nothing."""

from collections.abc import Callable

import cython
from cython.cimports.fragidx.analysis.sites import find_host
from cython.cimports.fragidx.native.bits import cint, i64, u8, u8p, u32, usize
from cython.cimports.fragidx.native.interner import hash_bytes
from cython.cimports.fragidx.native.vectors import Bytes, U32s, append, push32
from cython.cimports.fragidx.search.matchers.cursor import Cursor
from cython.cimports.fragidx.search.query import Clause, Query
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.columns import value_at
from cython.cimports.fragidx.segments.ids import IdWalk, find_id, walk_from, walk_on, walk_to
from cython.cimports.fragidx.segments.regions import damaged
from cython.cimports.fragidx.segments.stitcher import cover
from cython.cimports.libc.string import memcmp


@cython.cfunc
@cython.nogil
def _cover(work: Workspace, document: u32) -> cint:
    versions = work.here.versions
    first: u32 = value_at(cython.address(versions.first_slots), document)
    end: u32 = value_at(cython.address(versions.first_slots), cython.cast(usize, document) + 1)
    if not first < end <= versions.slots:
        return damaged(cython.address(versions.rows))
    cover(work.stitcher, first, end, 1)
    return 0


@cython.cfunc
@cython.nogil
def _cover_site(work: Workspace, host: cython.pointer[cython.const[u8]], size: usize) -> cint:
    walk = cython.declare(IdWalk)
    start: usize = 0
    more: cint = walk_to(cython.address(walk), cython.address(work.here.versions.ids), 0)
    while more:
        length: usize = find_host(walk.id, walk.length, cython.address(start))
        start += length - size
        if length == size or (length > size and walk.id[start - 1] == ord(".")):
            at: usize = 0
            while at < size and walk.id[start + at] | (32 if 65 <= walk.id[start + at] <= 90 else 0) == host[at]:
                at += 1
            if at == size:
                _cover(work, walk.document)
        more = walk_on(cython.address(walk))
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fits(
    text: cython.pointer[cython.const[u8]], text_size: usize, pattern: cython.pointer[cython.const[u8]], size: usize
) -> cython.bint:
    """Whether a text fits a pattern. Only the last star is ever tried again, so this never takes exponential time."""
    at: usize = 0
    next_in_pattern: usize = 0
    after_star: usize = 0
    star_at: usize = 0
    while at < text_size:
        if next_in_pattern < size and pattern[next_in_pattern] == ord("*"):
            next_in_pattern += 1
            after_star, star_at = next_in_pattern, at
        elif next_in_pattern < size and pattern[next_in_pattern] == text[at]:
            next_in_pattern += 1
            at += 1
        elif after_star:
            star_at += 1
            next_in_pattern, at = after_star, star_at
        else:
            return False
    while next_in_pattern < size and pattern[next_in_pattern] == ord("*"):
        next_in_pattern += 1
    return next_in_pattern == size


@cython.cfunc
@cython.nogil
def _cover_pattern(work: Workspace, pattern: cython.pointer[cython.const[u8]], size: usize) -> cint:
    literal: usize = 0
    while literal < size and pattern[literal] != ord("*"):
        literal += 1
    walk = cython.declare(IdWalk)
    more: cint = walk_from(cython.address(walk), cython.address(work.here.versions.ids), pattern, literal)
    while more and walk.length >= literal and not memcmp(walk.id, pattern, literal):
        if _fits(cython.address(walk.id[literal]), walk.length - literal, pattern + literal, size - literal):
            _cover(work, walk.document)
        more = walk_on(cython.address(walk))
    return 0


@cython.cclass
class _FilterQuery(Query):
    """It keeps its strings where they can be read without the GIL: one after another, with the end of each."""

    strings: Bytes
    ends: U32s

    def __init__(self, *strings: bytes) -> None:
        self.strings, self.ends = Bytes(), U32s()
        string: bytes
        for string in strings:
            append(self.strings, cython.cast(u8p, string), len(string))
            push32(self.ends, self.strings.size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def cover_matches(self, work: Workspace, string: u8p, size: usize) -> cint:
        """Tells the stitcher of the documents that one string chooses."""
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        start: usize = 0
        i: usize
        for i in range(self.ends.size):
            self.cover_matches(work, self.strings.at + start, self.ends.at[i] - start)
            start = self.ends.at[i]
        cursor.count = work.stitcher.drain(cython.NULL, work.runs)
        return 0


@cython.cclass
class SiteQuery(_FilterQuery):
    """The documents on any of some hosts, given in lower case, or on a host below one."""

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def cover_matches(self, work: Workspace, string: u8p, size: usize) -> cint:
        return _cover_site(work, string, size)


@cython.cclass
class IdPatternQuery(_FilterQuery):
    """The documents whose whole id fits any of some patterns, in which `*` stands for anything."""

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def cover_matches(self, work: Workspace, string: u8p, size: usize) -> cint:
        return _cover_pattern(work, string, size)


@cython.cclass
class IdSetQuery(_FilterQuery):
    """The documents with any of a few ids."""

    def likely_chunks(self, chunks_with: Callable[[bytes], set[int]]) -> set[int] | None:
        return set()  # so few rows are read that fetching those of the other clauses would be a waste

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def cover_matches(self, work: Workspace, string: u8p, size: usize) -> cint:
        document: i64 = find_id(cython.address(work.here.versions.ids), hash_bytes(0, string, size), string, size)
        return _cover(work, document) if document >= 0 else 0


@cython.cclass
class MatchAllQuery(Query):
    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        cover(work.stitcher, 0, cursor.slots, 1)
        cursor.count = work.stitcher.drain(cython.NULL, work.runs)
        return 0
