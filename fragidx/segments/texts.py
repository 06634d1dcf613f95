"""The stored text: each distinct piece once, in the weave's order, so that near copies compress together.

text         = zstd_frame*
frame holds    size:varint* byte*           the sizes of its pieces, then the pieces
text_firsts  = first_piece:u32* pieces:u32
text_offsets = offset:u64* end:u64
"""

import threading
from array import array
from collections import OrderedDict
from collections.abc import Iterable

import cython
from cython.cimports.fragidx.native.bits import get_varint, u8p, u32, u32p, u64, u64p, usize
from cython.cimports.fragidx.native.interner import Interner, string_at, string_size
from cython.cimports.fragidx.native.vectors import Bytes, U32s, append, filled32, memory_of, put_varint
from cython.cimports.fragidx.segments.regions import whole_section

from fragidx.compression import zstd
from fragidx.native.arrays import IntArray, StdlibInts
from fragidx.segments.container import Container, ContainerWriter

BLOCK_SIZE = 1 << 19
LEVEL = 6
_LARGEST_BLOCK = 1 << 30


def plan_blocks(pieces: Interner, order: IntArray) -> StdlibInts:
    """Where each block starts in `order`, the numbers of the pieces to store, and where the last ends."""
    numbers: u32p = cython.cast(u32p, memory_of(order, 4))
    firsts = array("I")
    limit: usize = BLOCK_SIZE
    size: usize = limit
    i: usize
    for i in range(len(order)):
        if size >= limit:
            firsts.append(i)
            size = 0
        size += string_size(pieces, numbers[i]) + 1
    firsts.append(len(order))
    return firsts


def compress_block(pieces: Interner, order: IntArray, first: usize, end: usize) -> bytes:
    """The zstd frame of the pieces from `first` to before `end` in `order`. The GIL is free meanwhile."""
    numbers: u32p = cython.cast(u32p, memory_of(order, 4))
    raw = Bytes()
    i: usize
    with cython.nogil:
        for i in range(first, end):
            put_varint(raw, string_size(pieces, numbers[i]))
        for i in range(first, end):
            append(raw, string_at(pieces, numbers[i]), string_size(pieces, numbers[i]))
    return zstd.compress(raw.tobytes(), LEVEL)


def write_texts(out: ContainerWriter, firsts: StdlibInts, frames: Iterable[bytes]) -> None:
    offsets = array("Q", [0])

    def measured(frame: bytes) -> bytes:
        offsets.append(offsets[len(offsets) - 1] + len(frame))
        return frame

    out.add_parts("text", map(measured, frames))
    out.add("text_firsts", firsts)
    out.add("text_offsets", offsets)


class TextBlock:
    """A decompressed frame, with the pieces from `first` to before `end`."""

    def __init__(self, data: bytes, first: u32, end: u32) -> None:
        self.data = data
        self.first = first
        self.end = end
        self.starts = U32s()
        size: usize = len(data)
        if not 0 < end - first <= size:
            raise ValueError("wrong number of pieces")
        starts: u32p = filled32(self.starts, end - first + 1, 0)
        at: usize = 0
        total: u64 = 0
        i: usize
        for i in range(end - first):
            total += cython.cast(u32, get_varint(cython.cast(u8p, data), cython.address(at), size))
            starts[i + 1] = total
        if at + total != size:
            raise ValueError("wrong sizes of pieces")
        for i in range(self.starts.size):
            starts[i] += at


class BlockCache:
    """The blocks used last, up to a number of bytes. Neighbouring versions need the same ones."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._blocks: OrderedDict[tuple[str, int], TextBlock] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: tuple[str, int]) -> TextBlock | None:
        with self._lock:
            block = self._blocks.get(key)
            if block is not None:
                self._blocks.move_to_end(key)
            return block

    def put(self, key: tuple[str, int], block: TextBlock) -> None:
        with self._lock:
            if self._blocks.setdefault(key, block) is block:
                self._room -= len(block.data)
            while self._room < 0 and len(self._blocks) > 1:
                self._room += len(self._blocks.popitem(last=False)[1].data)


class TextStore:
    """Reads one segment's own pieces, a block at a time."""

    def __init__(self, container: Container, cache: BlockCache) -> None:
        self.container = container
        self.cache = cache
        self.blocks = container.sections["text_firsts"][1] // 4 - 1
        self.firsts = cython.cast(u32p, whole_section(container, "text_firsts", 4 * self.blocks + 4))
        self.offsets = cython.cast(u64p, whole_section(container, "text_offsets", 8 * self.blocks + 8))

    def block_of(self, piece: u32) -> TextBlock:
        """The decompressed block that has a piece."""
        low: usize = 0
        high: usize = self.blocks
        while high - low > 1:
            middle: usize = (low + high) // 2
            if self.firsts[middle] <= piece:
                low = middle
            else:
                high = middle
        if not (self.blocks and self.firsts[low] <= piece < self.firsts[low + 1]):
            raise self.container.damage(f"it has no piece {piece}")
        key = (self.container.checksum, low)
        block = self.cache.get(key)
        if block is None:
            frame = self.container.read("text", self.offsets[low], self.offsets[low + 1] - self.offsets[low])
            try:
                data = zstd.ZstdDecompressor().decompress(frame, _LARGEST_BLOCK)
                block = TextBlock(data, self.firsts[low], self.firsts[low + 1])
            except (zstd.ZstdError, ValueError) as error:
                raise self.container.damage(f"text block {low} cannot be read ({error})") from None
            self.cache.put(key, block)
        return block
