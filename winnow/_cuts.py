"""The winnowing loop, in amortised constant time per hash.

After a cut, the next one depends only on the `window` hashes that follow it. A caller may
therefore restart at any known cut, and may supply the hashes a few at a time.
"""

from array import array

import cython
from cython.cimports.cpython.mem import PyMem_Free, PyMem_Malloc
from cython.cimports.libc.stdint import uint32_t, uint64_t
from cython.cimports.winnow._cuts import Winnower, shingle, usize


def restart(
    state: cython.pointer[Winnower], window: usize, scratch: cython.pointer[usize], at_cut: cython.bint
) -> None:
    """Begin at position 0, which is a known cut or the start of the input. `scratch` has `window` entries."""
    state.window = window
    state.least = scratch
    state.chosen = state.block_end = state.tail = state.tail_end = 0
    state.unseen = 1 if at_cut else 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _scan_block(state: cython.pointer[Winnower], hashes: cython.pointer[cython.const[uint32_t]], end: usize) -> usize:
    """Record the minima of the window that ends at `end`, and return its rightmost least position."""
    best: usize = end
    lowest: uint32_t = hashes[end]
    back: usize
    for back in range(state.window):
        if hashes[end - back] < lowest:
            best = end - back
            lowest = hashes[best]
        state.least[back] = best
    state.block_end = state.tail_end = end
    state.tail = 0
    return best


def next_cut(state: cython.pointer[Winnower], hashes: cython.pointer[cython.const[uint32_t]], count: usize) -> usize:
    """The next cut among the first `count` hashes, or 0 if they hold no further one."""
    if state.unseen == 0:
        if count < state.window:
            return 0
        state.chosen = _scan_block(state, hashes, state.window - 1)
        state.unseen = state.window
        if state.chosen:
            return state.chosen
    at: usize = state.unseen
    expiry: usize = state.chosen + state.window
    stop: usize = min(count, expiry + 1)
    while at < stop and hashes[at] >= hashes[state.chosen]:
        at += 1
    if at < stop:
        state.chosen = state.block_end = at
        state.tail = 0
        state.unseen = at + 1
        return at
    if at <= expiry:
        state.unseen = at
        return 0
    state.unseen = at
    if state.chosen >= state.block_end:
        state.chosen = _scan_block(state, hashes, expiry)
        return state.chosen
    for at in range(state.tail_end + 1, expiry + 1):
        if state.tail == 0 or hashes[at] <= hashes[state.tail]:
            state.tail = at
    state.tail_end = expiry
    at = state.least[state.block_end - state.chosen - 1]
    state.chosen = state.tail if state.tail and hashes[state.tail] <= hashes[at] else at
    return state.chosen


def cuts_of(hashes: array[int], window: usize) -> list[int]:
    """Every cut in an array of 32-bit hashes."""
    cuts: list[int] = []
    state = cython.declare(Winnower)
    scratch = cython.cast(cython.pointer[usize], PyMem_Malloc(window * cython.sizeof(usize)))
    if not scratch:
        raise MemoryError
    address: usize = hashes.buffer_info()[0]
    count: usize = len(hashes)
    try:
        restart(cython.address(state), window, scratch, False)
        while True:
            cut: usize = next_cut(cython.address(state), cython.cast(cython.pointer[uint32_t], address), count)
            if not cut:
                return cuts
            cuts.append(cut)
    finally:
        PyMem_Free(scratch)


def shingles_of(text: str) -> tuple[array[int], array[int]]:
    """Where each run of letters and digits starts, and the hash of it with the next two."""
    starts, hashes = array("Q"), array("I")
    older: uint64_t = 0
    old: uint64_t = 0
    word: uint64_t = 0
    inside: cython.bint = False
    at: cython.Py_ssize_t
    letter: cython.Py_UCS4
    for at, letter in enumerate(text + " "):
        if letter.isalnum():
            if not inside:
                starts.append(at)
                word, inside = 0xCBF29CE484222325, True
            word = (word ^ cython.cast(uint64_t, letter)) * cython.cast(uint64_t, 0x100000001B3)
        elif inside:
            hashes.append(shingle(older, old, word))
            older, old, inside = old, word, False
    hashes.append(shingle(older, old, 0))
    hashes.append(shingle(old, 0, 0))
    return starts, hashes[2:]
