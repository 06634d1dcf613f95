"""The sorted dictionary of a segment's terms, front-coded in blocks of 16. All numbers are varints.

term_heads = (head:u64 offset:u64)*         a block's first 8 bytes as a big-endian number
terms      = (postings_offset runs_offset entry*)*
entry      = shared:u8 fresh:u8 byte* versions (postings*4 + 2*is_borrowed + is_stitched)
             [postings_size] [borrowed] [runs runs_size documents]
"""

import cython
from cython.cimports.fragidx.native.bits import cint, get_varint, load64, swap_bytes, u8, u8p, u64, usize
from cython.cimports.fragidx.native.vectors import Bytes, U64s, append, push64, put_varint, zeroed8
from cython.cimports.fragidx.segments.regions import damaged, open_region, span
from cython.cimports.fragidx.segments.terms import TERMS_BLOCK, Dictionary, TermInfo, TermWalk
from cython.cimports.fragidx.text.words import TERM_ROOM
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


class DictionaryWriter:
    """Takes terms in order. Each term's lists follow those of the term before."""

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
        sizes: u8p = zeroed8(self.blocks, 2)
        sizes[0], sizes[1] = shared, length - shared
        append(self.blocks, term + shared, length - shared)
        put_varint(self.blocks, info.versions)
        put_varint(self.blocks, info.postings * 4 + 2 * (info.borrowed > 0) + (info.runs > 0))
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
    at: usize = walk.at + 2
    if at > size:
        return damaged(cython.address(walk.dictionary.blocks))
    shared: usize = data[at - 2]
    fresh: usize = data[at - 1]
    if shared > walk.length or shared + fresh > TERM_ROOM or at + fresh > size:
        return damaged(cython.address(walk.dictionary.blocks))
    memcpy(cython.address(walk.term[shared]), data + at, fresh)
    walk.length = shared + fresh
    at += fresh
    info = cython.address(walk.info)
    info.postings_offset += info.postings_size
    info.runs_offset += info.runs_size
    info.versions = get_varint(data, cython.address(at), size)
    flags: u64 = get_varint(data, cython.address(at), size)
    info.postings = flags >> 2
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
