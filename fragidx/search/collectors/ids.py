"""Lists the ids of the first few matching documents."""

from collections.abc import Mapping

import cython
from cython.cimports.fragidx.native.bits import cint, u32, usize
from cython.cimports.fragidx.native.vectors import U32s, push32
from cython.cimports.fragidx.search.collectors.collector import SegmentCollector
from cython.cimports.fragidx.search.matchers.cursor import Cursor
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.ids import IdWalk, walk_to

from fragidx.search.collectors.collector import Collector


class IdsCollector(Collector[set[bytes], list[str]]):
    """At most `most` ids, in order."""

    __slots__ = ("most",)

    def __init__(self, most: int) -> None:
        self.most = most

    def for_partition(self, work: Workspace) -> SegmentCollector:
        return _IdFinder(self.most)

    def merge(self, parts: Mapping[int, set[bytes]]) -> list[str]:
        return [id.decode(errors="replace") for id in sorted(set().union(*parts.values()))[: self.most]]


@cython.final
@cython.cclass
class _IdFinder(SegmentCollector):
    most: usize
    documents: U32s  # of the segment being searched, which has them in order of id
    ids: set[bytes]

    def __init__(self, most: usize) -> None:
        self.most, self.documents, self.ids = most, U32s(), set()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def collect(self, work: Workspace, root: cython.pointer[Cursor]) -> cint:
        self.documents.size = 0
        SegmentCollector.collect(self, work, root)
        walk = cython.declare(IdWalk)
        i: usize
        for i in range(self.documents.size):
            walk_to(cython.address(walk), cython.address(work.here.versions.ids), self.documents.at[i])
            with cython.gil:
                self.ids.add(walk.id[: walk.length])
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def collect_run(self, work: Workspace, first: u32, end: u32) -> cint:
        document: u32 = work.here.versions.document_of[first]
        count: usize = self.documents.size
        if count < self.most and not (count and self.documents.at[count - 1] == document):
            push32(self.documents, document)
        return 0

    @cython.cfunc
    def finish(self, work: Workspace) -> object:
        return self.ids
