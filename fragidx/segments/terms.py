"""The sorted dictionary of a segment's terms, front-coded in blocks of 16. All numbers are varints.

term_heads = (head:u64 offset:u64)*         a block's first 8 bytes as a big-endian number
terms      = (postings_offset runs_offset entry*)*
entry      = sizes:u8 [shared:u8 fresh:u8] byte* flags [versions] [postings_size] [borrowed] [runs runs_size documents]

`sizes` is 16 * shared + fresh, or 0 if they do not fit. `flags` is 8 * postings, plus 4 if the number of
versions differs from that, 2 if any postings are borrowed, and 1 if the term is stitched.
"""

import cython
from cython.cimports.fragidx.analysis.words import TERM_ROOM
from cython.cimports.fragidx.native.bits import cint, get_varint, load64, swap_bytes, u8, u8p, u32, u64, usize
from cython.cimports.fragidx.native.interner import Interner, string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U32s, U64s, append, push32, push64, put_varint, room8, zeroed8
from cython.cimports.fragidx.segments.regions import damaged, open_region, span
from cython.cimports.fragidx.segments.terms import TERMS_BLOCK, Dictionary, TermInfo, TermWalk
from cython.cimports.libc.stdlib import qsort
from cython.cimports.libc.string import memcmp, memcpy, memset

from fragidx.segments.container import Container, ContainerWriter


def term_head(term: cython.pointer[cython.const[u8]], length: usize) -> u64:
    head: u64 = 0
    memcpy(cython.address(head), term, length if length < 8 else 8)
    return swap_bytes(head)


def compare_bytes(
    left: cython.pointer[cython.const[u8]], left_size: usize, right: cython.pointer[cython.const[u8]], right_size: usize
) -> cint:
    order: cint = memcmp(left, right, min(left_size, right_size))
    return order if order else (left_size > right_size) - (left_size < right_size)


SortKey = cython.struct(head=u64, text=u8p, size=u32, number=u32)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(left: cython.p_const_void, right: cython.p_const_void) -> cint:
    a = cython.cast(cython.pointer[SortKey], left)
    b = cython.cast(cython.pointer[SortKey], right)
    if a.head != b.head:
        return 1 if a.head > b.head else -1
    return compare_bytes(a.text, a.size, b.text, b.size)


def sort_strings(strings: Interner) -> U32s:
    """The strings' numbers, in the order of their bytes."""
    scratch: Bytes = Bytes()
    order: U32s = U32s()
    i: usize
    with cython.nogil:
        entries = cython.cast(cython.pointer[SortKey], room8(scratch, strings.count * cython.sizeof(SortKey)))
        for i in range(strings.count):
            entries[i].text, entries[i].size, entries[i].number = string_at(strings, i), string_size(strings, i), i
            entries[i].head = term_head(entries[i].text, entries[i].size)
        qsort(entries, strings.count, cython.sizeof(SortKey), _compare)
        for i in range(strings.count):
            push32(order, entries[i].number)
    return order


class DictionaryWriter:
    """Builds the dictionary from terms given in order. Each term's lists follow those of the term before."""

    length: usize
    term: u8p

    def __init__(self) -> None:
        self.heads = U64s()
        self.blocks = Bytes()
        self.count = 0

    def add(self, term: cython.pointer[cython.const[u8]], length: usize, info: cython.pointer[TermInfo]) -> cint:
        shared: usize = 0
        if self.count % TERMS_BLOCK == 0:
            push64(self.heads, term_head(term, length))
            push64(self.heads, self.blocks.size)
            put_varint(self.blocks, info.postings_offset)
            put_varint(self.blocks, info.runs_offset)
        else:
            while shared < min(length, self.length) and self.term[shared] == term[shared]:
                shared += 1
        if shared < 16 and length - shared < 16:
            zeroed8(self.blocks, 1)[0] = 16 * shared + length - shared
        else:
            sizes: u8p = zeroed8(self.blocks, 3)
            sizes[1], sizes[2] = shared, length - shared
        append(self.blocks, term + shared, length - shared)
        differs: cython.bint = info.versions != info.postings
        put_varint(self.blocks, 8 * info.postings + 4 * differs + 2 * (info.borrowed > 0) + (info.runs > 0))
        if differs:
            put_varint(self.blocks, info.versions)
        if info.postings:
            put_varint(self.blocks, info.postings_size)
        if info.borrowed:
            put_varint(self.blocks, info.borrowed)
        if info.runs:
            put_varint(self.blocks, info.runs)
            put_varint(self.blocks, info.runs_size)
            put_varint(self.blocks, info.documents)
        memcpy(self.term, term, length)
        self.length = length
        self.count += 1
        return 0

    def write(self, out: ContainerWriter) -> None:
        out.add("term_heads", self.heads.tobytes())
        out.add("terms", self.blocks.tobytes())


