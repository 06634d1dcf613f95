"""Finds a phrase, inside fragments and across any number of their boundaries.

The rarest word anchors the search. Each of its addresses is first tried against the words that would
fall in the same fragment. Only what survives and sticks out of its fragment follows the weave, to
the fragments that come before or after it in some version.
"""

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, i32, i64, u32, u32p, u64, usize
from cython.cimports.fragidx.native.vectors import push32, room8, room32, zeroed8
from cython.cimports.fragidx.search.matchers.cursor import TERM_LEAF, Cursor
from cython.cimports.fragidx.search.query import Clause, Query, find_positions
from cython.cimports.fragidx.search.workspace import Workspace
from cython.cimports.fragidx.segments.columns import first_at_least, value_at
from cython.cimports.fragidx.segments.postings import Postings, contains, next_address, open_postings
from cython.cimports.fragidx.segments.regions import damaged
from cython.cimports.fragidx.segments.segment import lender_of
from cython.cimports.fragidx.segments.stitcher import cover
from cython.cimports.fragidx.segments.terms import TermInfo
from cython.cimports.fragidx.segments.versions import load_slots
from cython.cimports.fragidx.segments.weave import Placement, read_placement

from fragidx.search.query import TermSequence

# A word's TermInfo in a segment is infos[word * segment_count + segment_ord]. Its postings are opened when first
# needed: readers[word * sources] in the segment itself, and the next ones in its lenders.
Phrase = cython.struct(
    infos=cython.pointer[TermInfo], length=i32, sources=u32, readers=cython.pointer[Postings], opened=cython.p_uchar
)

# A match in the making, in the slots from `first` to before `end`. The words from `left` to before `right`
# are found, in the placements from `leftmost` to `rightmost`. It grows to the right first.
PartialMatch = cython.struct(first=u32, end=u32, left=i32, right=i32, leftmost=u32, rightmost=u32)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _info(work: Workspace, phrase: cython.pointer[Phrase], word: u32, source: u32) -> cython.pointer[TermInfo]:
    segment_ord: u32 = work.here.fragments.lenders[source - 1].segment_ord if source else work.here.segment_ord
    return phrase.infos + word * work.segment_count + segment_ord


@cython.cfunc
@cython.nogil
def _reader(work: Workspace, phrase: cython.pointer[Phrase], word: u32, source: u32) -> cython.pointer[Postings]:
    at: usize = word * phrase.sources + source
    if not phrase.opened[at]:
        info = _info(work, phrase, word, source)
        holder = work.segments[work.here.fragments.lenders[source - 1].segment_ord] if source else work.here
        open_postings(
            phrase.readers + at,
            cython.address(holder.postings),
            info.postings_offset,
            info.postings_size,
            info.postings,
        )
        phrase.opened[at] = True
    return phrase.readers + at


@cython.cfunc
@cython.inline
@cython.nogil
def _occurs_at(work: Workspace, phrase: cython.pointer[Phrase], word: u32, fragment: u32, position: u32) -> cint:
    loans = cython.address(work.here.fragments)
    source: u32 = 0
    if fragment >= loans.own:
        source = lender_of(loans, fragment) + 1
        fragment = value_at(cython.address(loans.ids), fragment - loans.own)
    work.cost.probes += 1
    return contains(_reader(work, phrase, word, source), fragment << work.here.shift | position)


@cython.cfunc
@cython.nogil
def _gather_borrowed(work: Workspace, phrase: cython.pointer[Phrase], word: u32) -> cint:
    """Add the word's addresses in borrowed fragments, leapfrogging each lender's postings and what it lent."""
    loans = cython.address(work.here.fragments)
    shift: u32 = work.here.shift
    lender: u32
    for lender in range(loans.count):
        postings = _reader(work, phrase, word, lender + 1)
        loan: u32 = loans.lenders[lender].first
        end: u32 = loans.lenders[lender].end
        while loan < end:
            fragment: u32 = value_at(cython.address(loans.ids), loan)
            address: u32 = next_address(postings, fragment << shift)
            if address == NONE:
                break
            if address >> shift != fragment:
                loan = first_at_least(cython.address(loans.ids), loan + 1, end, address >> shift)
                continue
            work.cost.borrowed += 1
            while address != NONE and address >> shift == fragment:
                push32(work.addresses, (loans.own + loan) << shift | (address - (fragment << shift)))
                following: u32 = next_address(postings, address + 1)
                address = following if following > address else NONE
            loan += 1
    return 0


