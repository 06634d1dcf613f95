"""A parsed query is a tree of `Query` nodes. Each kind of node is a class in matchers/.

A node declares what it reads of the index: `terms`, `prefix`, `needs_runs` and `needs_positions`. A published copy
fetches just that. The functions here are a node's only way to a term's lists, and they refuse whatever it has not
declared, in every kind of index. So a node that works on a local index also works on a published copy.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import cython
from cython.cimports.fragidx.native.bits import cint, i64, u32
from cython.cimports.fragidx.search.matchers.cursor import Cursor
from cython.cimports.fragidx.search.query import Clause
from cython.cimports.fragidx.search.workspace import Workspace, stitch_word
from cython.cimports.fragidx.segments.terms import TermInfo, find_term


class TermSequence(NamedTuple):
    """Words in a row that a snippet highlights."""

    terms: tuple[bytes, ...]
    ends_in_prefix: bool = False


class Query:
    """The base of all nodes. A node never changes, and is pickled by the arguments that it was made with."""

    arguments: tuple[object, ...]
    children: tuple["Query", ...]
    terms: tuple[bytes, ...]  # the words that it looks up
    prefix: bytes | None  # it also looks up every word that starts with this, in `rewrite`
    needs_runs: bool  # it reads in which versions its terms occur, and how often
    needs_positions: bool  # it reads where in the text they occur

    def __cinit__(self, *arguments: object) -> None:
        self.arguments = arguments
        self.children = self.terms = ()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self.arguments

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.arguments))})"

    def nodes(self) -> Iterator["Query"]:
        """This node and all those below it, negated ones too."""
        yield self
        for child in self.children:
            yield from child.nodes()

    def highlighted(self) -> list[TermSequence]:
        """What a snippet should show of a match."""
        own = [TermSequence((term,)) for term in self.terms]
        return own + [sequence for child in self.children for sequence in child.highlighted()]

    def label(self) -> str | None:
        """The node's name in an explanation, or None to leave it out."""
        return b" ".join(self.terms).decode(errors="replace") or None

    def likely_chunks(self, chunks_with: Callable[[bytes], set[int]]) -> set[int] | None:
        """The chunks of a version table that are worth fetching ahead, or None if that cannot be told.

        `chunks_with` gives those in which a term occurs. This saves round trips, and changes no answer.
        """
        return None

    def rewrite(self, expander: object) -> "Query":
        """A query with the same matches and no `prefix` in it. `expander` is a `PrefixExpander`."""
        return self

    def may_match(self, clause: cython.pointer[Clause], segment_ord: u32) -> cint:
        """False if the dictionary alone shows that nothing in a segment matches."""
        return True

    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        """Sets up the node's cursor for the segment `work.here`.

        A leaf appends its runs to `work.runs`, in order, and sets `cursor.count`. They must be right for the versions
        that are in the time range, and may be anything for the others. It scores nothing unless it sets `cursor.kind`.
        """
        with cython.gil:
            raise NotImplementedError


class PrefixExpander(Protocol):
    def expand(self, query: Query, cost: int, position: int) -> list[bytes]:
        """The index's words that start with the node's `prefix`, in order.

        Each counts `cost` times against a limit for the whole query, past which this raises a QueryError at `position`.
        """


@cython.cfunc
@cython.with_gil
def _undeclared(clause: cython.pointer[Clause], need: cython.p_const_char) -> cint:
    raise AssertionError(f"{cython.cast(object, clause.query)!r} does not declare {need.decode()}")


def find_runs(work: Workspace, clause: cython.pointer[Clause], term: u32, info: cython.pointer[TermInfo]) -> cint:
    """Fills `info` for one of the clause's terms in the segment `work.here`. False if the segment lacks the term."""
    if not clause.needs_runs or term >= clause.term_count:
        return _undeclared(clause, b"needs_runs, or that term")
    if not clause.infos:
        return find_term(cython.address(work.here.dictionary), clause.terms[term].text, clause.terms[term].size, info)
    info[0] = clause.infos[term * work.segment_count + work.here.segment_ord]
    return info.versions != 0


def append_runs(work: Workspace, clause: cython.pointer[Clause], term: u32) -> i64:
    """Appends the runs of one of the clause's terms to `work.runs`, and returns their number."""
    info = cython.declare(TermInfo)
    return stitch_word(work, cython.address(info)) if find_runs(work, clause, term, cython.address(info)) else 0


def find_positions(clause: cython.pointer[Clause]) -> cython.pointer[TermInfo]:
    """Where the positions of the clause's terms are: at `term * segment_count + segment_ord` for each."""
    if not clause.needs_positions or not clause.infos:
        _undeclared(clause, b"needs_positions, or any term")
    return clause.infos
