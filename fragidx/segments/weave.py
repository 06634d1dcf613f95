"""The doc/version table, as a weave.

A *placement* says that a piece of text stands at one place in a run of a document's versions. The
placements of a document are kept in one order that suits all its versions, so a version's layout
is the placements that cover its slot, and what follows a fragment is the next such placement. A
long history is cut into *chapters*, each woven afresh, which keeps both walks short.

Every section is a column. `extent` is 2 * (slots - 1), plus 1 for the first placement of a chapter.
"""

import cython
from cython.cimports.fragidx.native.bits import cint, u32, usize
from cython.cimports.fragidx.native.vectors import U32s, push32
from cython.cimports.fragidx.segments.columns import first_at_least, open_column, value_at
from cython.cimports.fragidx.segments.weave import Weave

from fragidx.native.arrays import IntArray
from fragidx.segments.columns import pack_column
from fragidx.segments.container import Container, ContainerWriter


def write_weave(out: ContainerWriter, **columns: IntArray) -> None:
    """Writes each of the weave's columns as the section `weave_NAME`."""
    for name, values in columns.items():
        out.add(f"weave_{name}", pack_column(values))


def open_weave(weave: cython.pointer[Weave], container: Container, slots: u32) -> cint:
    weave.slots = slots
    open_column(cython.address(weave.first), container, "weave_first")
    open_column(cython.address(weave.extent), container, "weave_extent")
    open_column(cython.address(weave.fragment), container, "weave_fragment")
    open_column(cython.address(weave.piece), container, "weave_piece")
    open_column(cython.address(weave.words), container, "weave_words")
    open_column(cython.address(weave.use_starts), container, "weave_use_starts")
    open_column(cython.address(weave.uses), container, "weave_uses")
    open_column(cython.address(weave.chapter_slots), container, "weave_chapter_slots")
    return open_column(cython.address(weave.chapter_starts), container, "weave_chapter_starts")


def read_layout(weave: cython.pointer[Weave], slot: u32, placements: U32s) -> cint:
    """Append the placements of a version, in reading order."""
    chapter: usize = first_at_least(cython.address(weave.chapter_slots), 0, weave.chapter_slots.count, slot + 1) - 1
    start: usize = value_at(cython.address(weave.chapter_starts), chapter)
    end: usize = value_at(cython.address(weave.chapter_starts), chapter + 1)
    index: usize
    for index in range(start, end):
        first: u32 = value_at(cython.address(weave.first), index)
        if first <= slot and slot - first <= value_at(cython.address(weave.extent), index) >> 1:
            push32(placements, index)
    return 0
