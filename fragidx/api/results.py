"""What `Index.search` returns. A hit reads nothing from the index until it is asked."""

from collections.abc import Iterator
from datetime import datetime

import cython
from cython.cimports.fragidx.search.collectors.pagination import FoundVersion

from fragidx.analysis.times import When, to_datetime, to_end
from fragidx.api.missing import distinct, unless_lost
from fragidx.backends.partition import PartitionReader
from fragidx.backends.reader import AnyReader
from fragidx.catalog.settings import Settings
from fragidx.history.documents import Description
from fragidx.search.collectors.match_periods import MatchPeriod, PeriodsById, PeriodsCollector
from fragidx.search.collectors.top_hits import TopHitsCollector
from fragidx.search.explanation import ExplanationRow
from fragidx.search.request import SearchRequest, parse_request
from fragidx.search.snippets import Snippet, make_snippet
from fragidx.values import Details, Problem


@cython.final
@cython.cclass
class _PageReader:
    """Reads for the hits of a page that are in one partition. Whoever reads one of them will likely read all.

    It does not refer to the hits, so that no cycle delays freeing a snapshot.
    """

    number: cython.uint
    partition: PartitionReader
    settings: Settings
    request: SearchRequest
    versions: list[FoundVersion]
    missing: list[Problem]  # of the whole result
    has_prefetched_texts: cython.bint
    has_prefetched_captures: cython.bint
    periods: PeriodsById | None

    def __init__(self, reader: AnyReader, number: cython.uint, request: SearchRequest, missing: list[Problem]) -> None:
        self.number, self.partition, self.settings = number, reader.partition(number), reader.settings
        self.request, self.versions, self.missing = request, [], missing

    def id(self, found: FoundVersion) -> str:
        return found.read_id(self.partition.snapshot).decode(errors="replace")

    def description(self, found: FoundVersion) -> Description:
        if not self.has_prefetched_captures:
            self.has_prefetched_captures = True
            self.partition.prefetch_captures(version.ref() for version in self.versions)
        documents = self.partition.documents
        return unless_lost(lambda: documents.describe(self.id(found), found.ref()), Description("", {}), self.missing)

    def snippet(self, found: FoundVersion) -> Snippet:
        if not self.has_prefetched_texts:
            self.has_prefetched_texts = True
            self.partition.prefetch_texts(version.ref() for version in self.versions)
        text = unless_lost(lambda: self.partition.snapshot.text(found.ref()), b"", self.missing)
        return make_snippet(text, self.request.query.highlighted(), self.settings.rules)

    def matching_periods(self, found: FoundVersion) -> list[MatchPeriod]:
        """Those that touch the range that was searched."""
        if self.periods is None:
            self.periods = unless_lost(self._all_periods, PeriodsById(), self.missing)
        start, stop = self.request.start - self.request.began, self.request.stop
        periods = self.periods.get(found.read_id(self.partition.snapshot), ())
        return [period for period in periods if period.begin <= stop and period.end > start]

    def _all_periods(self) -> PeriodsById:
        ids = [version.read_id(self.partition.snapshot) for version in self.versions]
        collected = self.partition.collect(self.request, PeriodsCollector(ids))
        self.missing += collected.missing
        return collected.value


@cython.final
@cython.cclass
class Hit:
    """A version that matched."""

    _found: FoundVersion
    _page: _PageReader
    _snippet: Snippet | None

    def __init__(self) -> None:
        raise TypeError("hits come from Index.search")

    @property
    def id(self) -> str:
        """The document's id."""
        return self._page.id(self._found)

    @property
    def score(self) -> float:
        """The version's BM25 score."""
        return self._found.score

    @property
    def begin(self) -> datetime:
        """When this version was first captured."""
        return to_datetime(self._found.begin)

    @property
    def end(self) -> datetime | None:
        """When a capture first found it changed or gone; None if it is current."""
        return to_end(self._found.end)

    @property
    def title(self) -> str:
        """The title that the source gave, or an empty string."""
        return self._page.description(self._found).title

    @property
    def details(self) -> Details:
        """What else the source said of the version's first capture: its `url`, `commit`, `file` and so on."""
        return self._page.description(self._found).details

    @property
    def digest(self) -> str:
        """The first half of the text's SHA-256."""
        return self._page.partition.snapshot.digest(self._found.ref()).hex()

    @property
    def text(self) -> str:
        """The whole text of this version."""
        return self._page.partition.documents.text(self._found.ref())

    @property
    def snippet(self) -> str:
        """A line of plain text that shows the match."""
        return self._read_snippet().line

    @property
    def highlights(self) -> list[tuple[int, int]]:
        """The (start, end) of each match in `snippet`."""
        return list(self._read_snippet().highlights)

    @property
    def periods(self) -> list[tuple[datetime, datetime | None]]:
        """The unbroken stretches of time in which the document matched, whole, that touch the range searched."""
        return [(to_datetime(begin), to_end(end)) for begin, end in self._page.matching_periods(self._found)]

    def _read_snippet(self) -> Snippet:
        if self._snippet is None:
            self._snippet = self._page.snippet(self._found)
        return self._snippet

    def __repr__(self) -> str:
        return f"<Hit {self.id!r} from {self.begin.isoformat()}, score {self.score:.3f}>"


@cython.final
@cython.cclass
class Results:
    """`total` counts every match, and `hits` has the page that was asked for. Iterating gives the hits."""

    _total: int
    _hits: list[Hit]
    _explanation: list[ExplanationRow] | None
    _missing: list[Problem]

    def __init__(self) -> None:
        raise TypeError("results come from Index.search")

    @property
    def total(self) -> int:
        return self._total

    @property
    def hits(self) -> list[Hit]:
        return self._hits

    @property
    def explanation(self) -> list[ExplanationRow] | None:
        """What each clause cost in each segment, if the search was asked to explain itself."""
        return self._explanation

    @property
    def missing(self) -> list[Problem]:
        """What could not be read. If there is any, the result is partial. Reading the hits may add to it."""
        return distinct(self._missing)

    def __iter__(self) -> Iterator[Hit]:
        return iter(self._hits)

    def __len__(self) -> int:
        return len(self._hits)

    def __repr__(self) -> str:
        return f"<Results: {len(self._hits)} of {self._total}>"


def find_hits(
    reader: AnyReader,
    query: object,
    at: When | None,
    start: When | None,
    end: When | None,
    began: object,
    explain: object,
    collector: TopHitsCollector,
) -> Results:
    """The query is parsed here, since its words are those of the reader's rules."""
    request = parse_request(query, reader.settings.rules, at, start, end, began, explain)
    collected = reader.collect(request, collector)
    results: Results = Results.__new__(Results)
    results._total, versions = collected.value
    results._hits, results._explanation, results._missing = [], collected.explanation, list(collected.missing)
    page: _PageReader | None = None
    found: FoundVersion
    pages: dict[int, _PageReader] = {}
    for found in versions:
        if page is None or page.number != found.partition:
            page = pages.get(found.partition) or _PageReader(reader, found.partition, request, results._missing)
            pages[found.partition] = page
        hit: Hit = Hit.__new__(Hit)
        hit._found, hit._page = found, page
        page.versions.append(found)
        results._hits.append(hit)
    return results
