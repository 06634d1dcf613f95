"""A parsed query."""

from typing import Any

import cython
from cython.cimports.fragidx.native.bits import cint
from cython.cimports.fragidx.search.query import AND, DOCUMENTS, NOT, PHRASE, PREFIX, WORD


class Node:
    kind: cint
    terms: list
    children: list
    position: cython.Py_ssize_t

    def within(self, ids: list[bytes]) -> object:
        """This query, in these documents only."""
        return branch(AND, [leaf(DOCUMENTS, sorted(set(ids)), 0), self])

    def sought(self, also_shunned: bool = False) -> list[tuple[list[bytes], bool]]:
        """The sequences of terms that count towards a match, and whether the last of each is a prefix."""
        if self.kind in (WORD, PHRASE, PREFIX):
            return [(self.terms, self.kind == PREFIX)]
        if (self.kind == NOT and not also_shunned) or self.children is None:
            return []
        return [sequence for child in self.children for sequence in child.sought(also_shunned)]

    def bound(self, of_word: Any) -> Any:
        """A set that covers all matches, given one for each word, or None. `of_word` takes a term and `is_prefix`."""
        if self.kind in (WORD, PREFIX) and len(self.terms) == 1:
            return of_word(self.terms[0], self.kind == PREFIX)
        bounds = [child.bound(of_word) for child in self.children or ()] if self.kind != NOT else []
        known = [bound for bound in bounds if bound is not None]
        if self.kind == AND and known:
            return set.intersection(*known)
        return set.union(*known) if known and len(known) == len(bounds) else None


def leaf(kind: cint, terms: list, position: cython.Py_ssize_t) -> Node:
    node: Node = Node.__new__(Node)
    node.kind = kind
    node.terms = terms
    node.position = position
    return node


def branch(kind: cint, children: list) -> Node:
    if kind != NOT and len(children) == 1:
        return children[0]
    node: Node = Node.__new__(Node)
    node.kind = kind
    node.children = children
    return node
