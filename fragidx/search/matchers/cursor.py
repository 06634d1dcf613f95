"""Steps through the matches of a query in one segment, document at a time, and a run of versions at each step.

Every leaf of a query, whatever its kind, becomes a list of runs. Intersections, unions and complements of those
make one tree of cursors, which a collector advances.
"""

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, f64, u32, usize
from cython.cimports.fragidx.search.matchers.cursor import (
    COMPLEMENT,
    INTERSECTION,
    SCORED_LEAF,
    TERM_LEAF,
    UNION,
    Cursor,
)
from cython.cimports.fragidx.search.scoring import term_score
from cython.cimports.fragidx.segments.runs import block_after, read_runs


def estimate(cursor: cython.pointer[Cursor]) -> cython.void:
    """Estimates a cursor's runs from its children's. An intersection is led by its child with the fewest."""
    cursor.estimate = cursor.list.count if cursor.stitched else cursor.count
    child: u32 = 1
    while child < cursor.size:
        if cursor.kind != INTERSECTION:
            cursor.estimate += cursor[child].estimate if cursor.kind == UNION else cursor.slots
        elif child == 1 or cursor[child].estimate < cursor.estimate:
            cursor.estimate, cursor.leader = cursor[child].estimate, child
        child += cursor[child].size


@cython.cfunc
@cython.inline
@cython.nogil
def _advance_leaf(cursor: cython.pointer[Cursor], slot: u32) -> cint:
    while not cursor.count or cursor.runs[cursor.count - 1].end <= slot:
        if cursor.stitched:
            cursor.block = block_after(cython.address(cursor.list), cursor.block, slot)
        if not cursor.stitched or cursor.block >= cursor.list.blocks:
            cursor.first = cursor.end = NONE
            return 0
        cursor.count = read_runs(cython.address(cursor.list), cursor.block, cursor.buffer)
        cursor.cost.runs += cursor.count
        cursor.runs = cursor.buffer
        cursor.at = 0
        cursor.block += 1
    at: usize = cursor.at
    while at + 8 < cursor.count and cursor.runs[at + 8].end <= slot:
        at += 8
    while cursor.runs[at].end <= slot:
        at += 1
    cursor.at = at
    cursor.first = cursor.runs[at].first
    cursor.end = cursor.runs[at].end
    cursor.frequency = cursor.runs[at].frequency
    return 0


@cython.cfunc
@cython.inline
@cython.nogil
def _move(cursor: cython.pointer[Cursor], slot: u32) -> cint:
    if cursor.end > slot:
        return 0
    return _advance_leaf(cursor, slot) if cursor.size == 1 else advance(cursor, slot)


def advance(cursor: cython.pointer[Cursor], slot: u32) -> cint:
    """Moves to the first match from `slot` on, or to NONE if there is none. `first` may be left lower than `slot`."""
    if cursor.end > slot:
        return 0
    if cursor.size == 1:
        return _advance_leaf(cursor, slot)
    last = cursor + cursor.size
    child = cursor + 1
    end: u32 = NONE
    if cursor.kind == INTERSECTION:
        leader = cursor + cursor.leader
        _move(leader, slot)
        slot = max(slot, leader.first)
        while child < last and slot != NONE:
            _move(child, slot)
            if child.first > slot:
                _move(leader, child.first)
                slot, end, child = max(child.first, leader.first), NONE, cursor + 1
            else:
                end = min(end, child.end)
                child += child.size
    elif cursor.kind == UNION:
        first: u32 = NONE
        while child < last:
            _move(child, slot)
            start: u32 = max(child.first, slot)
            end = min(first, child.end) if start < first else min(end, child.end if start == first else start)
            first = min(first, start)
            child += child.size
        slot = first
    else:
        while slot < cursor.slots:
            _move(child, slot)
            if child.first > slot:
                break
            slot = child.end
        end = min(child.first, cursor.slots)
    cursor.first = slot if slot < cursor.slots else NONE
    cursor.end = end if slot < cursor.slots else NONE
    return 0


def score(cursor: cython.pointer[Cursor], slot: u32, norm: f64) -> f64:
    """The BM25 score of a slot on which the cursor stands, given its `length_norm`."""
    if cursor.kind == TERM_LEAF:
        return term_score(cursor.weight, cursor.frequency, norm)
    if cursor.kind == SCORED_LEAF:
        return cursor.scores[slot]
    total: f64 = 0
    child = cursor + 1
    while cursor.kind != COMPLEMENT and child < cursor + cursor.size:
        if child.first <= slot:
            total += score(child, slot, norm)
        child += child.size
    return total
