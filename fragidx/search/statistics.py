"""What BM25 needs to know of a whole index, for one query."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple


class Statistics(NamedTuple):
    versions: int
    words: int
    doc_freq: dict[bytes, int]  # for each term of the query and of its prefixes, the versions that have it, if any do


def combined(parts: Iterable[Statistics]) -> Statistics:
    versions, words, doc_freq = 0, 0, Counter[bytes]()
    for part in parts:
        versions, words = versions + part.versions, words + part.words
        doc_freq.update(part.doc_freq)
    return Statistics(versions, words, dict(doc_freq))