@cython.cfunc
@cython.nogil
def _keep_where_word_fits(work: Workspace, phrase: cython.pointer[Phrase], word: u32, distance: i32) -> cint:
    """Drop the anchors whose own fragment has another word `distance` away."""
    addresses: u32p = work.addresses.at
    sizes: u32p = work.sizes.at
    shift: u32 = work.here.shift
    kept: usize = 0
    i: usize
    for i in range(work.addresses.size):
        position: u32 = (addresses[i] & ((1 << shift) - 1)) + distance  # wraps round if before the fragment
        if position >= sizes[i] or _occurs_at(work, phrase, word, addresses[i] >> shift, position):
            addresses[kept] = addresses[i]
            sizes[kept] = sizes[i]
            kept += 1
    work.addresses.size = kept
    return 0


@cython.cfunc
@cython.nogil
def _push(work: Workspace, match: cython.pointer[PartialMatch], first: u32, end: u32) -> cython.pointer[PartialMatch]:
    top = cython.cast(cython.pointer[PartialMatch], room8(work.partial_matches, cython.sizeof(PartialMatch)))
    work.partial_matches.size += cython.sizeof(PartialMatch)
    top[0] = match[0]
    top.first = first
    top.end = end
    return top


@cython.cfunc
@cython.nogil
def _extend(work: Workspace, phrase: cython.pointer[Phrase], match: cython.pointer[PartialMatch]) -> cint:
    """Find the match's next placement in some of its versions, and push what is left to do."""
    weave = cython.address(work.here.weave)
    rightwards: cython.bint = match.right < phrase.length
    placement = cython.declare(Placement)
    placement.opens_chapter = False
    if not rightwards:
        read_placement(weave, match.leftmost, cython.address(placement))
    while True:
        if rightwards:
            match.rightmost += 1
            if match.rightmost >= weave.first.count:
                return 0
            read_placement(weave, match.rightmost, cython.address(placement))
            if placement.opens_chapter:
                return 0
        else:
            if placement.opens_chapter:
                return 0
            match.leftmost -= 1
            read_placement(weave, match.leftmost, cython.address(placement))
        if placement.first < match.end and placement.end > match.first:
            break
    if match.first < placement.first:
        _push(work, match, match.first, placement.first)
    if placement.end < match.end:
        _push(work, match, placement.end, match.end)
    fragment: u32 = value_at(cython.address(weave.fragment), match.rightmost if rightwards else match.leftmost)
    size: i32 = value_at(cython.address(weave.words), fragment) & 0xFFFF
    start: i32 = match.right if rightwards else match.left - size  # the fragment's first word, in the phrase
    word: i32
    for word in range(max(start, 0), min(start + size, phrase.length)):
        if not _occurs_at(work, phrase, word, fragment, word - start):
            return 0
    match.left = min(match.left, start)
    match.right = max(match.right, start + size)
    _push(work, match, max(match.first, placement.first), min(match.end, placement.end))
    return 0


@cython.cfunc
@cython.nogil
def _cover_across(work: Workspace, phrase: cython.pointer[Phrase], fragment: u32, start: i32, size: i32) -> cint:
    """Follow a match that sticks out of its fragment, from each place where that stands."""
    weave = cython.address(work.here.weave)
    versions = work.here.versions
    placement = cython.declare(Placement)
    match = cython.declare(PartialMatch)
    first: usize = value_at(cython.address(weave.use_starts), fragment)
    last: usize = value_at(cython.address(weave.use_starts), fragment + 1)
    use: usize
    for use in range(first, last):
        match.leftmost = match.rightmost = value_at(cython.address(weave.uses), use)
        read_placement(weave, match.leftmost, cython.address(placement))
        if not (work.is_timeless or versions.dead_runs):
            load_slots(versions, placement.first, placement.end)
            if versions.begins[placement.first] > work.stop or versions.ends[placement.end - 1] <= work.start:
                continue
        match.left = start
        match.right = start + size
        work.partial_matches.size = 0
        _push(work, cython.address(match), placement.first, placement.end)
        while work.partial_matches.size:
            work.partial_matches.size -= cython.sizeof(PartialMatch)
            match = cython.cast(cython.pointer[PartialMatch], work.partial_matches.at + work.partial_matches.size)[0]
            if match.left <= 0 and match.right >= phrase.length:
                cover(work.stitcher, match.first, match.end, 1)
            else:
                _extend(work, phrase, cython.address(match))
    return 0


