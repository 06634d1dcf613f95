"""Where to cut a list in time, after Anand's *Peer-to-Peer Web Archival and Time-Travel Search* and EverLast.

An entry that spans a cut is in the blocks on both sides. So a cut costs the entries that span it, whatever the
other cuts are, and `cut_cost` more for its row in the partition table. The budget is (blowup - 1) * entries.

    reading          the least entries read by a query for a random instant
    replication      the most entries that are in two blocks or more
    reconstruction   the highest unique reconstructibility ratio (URR) in the worst block

The first and the last are solved by dynamic programming: exactly, if a list has up to 64 boundaries and a
budget of up to 128, and otherwise on a grid of that size. Replication is greedy, and then annealed.
"""

from array import array
from collections.abc import Sequence
from itertools import pairwise

import cython
from cython.cimports.fragidx.backends.published.time_partitioner import (
    MOST_POINTS,
    MOST_STEPS,
    READING,
    REPLICATION,
    Interval,
)
from cython.cimports.fragidx.native.bits import FOREVER, cint, f64, i64, mix, u8, u32, u64, usize
from cython.cimports.fragidx.native.vectors import U64s, memory_of, push64, sort64
from cython.cimports.libc.math import exp
from cython.cimports.libc.string import memcpy, memset

STRATEGIES = ("reading", "replication", "reconstruction")
MOVES_PER_POINT = cython.declare(u32, 60)


