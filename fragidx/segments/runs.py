"""A frequent term's list, stitched ahead of time into runs of versions.

    list   = block                                      up to 64 runs
           | (end:u32 offset:u32 damping:f32)* block*
    block  = gap_width:u8 span_width:u8 frequency_width:u8 (gap span-1 frequency-1)*   bit-packed

A gap counts from the end of the run before. `damping` is the least `length_norm / frequency` in a
block, at the segment's own mean length; it bounds the block's BM25 scores from above.
"""

import cython
from cython.cimports.fragidx.native.bits import (
    bit_width,
    cint,
    f64,
    get_bits,
    load32,
    put_bits,
    store32,
    u8p,
    u32,
    u64,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, zeroed8
from cython.cimports.fragidx.segments.regions import Region, damaged, span
from cython.cimports.fragidx.segments.runs import RUNS_BLOCK, SKIP_SIZE, Run, RunList, least, length_norm
from cython.cimports.libc.string import memcpy


@cython.cfunc
@cython.nogil
def _write_block(out: Bytes, runs: cython.pointer[cython.const[Run]], count: usize, start: u32) -> cint:
    gaps: u32 = 0
    spans: u32 = 0
    frequencies: u32 = 0
    i: usize
    for i in range(count):
        gaps |= runs[i].first - (runs[i - 1].end if i else start)
        spans |= runs[i].end - runs[i].first - 1
        frequencies |= runs[i].frequency - 1
    gaps, spans, frequencies = bit_width(gaps), bit_width(spans), bit_width(frequencies)
    width: usize = gaps + spans + frequencies
    data: u8p = zeroed8(out, 3 + (count * width + 7) // 8)
    data[0], data[1], data[2] = gaps, spans, frequencies
    for i in range(count):
        put_bits(data + 3, i * width, runs[i].first - (runs[i - 1].end if i else start))
        put_bits(data + 3, i * width + gaps, runs[i].end - runs[i].first - 1)
        put_bits(data + 3, i * width + gaps + spans, runs[i].frequency - 1)
    return 0


def write_runs(
    out: Bytes,
    runs: cython.pointer[cython.const[Run]],
    count: usize,
    lengths: cython.pointer[cython.const[u32]],
    mean_length: f64,
) -> cint:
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
        lowest: f64 = 1e30
        for i in range(first, end):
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
    data = span(runs.region, offset, 3)
    gaps: u32 = data[0]
    spans: u32 = data[1]
    frequencies: u32 = data[2]
    width: usize = gaps + spans + frequencies
    size: usize = (count * width + 7) // 8
    if gaps > 32 or spans > 32 or frequencies > 32 or offset + 3 + size > runs.limit:
        return damaged(runs.region)
    data = span(runs.region, offset + 3, size)
    i: usize
    for i in range(count):
        slot += get_bits(data, i * width, gaps)
        out[i].first = slot
        slot += cython.cast(u64, get_bits(data, i * width + gaps, spans)) + 1
        out[i].end = slot
        out[i].frequency = get_bits(data, i * width + gaps + spans, frequencies) + 1
    if slot > runs.slots:
        return damaged(runs.region)
    return count
