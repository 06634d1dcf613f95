"""The query language (docs/queries.md), by recursive descent.

query  = either [time]
either = all ("OR" all)*
all    = clause (["AND"] clause)*
clause = ("NOT" | "-") clause | "(" either ")" | phrase | filter | words
"""

import re

import cython
from cython.cimports.fragidx.native.bits import cint
from cython.cimports.fragidx.search.query import Query

from fragidx.analysis import times
from fragidx.analysis.sites import site_of
from fragidx.analysis.urls import bare as bare_id
from fragidx.analysis.urls import canonical_host, canonical_prefix, canonical_url
from fragidx.analysis.words import LONGEST_PREFIX, terms
from fragidx.errors import QueryError, UsageError
from fragidx.search.matchers.boolean import AndQuery, NotQuery, OrQuery
from fragidx.search.matchers.filters import IdPatternQuery, MatchAllQuery, SiteQuery
from fragidx.search.matchers.phrases import PhraseQuery
from fragidx.search.matchers.prefixes import PrefixQuery
from fragidx.search.matchers.terms import TermQuery

LONGEST_QUERY = cython.declare(cython.Py_ssize_t, 20_000)
MOST_WORDS = cython.declare(cython.Py_ssize_t, 2_000)
DEEPEST = cython.declare(cint, 100)

# The kinds of token.
END = cython.declare(cint, 0)
OPEN = cython.declare(cint, 1)
CLOSE = cython.declare(cint, 2)
AND = cython.declare(cint, 3)
OR = cython.declare(cint, 4)
NOT = cython.declare(cint, 5)
LEAF = cython.declare(cint, 6)


@cython.cfunc
@cython.inline
def _is_quote(letter: cython.Py_UCS4) -> cython.bint:
    return letter in '"“”„‟＂'


@cython.cfunc
@cython.inline
def _is_hebrew(letter: cython.Py_UCS4) -> cython.bint:
    return 0x591 <= ord(letter) <= 0x5F2