class TimePartitioner:
    """Chooses the cuts for one list after another. A *point* is a time at which it may cut, or an end of time."""

    # For the type checker. cuts.pxd declares and explains these, and the lists are arrays of C there.
    entries: usize
    last: u32
    random: u64
    times: list[int]
    begun: list[int]
    across: list[list[int]]
    chosen: list[int]
    best: list[list[float]]
    before: list[list[int]]

    def __init__(self, strategy: str, blowup: f64, cut_cost: u32, horizon: i64) -> None:
        """Queries are expected up to `horizon`, which is where an entry with no end is taken to stop."""
        self.strategy = STRATEGIES.index(strategy)
        self.blowup, self.cut_cost, self.horizon = blowup, cut_cost, horizon
        self.boundaries = U64s()

    def choose(self, entries: cython.pointer[cython.const[Interval]], count: usize) -> cint:
        """Sets `chosen` for the points at which to cut, and for both ends of time. No entry may be empty."""
        budget: u64 = cython.cast(u64, (self.blowup - 1) * count + 1e-9)
        self.entries, self.last = count, 1
        if budget >= self.cut_cost:
            self._pick_points(entries)
        self._count(entries)
        if self.last > 1 and self.strategy == REPLICATION:
            self._take_greedily(budget)
            self._anneal(budget)
        elif self.last > 1:
            self._optimise(budget)
        return 0

    def _pick_points(self, entries: cython.pointer[cython.const[Interval]]) -> cint:
        """Takes the times at which entries begin or end as points. Of too many, it takes evenly spaced quantiles."""
        first: i64 = FOREVER
        last: i64 = -FOREVER
        i: usize
        for i in range(self.entries):
            first, last = min(first, entries[i].begin), max(last, entries[i].end)
        self.boundaries.size = 0
        for i in range(2 * self.entries):
            time: i64 = entries[i // 2].end if i % 2 else entries[i // 2].begin
            if first < time < last:
                push64(self.boundaries, time - first)
        found = self.boundaries.at
        sort64(found, self.boundaries.size, 0, 64)
        distinct: usize = 0
        for i in range(self.boundaries.size):
            if not distinct or found[i] != found[distinct - 1]:
                found[distinct] = found[i]
                distinct += 1
        points: usize = min(distinct, cython.cast(usize, MOST_POINTS - 2))
        for i in range(points):
            self.times[i + 1] = first + found[(2 * i + 1) * distinct // (2 * points)]
        self.last = points + 1
        self.times[0] = first
        self.times[self.last] = last if last != FOREVER else max(self.horizon, self.times[points] + 1)
        return 0

    def point_before(self, time: i64) -> u32:
        """The last point up to a time, or the first point if there is none."""
        low: u32 = 0
        high: u32 = self.last
        while high - low > 1:
            middle: u32 = (low + high) // 2
            low, high = (
                (middle if self.times[middle] <= time else low),
                (high if self.times[middle] <= time else middle),
            )
        return low

    def _count(self, entries: cython.pointer[cython.const[Interval]]) -> cython.void:
        """Fills `begun` and `across`, and leaves only the ends of time chosen."""
        points: u32 = self.last + 1
        i: usize
        j: usize
        for i in range(points):
            memset(self.across[i], 0, 4 * points)
            self.begun[i] = 0
            self.chosen[i] = i == 0 or i == self.last
        for i in range(self.entries):
            first: u32 = self.point_before(entries[i].begin) + 1  # the first point that it may span
            self.begun[first] += 1
            self.across[first][self.point_before(entries[i].end - 1)] += 1
        for i in range(1, points):
            self.begun[i] += self.begun[i - 1]
            later: u32 = 0
            for j in range(points, i, -1):
                later += self.across[i][j - 1]
                self.across[i][j - 1] = later + self.across[i - 1][j - 1]

    def live(self, i: u32, j: u32) -> u32:
        """The entries of the block between two points."""
        return self.across[i][i] + self.begun[j] - self.begun[i]

    def unique_ratio(self, i: u32, j: u32) -> f64:
        """The share of a block's entries that span exactly one of its ends. An empty block has nothing to lose."""
        spanning: u32 = self.across[i][i] + self.across[j][j] - 2 * self.across[i][j]
        return spanning / cython.cast(f64, self.live(i, j)) if self.live(i, j) else 1

    def replicated(self) -> u32:
        """The entries that span a chosen cut. Each is counted at the first that it spans."""
        total: u32 = 0
        previous: u32 = 0
        j: u32
        for j in range(1, self.last):
            if self.chosen[j]:
                total, previous = total + self.across[j][j] - self.across[previous][j], j
        return total

    def spent(self) -> u64:
        """What the chosen cuts cost of the budget."""
        total: u64 = 0
        j: u32
        for j in range(1, self.last):
            total += self.across[j][j] + self.cut_cost if self.chosen[j] else 0
        return total

    def _optimise(self, budget: u64) -> cython.void:
        """best[j][b] is the least loss of the blocks up to a cut at j, for b steps of the budget or less."""
        unit: u64 = (budget + MOST_STEPS - 1) // MOST_STEPS if budget else 1
        steps: u32 = budget // unit
        costs = cython.declare(u32[66])
        i: u32
        j: u32
        b: u32
        for b in range(steps + 1):
            self.best[0][b] = 0 if self.strategy == READING else -1
        for j in range(1, self.last + 1):
            cost: u32 = (self.across[j][j] + self.cut_cost + unit - 1) // unit if j < self.last else 0
            costs[j] = cost
            for b in range(steps + 1):
                self.best[j][b] = 1e300
            for i in range(j):
                length: f64 = self.times[j] - self.times[i]
                loss: f64 = length * self.live(i, j) if self.strategy == READING else -self.unique_ratio(i, j)
                for b in range(cost, steps + 1):
                    so_far: f64 = self.best[i][b - cost]
                    value: f64 = so_far + loss if self.strategy == READING else max(so_far, loss)
                    if value < self.best[j][b]:
                        self.best[j][b], self.before[j][b] = value, i
        j, b = self.last, steps
        while j:
            self.chosen[j] = True
            j, b = self.before[j][b], b - costs[j]

    def _take_greedily(self, budget: u64) -> cython.void:
        """Keeps adding the cut that replicates the most new entries for its cost, while one fits the budget."""
        j: u32
        while True:
            have: u32 = self.replicated()
            left: u64 = budget - self.spent()
            pick: u32 = 0
            most: f64 = 0
            for j in range(1, self.last):
                cost: u64 = self.across[j][j] + self.cut_cost
                if not self.chosen[j] and 0 < cost <= left:
                    self.chosen[j] = True
                    gain: u32 = self.replicated() - have
                    self.chosen[j] = False
                    merit: f64 = gain / cython.cast(f64, cost) * (1 + 1e-9 * gain)  # of equals, the larger
                    if merit > most:
                        pick, most = j, merit
            if not pick:
                return
            self.chosen[pick] = True

    def _draw(self, below: u32) -> u32:
        self.random = mix(self.random, 0x9E3779B9)
        return (self.random >> 32) * below >> 32

    def _anneal(self, budget: u64) -> cython.void:
        """A move adds a cut, and drops others until it fits. Seeded, so that publishing again gives the same."""
        current, highest = cython.declare(u8[66]), cython.declare(u8[66])
        points: u32 = self.last + 1
        memcpy(current, self.chosen, points)
        memcpy(highest, self.chosen, points)
        value: f64 = self.replicated()
        record: f64 = value
        moves: u32 = MOVES_PER_POINT * (self.last - 1)
        self.random = self.entries
        move: u32
        for move in range(moves):
            point: u32 = 1 + self._draw(self.last - 1)
            if self.across[point][point] + self.cut_cost > budget or not self.across[point][point]:
                continue
            self.chosen[point] = not self.chosen[point]
            while self.spent() > budget:
                dropped: u32 = 1 + self._draw(self.last - 1)
                while dropped == point or not self.chosen[dropped]:
                    dropped = dropped % (self.last - 1) + 1
                self.chosen[dropped] = False
            tried: f64 = self.replicated()
            heat: f64 = (0.5 + 0.03 * self.entries) * (moves - move) / moves
            if tried >= value or self._draw(1 << 20) < exp((tried - value) / heat) * (1 << 20):
                value = tried
                memcpy(current, self.chosen, points)
            else:
                memcpy(self.chosen, current, points)
            if value > record:
                record = value
                memcpy(highest, current, points)
        memcpy(self.chosen, highest, points)

    def cuts(self, intervals: Sequence[tuple[int, int]]) -> list[int]:
        """The times at which it would cut a list, given as each entry's begin and end."""
        self.choose(cython.cast(cython.pointer[Interval], memory_of(flat := _flat(intervals), 8)), len(flat) // 2)
        return [self.times[j] for j in range(1, self.last) if self.chosen[j]]

    def measures(self, intervals: Sequence[tuple[int, int]], cuts: Sequence[int]) -> tuple[float, float, list[float]]:
        """The blowup, the replication and each block's URR of a list with these cuts, of which there may be 64."""
        if len(cuts) > MOST_POINTS - 2:
            raise ValueError("too many cuts")
        self.entries, self.last = len(intervals), len(cuts) + 1
        for j, time in enumerate(cuts):
            self.times[j + 1] = time
        self._count(cython.cast(cython.pointer[Interval], memory_of(flat := _flat(intervals), 8)))
        memset(self.chosen, 1, self.last)
        blocks = list(pairwise(range(self.last + 1)))
        ratios = [self.unique_ratio(i, j) for i, j in blocks]
        count: f64 = len(flat) // 2
        return sum([self.live(i, j) for i, j in blocks]) / count, self.replicated() / count, ratios


def _flat(intervals: Sequence[tuple[int, int]]) -> Sequence[int]:
    return array("q", [time for interval in intervals for time in interval])
