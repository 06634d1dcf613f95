"""What BM25 needs to know of a whole index, for one query."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple


class IndexStatistics(NamedTuple):
    versions: int
    words: int
    doc_freq: dict[bytes, int]  # for each word of the query and of its prefixes, the versions that have it, if any do


def sum_statistics(partitions: Iterable[IndexStatistics]) -> IndexStatistics:
    versions, words, doc_freq = 0, 0, Counter[bytes]()
    for statistics in partitions:
        versions, words = versions + statistics.versions, words + statistics.words
        doc_freq.update(statistics.doc_freq)
    return IndexStatistics(versions, words, dict(doc_freq))
