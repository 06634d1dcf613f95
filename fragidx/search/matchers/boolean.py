"""AND, OR and NOT. Their cursors combine those of their children (see cursor.py)."""

from collections.abc import Callable, Sequence

import cython
from cython.cimports.fragidx.native.bits import cint, u32
from cython.cimports.fragidx.search.matchers.cursor import COMPLEMENT, INTERSECTION, UNION, Cursor
from cython.cimports.fragidx.search.query import Clause, Query
from cython.cimports.fragidx.search.workspace import Workspace

from fragidx.search.query import TermSequence


@cython.cclass
class _BooleanQuery(Query):
    def __init__(self, *children: Query) -> None:
        self.children = children

    @cython.ccall
    def rewrite(self, expander: object) -> Query:
        child: Query
        children: list[Query] = []
        is_changed: cython.bint = False
        for child in self.children:
            rewritten: Query = child.rewrite(expander)
            children.append(rewritten)
            is_changed |= rewritten is not child
        return type(self)(*children) if is_changed else self


@cython.cclass
class AndQuery(_BooleanQuery):
    def likely_chunks(self, chunks_with: Callable[[bytes], set[int]]) -> set[int] | None:
        known = [chunks for child in self.children if (chunks := child.likely_chunks(chunks_with)) is not None]
        return set.intersection(*known) if known else None

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def may_match(self, clause: cython.pointer[Clause], segment_ord: u32) -> cint:
        child = clause + 1
        while child < clause + clause.size:
            if not cython.cast(Query, child.query).may_match(child, segment_ord):
                return False
            child += child.size
        return True

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        cursor.kind = INTERSECTION
        return 0


@cython.cclass
class OrQuery(_BooleanQuery):
    def likely_chunks(self, chunks_with: Callable[[bytes], set[int]]) -> set[int] | None:
        known = [chunks for child in self.children if (chunks := child.likely_chunks(chunks_with)) is not None]
        return set.union(*known) if len(known) == len(self.children) else None

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        cursor.kind = UNION
        return 0


@cython.cclass
class NotQuery(_BooleanQuery):
    """It has one child."""

    def highlighted(self) -> list[TermSequence]:
        return []

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        cursor.kind = COMPLEMENT
        return 0


def any_of(queries: Sequence[Query]) -> Query:
    return queries[0] if len(queries) == 1 else OrQuery(*queries)
