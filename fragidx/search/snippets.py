"""The passage of a version that best shows why it matched."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import cython
from cython.cimports.fragidx.analysis.words import Scanner, WordTable, next_word, scan, word_table
from cython.cimports.fragidx.native.bits import i64, u8p, u32, usize
from cython.cimports.fragidx.native.interner import Interner, hash_bytes
from cython.cimports.fragidx.native.vectors import U32s, push32
from cython.cimports.libc.string import memcmp

from fragidx.search.query import TermSequence

WORDS = 32
_LEAD = 8  # words before the first match
_MARKS_PER_SEQUENCE = 200  # enough to choose a passage from
_LONGEST_GAP = 40  # characters between two words
_LONGEST_WORD = 200


class Snippet(NamedTuple):
    line: str
    highlights: list[tuple[int, int]]  # the start and the end of each match in `line`
    start: int = 0  # the bytes of the text that it shows
    end: int = 0


@cython.final
@cython.cclass
class _Words:
    """A text's words: where each starts and ends, and which of the query's terms it is."""

    starts: U32s
    ends: U32s
    known: U32s  # the term's number plus one, or 0
    text: bytes
    terms: Interner
    table: cython.pointer[WordTable]

    def __init__(self, text: bytes, terms: list[bytes], rules: int) -> None:
        self.text, self.table = text, word_table(rules)
        self.starts, self.ends, self.known = U32s(), U32s(), U32s()
        self.terms = Interner()
        term: bytes
        for term in terms:
            self.terms.add(hash_bytes(0, term, len(term)), term, len(term))
        scanner = cython.declare(Scanner)
        scan(cython.address(scanner), self.table, cython.cast(u8p, text), len(text))
        with cython.nogil:
            while next_word(cython.address(scanner)):
                push32(self.starts, scanner.start)
                push32(self.ends, scanner.at)
                number: i64 = self.terms.find(hash_bytes(0, scanner.term, scanner.length), scanner.term, scanner.length)
                push32(self.known, number + 1)

    def find(self, terms: Sequence[bytes], prefix: cython.bint, first: usize, end: usize, most: usize) -> list[int]:
        """Where a sequence of terms starts, from word `first` to before `end`."""
        wanted = U32s()
        term: bytes
        for term in terms:
            push32(wanted, self.terms.find(hash_bytes(0, term, len(term)), term, len(term)) + 1)
        exact: usize = wanted.size - prefix
        scanner = cython.declare(Scanner)
        found: list[int] = []
        at: usize
        for at in range(first, min(end + wanted.size, self.known.size + 1) - min(wanted.size, self.known.size + 1)):
            if exact and (self.known.at[at] != wanted.at[0] or memcmp(self.known.at + at, wanted.at, 4 * exact)):
                continue
            if prefix:
                start: u32 = self.starts.at[at + exact]
                scan(cython.address(scanner), self.table, cython.cast(u8p, self.text) + start, len(self.text) - start)
                next_word(cython.address(scanner))
                if scanner.length < cython.cast(usize, len(term)) or memcmp(
                    scanner.term, cython.cast(u8p, term), len(term)
                ):
                    continue
            found.append(at)
            if cython.cast(usize, len(found)) == most:
                break
        return found

    def __len__(self) -> int:
        return self.starts.size

    def count_before(self, offset: usize) -> int:
        return bisect_left(memoryview(self.starts.tobytes()).cast("I"), offset)

    def word(self, at: usize) -> str:
        word = self.text[self.starts.at[at] : self.ends.at[at]].decode(errors="replace")
        return word if len(word) <= _LONGEST_WORD else word[:_LONGEST_WORD] + "…"

    def gap_before(self, at: usize) -> str:
        """What stands between two words, on one line."""
        start: usize = self.ends.at[at - 1] if at else 0
        end: usize = self.starts.at[at] if at < self.starts.size else len(self.text)
        gap = re.sub(r"\s+", " ", self.text[start : min(end, start + 4096)].decode(errors="replace"))
        gap = re.sub(r"(\S)\1{3,}", r"\1\1\1", gap)  # rules and underlines
        return gap if len(gap) <= _LONGEST_GAP else gap[:_LONGEST_GAP] + "… "


def _best_start(marks: list[tuple[int, int]]) -> int:
    """The mark from which a passage holds the most distinct sequences, and then the most marks."""
    best, best_merit = 0, (0, 0)
    inside: Counter[int] = Counter()
    end = 0
    for index, (at, sequence) in enumerate(marks):
        while end < len(marks) and marks[end][0] < at + WORDS - _LEAD:
            inside[marks[end][1]] += 1
            end += 1
        merit = (len(inside), min(end - index, 2 * len(inside)))
        if merit > best_merit:
            best, best_merit = at, merit
        inside[sequence] -= 1
        if not inside[sequence]:
            del inside[sequence]
    return best


def make_snippet(
    text: bytes, sought: Sequence[TermSequence], rules: int, within: tuple[int, int] | None = None
) -> Snippet:
    """The line of a text that best shows what is sought, or else the one `within` two offsets of its bytes."""
    words: _Words = _Words(text, [term for terms, _ in sought for term in terms], rules)
    count = len(words)
    marks = sorted(
        [
            (at, sequence)
            for sequence, (terms, prefix) in enumerate(sought)
            for at in words.find(terms, prefix, 0, count, _MARKS_PER_SEQUENCE)
        ]
    )
    best = _best_start(marks)
    longest = max([len(sought[sequence].terms) for at, sequence in marks if at == best], default=0)
    first = max(0, min(best - _LEAD, count - WORDS))
    end = min(count, max(first + WORDS, best + min(longest, 3 * WORDS) + 2))
    if within:
        first = max(0, min(words.count_before(within[0]), count - _LEAD))
        end = min(count, max(words.count_before(within[1]), first + _LEAD), first + 2 * WORDS)
    highlighted: set[int] = set()
    joined: set[int] = set()  # the highlighted words that go on with a phrase
    for terms, prefix in sought:
        for at in words.find(terms, prefix, max(0, first - len(terms) + 1), end, 0):
            highlighted.update(range(at, at + len(terms)))
            joined.update(range(at + 1, at + len(terms)))
    line = "…" if first else words.gap_before(0).lstrip()
    highlights: list[tuple[int, int]] = []
    for at in range(first, end):
        line += words.gap_before(at) if at > first else ""
        start = len(line)
        line += words.word(at)
        if at in highlighted:
            highlights.append((highlights.pop()[0] if at in joined and highlights else start, len(line)))
    line += "…" if end < count else words.gap_before(count).rstrip() if count else ""
    if first >= end:
        return Snippet(line, highlights, 0, len(text))
    return Snippet(
        line,
        highlights,
        words.starts.at[first] if first else 0,
        words.ends.at[end - 1] if end < count else len(text),
    )
