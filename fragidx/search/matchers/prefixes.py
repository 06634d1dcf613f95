"""A word, or a phrase, whose end is left open."""

import cython
from cython.cimports.fragidx.search.query import Query

from fragidx.search.matchers.boolean import any_of
from fragidx.search.matchers.phrases import PhraseQuery
from fragidx.search.matchers.terms import TermQuery, TermSetQuery
from fragidx.search.query import PrefixExpander, TermSequence

PHRASE_WORD_COST = 25  # against the limit on expansions, a word of an expanded phrase counts as this many
FEW_EXPANSIONS = 8  # up to here a prefix is a plain OR


@cython.cclass
class PrefixQuery(Query):
    """It is never searched itself, but rewritten into a query for the words that the index has."""

    position: cython.Py_ssize_t

    def __init__(self, before: tuple[bytes, ...], prefix: bytes, position: int) -> None:
        """`before` has the words in front of the prefix, if any. `position` is its offset in the typed query."""
        self.terms, self.prefix, self.position = before, prefix, position

    def highlighted(self) -> list[TermSequence]:
        return [TermSequence((*self.terms, self.prefix), ends_in_prefix=True)]

    @cython.ccall
    def rewrite(self, expander: PrefixExpander) -> Query:
        cost = PHRASE_WORD_COST * (len(self.terms) + 1) if self.terms else 1
        words = expander.expand(self, cost, self.position) or [self.prefix]
        if self.terms:
            return any_of([PhraseQuery((*self.terms, word)) for word in words])
        if len(words) > FEW_EXPANSIONS:
            return TermSetQuery(tuple(words))
        return any_of([TermQuery(word) for word in words])
