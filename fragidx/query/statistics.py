"""What BM25 needs to know of a whole index, for one query."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple


class Statistics(NamedTuple):
    versions: int
    words: int
    having: dict[bytes, int]  # for each term of the query and of its prefixes, the versions that have it, if any do


def combined(parts: Iterable[Statistics]) -> Statistics:
    versions, words, having = 0, 0, Counter[bytes]()
    for part in parts:
        versions, words = versions + part.versions, words + part.words
        having.update(part.having)
    return Statistics(versions, words, dict(having))
