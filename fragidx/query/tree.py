"""A parsed query."""

import cython
from cython.cimports.fragidx.native.bits import cint
from cython.cimports.fragidx.query.tree import AND, DOCUMENTS, NOT, PHRASE, PREFIX, WORD


class Node:
    kind: cint
    terms: list
    children: list
    position: cython.Py_ssize_t

    def within(self, ids: list[bytes]) -> object:
        """This query, in these documents only."""
        return branch(AND, [leaf(DOCUMENTS, sorted(set(ids)), 0), self])

    def sought(self) -> list[tuple[list[bytes], bool]]:
        """The sequences of terms that count towards a match, and whether the last of each is a prefix."""
        if self.kind in (WORD, PHRASE, PREFIX):
            return [(self.terms, self.kind == PREFIX)]
        if self.kind == NOT or self.children is None:
            return []
        return [sequence for child in self.children for sequence in child.sought()]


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