@cython.cfunc
@cython.nogil
def _next_rarest(work: Workspace, phrase: cython.pointer[Phrase], taken: cython.p_uchar) -> i64:
    rarest: u32 = 0
    fewest: u64 = cython.cast(u64, -1)
    word: u32
    for word in range(cython.cast(u32, phrase.length)):
        info = _info(work, phrase, word, 0)
        if not taken[word] and info.postings + info.borrowed < fewest:
            rarest, fewest = word, info.postings + info.borrowed
    taken[rarest] = True
    return rarest


@cython.cfunc
@cython.nogil
def _cover_phrase(work: Workspace, infos: cython.pointer[TermInfo], length: u32) -> cint:
    """Tell the stitcher of every occurrence of a phrase, at least in the versions within the time range."""
    phrase = cython.declare(Phrase)
    this = cython.address(phrase)
    phrase.infos = infos
    phrase.length = length
    phrase.sources = work.here.fragments.count + 1
    word: u32
    for word in range(length):
        if not _info(work, this, word, 0).versions:
            return 0
    readers: usize = cython.cast(usize, length) * phrase.sources
    work.readers.size = 0
    room8(work.readers, readers * (cython.sizeof(Postings) + 1) + length)
    phrase.readers = cython.cast(cython.pointer[Postings], work.readers.at)
    work.readers.size = readers * cython.sizeof(Postings)
    phrase.opened = zeroed8(work.readers, readers + length)
    taken = phrase.opened + readers

    anchor: i32 = _next_rarest(work, this, taken)
    work.gather(_info(work, this, anchor, 0), phrase.readers + anchor * phrase.sources)
    if _info(work, this, anchor, 0).borrowed:
        _gather_borrowed(work, this, anchor)
    shift: u32 = work.here.shift
    work.sizes.size = 0
    sizes: u32p = room32(work.sizes, work.addresses.size)
    i: usize
    for i in range(work.addresses.size):
        sizes[i] = value_at(cython.address(work.here.weave.words), work.addresses.at[i] >> shift)
        if sizes[i] > cython.cast(u32, 1 << shift):
            return damaged(cython.address(work.here.weave.words.region))
    for _ in range(length - 1):
        if work.addresses.size:
            word = _next_rarest(work, this, taken)
            _keep_where_word_fits(work, this, word, word - anchor)

    inside: usize = 0
    for i in range(work.addresses.size):
        address: u32 = work.addresses.at[i]
        start: i32 = anchor - cython.cast(i32, address & ((1 << shift) - 1))
        if start <= 0 and start + cython.cast(i32, sizes[i]) >= phrase.length:
            work.addresses.at[inside] = address
            inside += 1
        else:
            _cover_across(work, this, address >> shift, start, sizes[i])
    work.addresses.size = inside
    return work.cover_addresses()


@cython.cclass
class PhraseQuery(Query):
    """Two or more words in a row. It scores as one term whose weight is the sum of theirs."""

    def __init__(self, terms: tuple[bytes, ...]) -> None:
        self.terms = terms
        self.needs_positions = True

    def highlighted(self) -> list[TermSequence]:
        return [TermSequence(self.terms)]

    def label(self) -> str:
        return '"' + b" ".join(self.terms).decode(errors="replace") + '"'

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def open(self, work: Workspace, clause: cython.pointer[Clause], cursor: cython.pointer[Cursor]) -> cint:
        _cover_phrase(work, find_positions(clause), clause.term_count)
        cursor.kind, cursor.count = TERM_LEAF, work.stitcher.drain(cython.NULL, work.runs)
        return 0
