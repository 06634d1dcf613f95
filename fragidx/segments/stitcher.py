"""Stitching: adds up overlapping ranges of slots into runs, in time proportional to the number of ranges."""

import cython
from cython.cimports.fragidx.native.bits import NONE, cint, i64, trailing_zeros, u32, u32p, u64, u64p, usize
from cython.cimports.fragidx.native.vectors import Bytes, room8
from cython.cimports.fragidx.segments.runs import Run
from cython.cimports.libc.stdlib import calloc, free


class Stitcher:
    """Builds the runs of one term. Call `cover` (stitcher.pxd) for each range, then `drain`, which resets it."""

    room: usize
    touched: u64p

    def __dealloc__(self) -> None:
        free(self.touched)

    def prepare(self, slots: usize) -> cint:
        self.lowest = NONE
        self.highest = 0
        if slots < self.room:
            return 0
        groups: usize = slots // 4096 + 1
        memory: u64p = cython.cast(u64p, calloc(groups * (64 + 1 + 2048), 8))
        if not memory:
            raise MemoryError
        free(self.touched)
        self.touched = memory
        self.summary = memory + 64 * groups
        self.steps = cython.cast(u32p, memory + 65 * groups)
        self.room = groups * 4096
        return 0

    def drain(self, documents: cython.pointer[cython.const[u32]], out: Bytes) -> i64:
        """Append the runs to `out` and return their number. Given each slot's document, no run spans two."""
        count: i64 = 0
        first: u32 = 0
        frequency: u32 = 0
        group: usize
        for group in range(self.lowest >> 12, (self.highest >> 12) + 1):
            words: u64 = self.summary[group]
            self.summary[group] = 0
            while words:
                word: usize = 64 * group + trailing_zeros(words)
                words &= words - 1
                bits: u64 = self.touched[word]
                self.touched[word] = 0
                runs = cython.cast(cython.pointer[Run], room8(out, 64 * cython.sizeof(Run)))
                made: usize = 0
                while bits:
                    slot: u32 = 64 * word + trailing_zeros(bits)
                    bits &= bits - 1
                    step: u32 = self.steps[slot]
                    self.steps[slot] = 0
                    if step or (frequency and documents and documents[slot] != documents[first]):
                        runs[made].first = first
                        runs[made].end = slot
                        runs[made].frequency = frequency
                        made += frequency != 0
                        first = slot
                        frequency += step
                out.size += made * cython.sizeof(Run)
                count += made
        self.lowest = NONE
        self.highest = 0
        return count