def open_dictionary(dictionary: cython.pointer[Dictionary], container: Container) -> cint:
    open_region(cython.address(dictionary.heads), container, "term_heads")
    return open_region(cython.address(dictionary.blocks), container, "terms")


@cython.cfunc
@cython.nogil
def _enter(walk: cython.pointer[TermWalk], block: usize) -> cint:
    heads = cython.address(walk.dictionary.heads)
    blocks = cython.address(walk.dictionary.blocks)
    start: usize = load64(span(heads, 16 * block + 8, 8))
    end: usize = load64(span(heads, 16 * block + 24, 8)) if 16 * block + 16 < heads.size else blocks.size
    walk.block = block
    walk.size = end - start
    walk.data = span(blocks, start, walk.size)
    walk.at = walk.length = 0
    walk.info.postings_size = walk.info.runs_size = 0
    walk.info.postings_offset = get_varint(walk.data, cython.address(walk.at), walk.size)
    walk.info.runs_offset = get_varint(walk.data, cython.address(walk.at), walk.size)
    return 0


def next_term(walk: cython.pointer[TermWalk]) -> cint:
    """Move to the next term. Returns 0 after the last."""
    if walk.at == walk.size:
        if 16 * walk.block + 16 >= walk.dictionary.heads.size:
            return 0
        _enter(walk, walk.block + 1)
    data = walk.data
    size: usize = walk.size
    if walk.at >= size:
        return damaged(cython.address(walk.dictionary.blocks))
    at: usize = walk.at + 1
    shared: usize = data[at - 1] >> 4
    fresh: usize = data[at - 1] & 15
    if not fresh:
        shared, fresh, at = data[at], data[at + 1], at + 2
    if shared > walk.length or shared + fresh > TERM_ROOM or at + fresh > size:
        return damaged(cython.address(walk.dictionary.blocks))
    memcpy(cython.address(walk.term[shared]), data + at, fresh)
    walk.length = shared + fresh
    at += fresh
    info = cython.address(walk.info)
    info.postings_offset += info.postings_size
    info.runs_offset += info.runs_size
    flags: u64 = get_varint(data, cython.address(at), size)
    info.postings = flags >> 3
    info.versions = get_varint(data, cython.address(at), size) if flags & 4 else info.postings
    info.postings_size = get_varint(data, cython.address(at), size) if info.postings else 0
    info.borrowed = get_varint(data, cython.address(at), size) if flags & 2 else 0
    info.runs = get_varint(data, cython.address(at), size) if flags & 1 else 0
    info.runs_size = get_varint(data, cython.address(at), size) if flags & 1 else 0
    info.documents = get_varint(data, cython.address(at), size) if flags & 1 else 0
    if at > size or info.postings >> 32:
        return damaged(cython.address(walk.dictionary.blocks))
    walk.at = at
    return 1


def seek_term(
    walk: cython.pointer[TermWalk],
    dictionary: cython.pointer[Dictionary],
    term: cython.pointer[cython.const[u8]],
    length: usize,
) -> cint:
    """Move to the first term that is not less than this one. Returns 0 if there is none."""
    walk.dictionary = dictionary
    head: u64 = term_head(term, length)
    low: usize = 0
    high: usize = dictionary.heads.size // 16
    if not high:
        return 0
    while high - low > 1:
        middle: usize = (low + high) // 2
        found: u64 = load64(span(cython.address(dictionary.heads), 16 * middle, 8))
        before: cython.bint = found < head
        if found == head:
            _enter(walk, middle)
            next_term(walk)
            before = compare_bytes(walk.term, walk.length, term, length) <= 0
        low, high = (middle if before else low), (high if before else middle)
    _enter(walk, low)
    while next_term(walk):
        if compare_bytes(walk.term, walk.length, term, length) >= 0:
            return 1
    return 0


def find_term(
    dictionary: cython.pointer[Dictionary],
    term: cython.pointer[cython.const[u8]],
    length: usize,
    info: cython.pointer[TermInfo],
) -> cint:
    """Fill `info`, with zeros if the term is absent."""
    walk = cython.declare(TermWalk)
    if seek_term(cython.address(walk), dictionary, term, length) and not compare_bytes(
        walk.term, walk.length, term, length
    ):
        info[0] = walk.info
        return 1
    memset(info, 0, cython.sizeof(TermInfo))
    return 0