@cython.final
@cython.cclass
class _Parser:
    text: str
    rules: cint
    size: cython.Py_ssize_t
    at: cython.Py_ssize_t
    token: cint
    start: cython.Py_ssize_t  # of the token
    node: Query  # if the token is a leaf
    words: cython.Py_ssize_t
    period: times.TimeRange | None

    @cython.cfunc
    def _fault(self, reason: str, position: cython.Py_ssize_t) -> QueryError:
        return QueryError(reason, self.text, position)

    @cython.cfunc
    def _advance(self) -> cint:
        """Read the next token, passing over bare punctuation."""
        while True:
            while self.at < self.size and self.text[self.at].isspace():
                self.at += 1
            self.start = self.at
            if self.at == self.size:
                self.token = END
                return 0
            letter: cython.Py_UCS4 = self.text[self.at]
            if letter == "(" and self.text[self.at + 1 : self.at + 2] == ")":  # as in print()
                self.at += 2
                continue
            if letter in "()":
                self.token = OPEN if letter == "(" else CLOSE
                self.at += 1
                return 0
            if letter == "-" and self._negates():
                self.token = NOT
                self.at += 1
                return 0
            if letter == "@" and self._read_time():
                continue
            if self._set_words(terms(self._quoted(), self.rules), False) if _is_quote(letter) else self._read_bare():
                return 0

    @cython.cfunc
    def _negates(self) -> cython.bint:
        """Whether the dash at hand is an operator, unlike those of `a - b`, `->` and `--flag`."""
        following: str = self.text[self.at + 1 : self.at + 2]
        if not following or following == "-":
            return False
        return (
            following == "("
            or _is_quote(following[0])
            or bool(terms(self.text[self.at : self._bare_end()], self.rules))
        )

    @cython.cfunc
    @cython.inline
    def _is_quote_at(self, at: cython.Py_ssize_t) -> cython.bint:
        """Whether a quote opens or closes a phrase here. From edition 2 on, one inside a Hebrew word does not."""
        if not _is_quote(self.text[at]):
            return False
        if self.rules == 1 or not 0 < at < self.size - 1:
            return True
        return not (_is_hebrew(self.text[at - 1]) and _is_hebrew(self.text[at + 1]))

    @cython.cfunc
    def _quoted(self) -> str:
        opening: cython.Py_ssize_t = self.at
        self.at += 1
        while self.at < self.size and not self._is_quote_at(self.at):
            self.at += 1
        if self.at == self.size:
            raise self._fault("this quote is never closed", opening)
        self.at += 1
        return self.text[opening + 1 : self.at - 1]

    @cython.cfunc
    def _bare_end(self) -> cython.Py_ssize_t:
        end: cython.Py_ssize_t = self.at
        while end < self.size:
            letter: cython.Py_UCS4 = self.text[end]
            if letter in "()" or letter.isspace() or self._is_quote_at(end):
                break
            end += 1
        return end

    @cython.cfunc
    def _read_bare(self) -> cython.bint:
        self.at = self._bare_end()
        bare: str = self.text[self.start : self.at]
        if bare in ("AND", "OR", "NOT"):
            self.token = AND if bare == "AND" else OR if bare == "OR" else NOT
            return True
        if bare.startswith(("site:", "id:")):
            return self._read_filter(bare)
        if bare == "*":
            return self._set_leaf(MatchAllQuery(), 1)
        words: list[bytes] = terms(bare, self.rules)
        if not (words and bare.endswith("*")):
            return self._set_words(words, False)
        if len(words[len(words) - 1]) > LONGEST_PREFIX:
            raise self._fault(f"a prefix can have at most {LONGEST_PREFIX} bytes", self.start)
        return self._set_words(words, True)

    @cython.cfunc
    def _read_filter(self, bare: str) -> cython.bint:
        name, _, value = bare.partition(":")
        if not value and self.at < self.size and _is_quote(self.text[self.at]):
            value = self._quoted()
        encoded: bytes = value.encode("utf-8", "surrogatepass")
        if name == "site":
            encoded = site_of(encoded if b"://" in encoded else b"x://" + encoded.lstrip(b"*."))
            if value.rpartition("://")[2].partition("/")[2]:
                raise self._fault(
                    "site: takes a host alone; for a part of a site, write id:*example.org/part/*", self.start
                )
        if not encoded:
            example = "site:example.org" if name == "site" else "id:docs/*"
            raise self._fault(f"{name}: needs a value right after it, as in {example}", self.start)
        if name == "site":
            usual = canonical_host(encoded.decode(errors="replace"), self.rules)
        else:
            usual = (canonical_prefix if "*" in value else canonical_url)(value, self.rules) or bare_id(value)
        spellings = {encoded, usual.encode("utf-8", "surrogatepass") or encoded}
        return self._set_leaf((SiteQuery if name == "site" else IdPatternQuery)(*sorted(spellings)), 1)

    @cython.cfunc
    def _read_time(self) -> cython.bint:
        """Read `@time` or `@[from, to]`, which end the query. `@name` is a word."""
        rest: str = self.text[self.at + 1 :].rstrip()
        if not re.match(r'[0-9\["“]|(now|today|yesterday)$', rest):
            return False
        try:
            if not rest.startswith("["):
                self.period = times.period(rest.strip('"“”'))
            elif rest.endswith("]") and rest.count(",") == 1:
                start, end = [part.strip() for part in rest[1 : len(rest) - 1].split(",")]
                self.period = times.bounds(None, start.strip("*") or None, end.strip("*") or None)
            else:
                raise UsageError("a range is written @[from, to]")
        except UsageError as error:
            hint = "; a time goes last in the query" if " " in rest.rpartition(",")[2].strip() else ""
            raise self._fault(f"{error}{hint}", self.at) from None
        self.at = self.size
        return True

    @cython.cfunc
    def _set_words(self, words: list[bytes], ends_in_prefix: cython.bint) -> cython.bint:
        """Makes some words the token, unless there are none."""
        count: cython.Py_ssize_t = len(words)
        if not count:
            return False
        if ends_in_prefix:
            return self._set_leaf(PrefixQuery(tuple(words[: count - 1]), words[count - 1], self.start), count)
        return self._set_leaf(TermQuery(words[0]) if count == 1 else PhraseQuery(tuple(words)), count)

    @cython.cfunc
    def _set_leaf(self, node: Query, words: cython.Py_ssize_t) -> cython.bint:
        self.words += words
        if self.words > MOST_WORDS:
            raise self._fault(f"a query can have at most {MOST_WORDS:,} words", self.start)
        self.token, self.node = LEAF, node
        return True

    @cython.cfunc
    def _operator(self) -> cint:
        """Step over an operator, which must have a clause after it."""
        position: cython.Py_ssize_t = self.start
        name: str = self.text[self.start : self.at]
        self._advance()
        if self.token != LEAF and self.token != OPEN and self.token != NOT:
            raise self._fault(f"{name} needs a word after it", position)
        return 0

    @cython.cfunc
    def _either(self, depth: cint) -> Query:
        options: list[Query] = [self._all(depth)]
        while self.token == OR:
            self._operator()
            options.append(self._all(depth))
        return options[0] if len(options) == 1 else OrQuery(*options)

    @cython.cfunc
    def _all(self, depth: cint) -> Query:
        clauses: list[Query] = [self._clause(depth)]
        while self.token != OR and self.token != CLOSE and self.token != END:
            if self.token == AND:
                self._operator()
            clauses.append(self._clause(depth))
        return clauses[0] if len(clauses) == 1 else AndQuery(*clauses)

    @cython.cfunc
    def _clause(self, depth: cint) -> Query:
        position: cython.Py_ssize_t = self.start
        node: Query = self.node
        if depth > DEEPEST:
            raise self._fault(f"a query can be nested at most {DEEPEST} deep", position)
        if self.token == NOT:
            self._operator()
            return NotQuery(self._clause(depth + 1))
        if self.token == OPEN:
            self._advance()
            if self.token != END:
                node = self._either(depth + 1)
            if self.token != CLOSE:
                raise self._fault("this ( is never closed", position)
        elif self.token == END:
            raise self._fault("there is no word to search for; * matches everything", 0)
        elif self.token == CLOSE:
            raise self._fault("this ) has no words before it" if depth else "this ) closes nothing", position)
        elif self.token != LEAF:
            raise self._fault(f"{self.text[position : self.at]} needs a word before it", position)
        self._advance()
        return node


def parse(query: str, rules: cint) -> tuple[Query, times.TimeRange | None]:
    """The query's tree, and the period at its end if it has one."""
    parser: _Parser = _Parser.__new__(_Parser)
    parser.text = query
    parser.rules = rules
    parser.size = len(query)
    if parser.size > LONGEST_QUERY:
        raise parser._fault(f"a query can have at most {LONGEST_QUERY:,} characters", LONGEST_QUERY)
    parser._advance()
    root: Query = parser._either(0)
    if parser.token != END:
        raise parser._fault("this ) closes nothing", parser.start)
    return root, parser.period
