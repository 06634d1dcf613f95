"""A frequent term's list, stitched ahead of time into runs of versions.

    list   = block                                      up to 128 runs
           | (end:u32 offset:u32 damping:f32)* block*
    block  = gaps spans-1 frequencies-1                 each a block of numbers.py

A gap counts from the end of the run before. `damping` is the least `length_norm / frequency` in a
block, at the segment's own mean length; it bounds the block's BM25 scores from above.
"""

import cython
from cython.cimports.fragidx.native.bits import (
    cint,
    f64,
    load32,
    store32,
    u8p,
    u32,
    u32p,
    u64,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, zeroed8
from cython.cimports.fragidx.segments.numbers import choose_coding, get_numbers, put_numbers
from cython.cimports.fragidx.segments.regions import Region, damaged, span
from cython.cimports.fragidx.segments.runs import RUNS_BLOCK, SKIP_SIZE, Run, RunList, least, length_norm
from cython.cimports.libc.string import memcpy


@cython.cfunc
@cython.nogil
def _write_block(out: Bytes, runs: cython.pointer[cython.const[Run]], count: usize, start: u32) -> cint:
    numbers = cython.declare(u32[384])
    i: usize
    for i in range(count):
        numbers[i] = runs[i].first - (runs[i - 1].end if i else start)
        numbers[count + i] = runs[i].end - runs[i].first - 1
        numbers[2 * count + i] = runs[i].frequency - 1
    for i in range(3):
        part: u32p = cython.address(numbers[i * count])
        put_numbers(out, part, count, choose_coding(part, count, count // 2))
    return 0


def write_runs(
    out: Bytes,
    runs: cython.pointer[cython.const[Run]],
    count: usize,
    lengths: cython.pointer[cython.const[u32]],
    mean_length: f64,
) -> cint:
    """Appends a term's list. With no `lengths`, its blocks have no bounds on their scores."""
    if count <= RUNS_BLOCK:
        return _write_block(out, runs, count, 0)
    blocks: usize = (count + RUNS_BLOCK - 1) // RUNS_BLOCK
    skips: usize = out.size
    zeroed8(out, SKIP_SIZE * blocks)
    block: usize
    i: usize
    for block in range(blocks):
        first: usize = block * RUNS_BLOCK
        end: usize = min(count, first + RUNS_BLOCK)
        lowest: f64 = 1e30 if lengths else 0
        for i in range(first, end if lengths else first):
            norm: f64 = length_norm(least(lengths, runs[i].first, runs[i].end), mean_length)
            lowest = min(lowest, norm / runs[i].frequency)
        damping: cython.float = lowest * 0.99999  # rounding must not raise it
        skip: u8p = out.at + skips + SKIP_SIZE * block
        store32(skip, runs[end - 1].end)
        store32(skip + 4, out.size - skips - SKIP_SIZE * blocks)
        memcpy(skip + 8, cython.address(damping), 4)
        _write_block(out, runs + first, end - first, runs[first - 1].end if first else 0)
    return 0


def open_runs(
    runs: cython.pointer[RunList], region: cython.pointer[Region], offset: usize, size: usize, count: usize, slots: u32
) -> cint:
    if count > slots:
        return damaged(region)
    runs.region = region
    runs.count = count
    runs.slots = slots
    runs.blocks = (count + RUNS_BLOCK - 1) // RUNS_BLOCK
    runs.skips = cython.NULL
    runs.offset = offset
    runs.limit = offset + size
    if runs.blocks > 1:
        runs.skips = span(region, offset, SKIP_SIZE * runs.blocks)
        runs.offset += SKIP_SIZE * runs.blocks
    return 0


def block_after(runs: cython.pointer[RunList], block: u32, slot: u32) -> u32:
    """The first block from this one on that may have a run which ends after `slot`."""
    if not runs.skips:
        return block
    step: u32 = 1
    while block < runs.blocks and load32(runs.skips + SKIP_SIZE * block) <= slot:
        if block + step < runs.blocks and load32(runs.skips + SKIP_SIZE * (block + step)) <= slot:
            block += step
            step *= 2
        else:
            block += 1
            step = max(step // 4, cython.cast(u32, 1))
    return block


def block_damping(runs: cython.pointer[RunList], block: u32) -> cython.float:
    damping: cython.float = 0
    if runs.skips:
        memcpy(cython.address(damping), runs.skips + SKIP_SIZE * block + 8, 4)
    return damping


def read_runs(runs: cython.pointer[RunList], block: u32, out: cython.pointer[Run]) -> cint:
    """Decode a block and return the number of its runs."""
    count: usize = min(runs.count - block * RUNS_BLOCK, cython.cast(usize, RUNS_BLOCK))
    offset: usize = runs.offset + (load32(runs.skips + SKIP_SIZE * block + 4) if block else 0)
    slot: u64 = load32(runs.skips + SKIP_SIZE * (block - 1)) if block else 0
    size: usize = (
        runs.offset + load32(runs.skips + SKIP_SIZE * (block + 1) + 4) if block + 1 < runs.blocks else runs.limit
    ) - offset
    data = span(runs.region, offset, size)
    numbers = cython.declare(u32[384])
    i: usize
    for i in range(3):
        used: usize = get_numbers(data, size, cython.address(numbers[i * RUNS_BLOCK]), count)
        if not used:
            return damaged(runs.region)
        data, size = data + used, size - used
    for i in range(count):
        slot += numbers[i]
        out[i].first = slot
        slot += cython.cast(u64, numbers[RUNS_BLOCK + i]) + 1
        out[i].end = slot
        out[i].frequency = numbers[2 * RUNS_BLOCK + i] + 1
    if slot > runs.slots:
        return damaged(runs.region)
    return count
