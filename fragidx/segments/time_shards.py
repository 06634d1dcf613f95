"""Time shards, after Anand et al., "Index Maintenance for Time-Travel Text Search".

Fragments are numbered by shard, then by the start of their lifetime, which shards every term's
postings at once. In a shard no lifetime subsumes more than a bounded number of others, so reading
from the first fragment alive at a time wastes little. Fragments still alive form the last, active shard.

    shard_starts = first_fragment:u32* fragments:u32
    impacts      = (begin:i64 reach:i64)*

Each shard's impact list has an entry for every `stride` fragments: when the first of them begins,
and the latest end of any fragment up to the last of them.
"""

import cython
from cython.cimports.fragidx.native.bits import FOREVER, cint, i64, i64p, u32, u32p, usize
from cython.cimports.fragidx.native.vectors import U32s, U64s, memory_of, push32, push64, room64
from cython.cimports.fragidx.segments.regions import damaged, open_region, span, whole_section
from cython.cimports.fragidx.segments.time_shards import Shards

from fragidx.native.arrays import IntArray
from fragidx.segments.container import Container, ContainerWriter


def stride_for(eta: int) -> int:
    """How many fragments share one entry of an impact list."""
    return max(1, eta // 16)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _push(heap: i64p, size: usize, value: i64) -> cython.void:
    while size and heap[(size - 1) // 2] > value:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size] = value


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _replace_least(heap: i64p, size: usize, value: i64) -> cython.void:
    at: usize = 0
    child: usize = 1
    while child < size:
        child += child + 1 < size and heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = value


def assign_shards(begins: IntArray, ends: IntArray, shard_of: IntArray, eta: int) -> None:
    """The paper's incremental sharding. Lifetimes come in order of their end; `shard_of` is filled.

    A shard's buffer holds its latest begins. The shard admits a lifetime that begins no earlier than
    the least of them, which can then subsume only the others. Sampled impact lists waste up to a
    stride at either end, so the buffers are that much smaller than eta allows.
    """
    begin: i64p = cython.cast(i64p, memory_of(begins, 8))
    end: i64p = cython.cast(i64p, memory_of(ends, 8))
    out: u32p = cython.cast(u32p, memory_of(shard_of, 4))
    count: usize = len(begins)
    room: usize = min(eta - 2 * (stride_for(eta) - 1) + 1, len(begins))
    buffers = U64s()
    shards: usize = 0
    filled: usize = room  # of the last buffer; all the others are full
    i: usize
    with cython.nogil:
        for i in range(count):
            if end[i] == FOREVER:
                out[i] = shards
                continue
            heaps: i64p = cython.cast(i64p, buffers.at)
            low: usize = 0  # the shards' begins descend, so the first that admits it is the tightest
            high: usize = shards if filled == room else shards - 1
            while low < high:
                middle: usize = (low + high) // 2
                if heaps[middle * room] <= begin[i]:
                    high = middle
                else:
                    low = middle + 1
            out[i] = low
            if low == shards:
                room64(buffers, room)
                buffers.size += room
                shards += 1
                filled = 0
            heaps = cython.cast(i64p, buffers.at) + low * room
            if low == shards - 1 and filled < room:
                _push(heaps, filled, begin[i])
                filled += 1
            else:
                _replace_least(heaps, room, begin[i])


def write_shards(out: ContainerWriter, begins: IntArray, ends: IntArray, shard_of: IntArray, eta: int) -> None:
    """Writes the shards' starts and impact lists. The arrays are in the fragments' final order."""
    begin: i64p = cython.cast(i64p, memory_of(begins, 8))
    end: i64p = cython.cast(i64p, memory_of(ends, 8))
    shard: u32p = cython.cast(u32p, memory_of(shard_of, 4))
    stride: usize = stride_for(eta)
    starts, impacts = U32s(), U64s()
    reach: i64 = 0
    i: usize
    for i in range(len(begins)):
        if i == 0 or shard[i] != shard[i - 1]:
            push32(starts, i)
            reach = end[i]
        if (i - starts.at[starts.size - 1]) % stride == 0:
            push64(impacts, begin[i])
            push64(impacts, 0)
        reach = max(reach, end[i])
        impacts.at[impacts.size - 1] = reach
    push32(starts, len(begins))
    out.add("shard_starts", starts.tobytes())
    out.add("impacts", impacts.tobytes())


def open_shards(shards: cython.pointer[Shards], container: Container) -> cint:
    shards.count = container.sections["shard_starts"][1] // 4 - 1
    shards.starts = cython.cast(
        u32p, whole_section(container, "shard_starts", 4 * cython.cast(usize, shards.count) + 4)
    )
    shards.stride = stride_for(container.metadata["eta"])
    return open_region(cython.address(shards.impacts), container, "impacts")


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _first_after(times: cython.pointer[cython.const[i64]], count: usize, time: i64) -> usize:
    """The first of `count` times that is after `time`. They are every other number of `times`."""
    low: usize = 0
    while low < count:
        middle: usize = (low + count) // 2
        if times[2 * middle] > time:
            count = middle
        else:
            low = middle + 1
    return low


def fragments_during(shards: cython.pointer[Shards], start: i64, stop: i64, out: U32s) -> cint:
    """Append a (first, end) range of fragments for each shard that has any alive from `start` to `stop`."""
    entry: usize = 0
    shard: u32
    for shard in range(shards.count):
        if shards.starts[shard + 1] <= shards.starts[shard]:
            return damaged(cython.address(shards.impacts))
        size: usize = shards.starts[shard + 1] - shards.starts[shard]
        entries: usize = (size + shards.stride - 1) // shards.stride
        impacts = cython.cast(i64p, span(cython.address(shards.impacts), 16 * entry, 16 * entries))
        entry += entries
        first: usize = _first_after(impacts + 1, entries, start)
        end: usize = _first_after(impacts, entries, stop)
        if first < end:
            push32(out, shards.starts[shard] + first * shards.stride)
            push32(out, shards.starts[shard] + min(end * shards.stride, size))
    return 0
