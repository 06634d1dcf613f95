"""Document-at-a-time evaluation of a query in one segment, a run of versions at a time.

Frequent words come from their stitched lists, with skips. Rare words, phrases, prefixes and filters
are stitched into runs first. From there on, all are leaves of one tree of cursors.
"""

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, f64, i64, u32, usize
from cython.cimports.fragidx.native.vectors import append, room8, zeroed8
from cython.cimports.fragidx.search.matchers.cursors import Cursor
from cython.cimports.fragidx.search.matchers.filters import cover_document, cover_pattern, cover_site
from cython.cimports.fragidx.search.matchers.phrases import cover_phrase
from cython.cimports.fragidx.search.planner import Plan, Step, Term, stitch_word
from cython.cimports.fragidx.search.query import AND, DOCUMENTS, EVERYTHING, ID, NOT, OR, PHRASE, PREFIX, SITE, WORD
from cython.cimports.fragidx.search.workspace import Tally, Workspace
from cython.cimports.fragidx.segments.runs import Run, block_after, length_norm, open_runs, read_runs
from cython.cimports.fragidx.segments.stitcher import cover
from cython.cimports.fragidx.segments.terms import TermInfo, find_term
from cython.cimports.fragidx.segments.versions import load_slots


@cython.cfunc
@cython.nogil
def _sum_prefix(work: Workspace, terms: cython.pointer[Term], count: u32, mean_length: f64) -> i64:
    """Add up the scores of many words for each slot, and append a run for each slot that has any."""
    versions = work.here.versions
    scores = cython.cast(cython.p_double, zeroed8(work.scores, 8 * cython.cast(usize, versions.slots)))
    mark: usize = work.runs.size
    info = cython.declare(TermInfo)
    term: u32
    slot: u32
    i: usize
    for term in range(count):
        if find_term(cython.address(work.here.dictionary), terms[term].text, terms[term].size, cython.address(info)):
            found: usize = stitch_word(work, cython.address(info))
            runs = cython.cast(cython.pointer[Run], work.runs.at + mark)
            for i in range(found):
                load_slots(versions, runs[i].first, runs[i].end)
                for slot in range(runs[i].first, runs[i].end):
                    norm: f64 = length_norm(versions.lengths[slot], mean_length)
                    scores[slot] += terms[term].weight * runs[i].frequency / (runs[i].frequency + norm)
            work.runs.size = mark
    run = cython.declare(Run)
    run.frequency = 1
    for slot in range(versions.slots):
        if scores[slot]:
            run.first, run.end = slot, slot + 1
            append(work.runs, cython.address(run), cython.sizeof(Run))
    return (work.runs.size - mark) // cython.sizeof(Run)


@cython.cfunc
@cython.nogil
def _open_leaf(
    work: Workspace, plan: Plan, step: cython.pointer[Step], cursor: cython.pointer[Cursor], mean_length: f64
) -> cint:
    terms = cython.cast(cython.pointer[Term], plan.terms.at) + step.first_term
    infos = cython.cast(cython.pointer[TermInfo], plan.infos.at) + step.first_info
    if step.kind == WORD:
        info = infos + work.here.segment_ord
        cursor.stitched = info.runs > 0
        if cursor.stitched:
            region = cython.address(work.here.runs)
            return open_runs(
                cython.address(cursor.list), region, info.runs_offset, info.runs_size, info.runs, cursor.slots
            )
        cursor.count = stitch_word(work, info)
        return 0
    if step.kind == PREFIX:
        cursor.count = _sum_prefix(work, terms, step.terms, mean_length)
        return 0
    i: u32
    if step.kind == PHRASE:
        cover_phrase(work, infos, step.terms)
    elif step.kind == SITE:
        cover_site(work, terms.text, terms.size)
    elif step.kind == ID:
        cover_pattern(work, terms.text, terms.size)
    elif step.kind == DOCUMENTS:
        for i in range(step.terms):
            cover_document(work, terms[i].text, terms[i].size)
    elif step.kind == EVERYTHING:
        cover(work.stitcher, 0, cursor.slots, 1)
    cursor.count = work.stitcher.drain(cython.NULL, work.runs)
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _estimate(cursor: cython.pointer[Cursor]) -> cython.void:
    """How many runs a cursor has, roughly, given its children's. An AND is led by its child with the fewest."""
    cursor.cost = cursor.list.count if cursor.stitched else cursor.count
    child: u32 = 1
    while child < cursor.size:
        if cursor.kind != AND:
            cursor.cost += cursor[child].cost if cursor.kind == OR else cursor.slots
        elif child == 1 or cursor[child].cost < cursor.cost:
            cursor.cost, cursor.leader = cursor[child].cost, child
        child += cursor[child].size


def open_cursors(
    work: Workspace, plan: Plan, mean_length: f64, tallies: cython.pointer[Tally]
) -> cython.pointer[Cursor]:
    """The root of the plan's cursors in the workspace's segment. `tallies` has one for each step, or is NULL."""
    steps = cython.cast(cython.pointer[Step], plan.steps.at)
    count: usize = steps.size
    versions = work.here.versions
    cursors = cython.cast(cython.pointer[Cursor], room8(work.cursors, (count + 3) * cython.sizeof(Cursor)))
    i: usize
    for i in range(count + 3):
        cursor = cursors + i
        cursor.slots = versions.slots
        cursor.first = cursor.end = cursor.block = 0
        cursor.at = cursor.count = 0
        cursor.stitched = False
        cursor.leader = 1
        cursor.offset = work.runs.size
        cursor.scores_offset = work.scores.size
        cursor.tally = work.tally = tallies + i - 1 if tallies and 0 < i <= count else cython.address(work.unheard)
        if 0 < i <= count:
            cursor.kind, cursor.size, cursor.weight = steps[i - 1].kind, steps[i - 1].size, steps[i - 1].weight
            if cursor.size == 1:
                _open_leaf(work, plan, steps + i - 1, cursor, mean_length)
    for i in range(1, count + 1):  # the vectors have stopped moving
        cursors[i].runs = cython.cast(cython.pointer[Run], work.runs.at + cursors[i].offset)
        cursors[i].scores = cython.cast(cython.p_double, work.scores.at + cursors[i].scores_offset)
    for i in range(count, 0, -1):
        _estimate(cursors + i)
    if not versions.dead_runs:
        return cursors + 1
    cursors[0].kind, cursors[0].size = AND, count + 3  # the query AND NOT the dead
    cursors[count + 1].kind, cursors[count + 1].size = NOT, 2
    cursor.kind, cursor.size, cursor.runs, cursor.count = DOCUMENTS, 1, versions.dead, versions.dead_runs
    return cursors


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
        cursor.tally.runs += cursor.count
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
    """Stand on the first match from `slot` on, or on NONE. `first` may be left lower than `slot`."""
    if cursor.end > slot:
        return 0
    if cursor.size == 1:
        return _advance_leaf(cursor, slot)
    last = cursor + cursor.size
    child = cursor + 1
    end: u32 = NONE
    if cursor.kind == AND:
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
    elif cursor.kind == OR:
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
    if cursor.kind == WORD or cursor.kind == PHRASE:
        return cursor.weight * cursor.frequency / (cursor.frequency + norm)
    if cursor.kind == PREFIX:
        return cursor.scores[slot]
    total: f64 = 0
    child = cursor + 1
    while cursor.kind != NOT and child < cursor + cursor.size:
        if child.first <= slot:
            total += score(child, slot, norm)
        child += child.size
    return total
