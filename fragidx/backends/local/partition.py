"""Reads one commit of an ordinary index, which may be a partition of a larger one."""

from fragidx.analysis.times import TimeRange
from fragidx.backends.partition import PartitionReader
from fragidx.catalog.commit import IndexCommit
from fragidx.catalog.database import Catalog
from fragidx.search.collectors.collector import Collected, Collector, PartT, ResultT
from fragidx.search.request import SearchRequest
from fragidx.search.searcher import Searcher
from fragidx.search.statistics import IndexStatistics
from fragidx.values import Stats

# The parts that `stats` reports, by the prefixes of their sections.
_PARTS = {
    "text": ("text",),
    "postings": ("postings",),
    "stitched lists": ("runs",),
    "dictionary": ("term",),
    "layouts": ("weave", "borrowed"),
    "fragment keys": ("key",),
    "time shards": ("shard", "impacts"),
    "versions": ("version", "document", "amendments"),
}


class LocalPartition(PartitionReader):
    catalog: Catalog

    def __init__(self, commit: IndexCommit) -> None:
        super().__init__(commit.catalog, commit.snapshot, commit.manifest.generation)
        self.commit = commit
        self.manifest = commit.manifest
        self.searcher = Searcher(commit.snapshot)

    def statistics(self, request: SearchRequest) -> Collected[IndexStatistics]:
        return Collected(self.searcher.statistics(request), (), None)

    def collect_part(
        self, request: SearchRequest, collector: Collector[PartT, ResultT], statistics: IndexStatistics | None
    ) -> Collected[PartT]:
        return self.searcher.collect_part(request, collector, statistics)

    def extent(self) -> TimeRange:
        return self.snapshot.extent()

    def stats(self) -> Stats:
        containers = [segment.container for segment in self.snapshot.segments]
        sections = [(name, size) for container in containers for name, (_, size) in container.sections.items()]
        parts = {
            part: sum(size for name, size in sections if name.startswith(prefixes)) for part, prefixes in _PARTS.items()
        }
        parts["checksums"] = sum(container.size for container in containers) - sum(parts.values())
        parts["catalog"] = self.catalog.size()
        return Stats(
            documents=self.snapshot.document_count(),
            waiting_revisits=self.catalog.crawl.waiting(),
            captures=self.manifest.captures,
            versions=self.snapshot.versions,
            segments=len(containers),
            shards=sum(container.sections["shard_starts"][1] // 4 - 1 for container in containers),
            fragments=sum(container.metadata["fragments"] for container in containers),
            words=self.snapshot.words,
            indexed_words=sum(container.metadata["positions"] for container in containers),
            text_bytes=sum(container.metadata["text_bytes"] for container in containers),
            stored_text_bytes=sum(container.metadata["stored_bytes"] for container in containers),
            index_bytes=sum(parts.values()),
            parts=parts,
            **self.manifest.settings.as_stats(),
        )
