"""A hash table from a fragment's key to a placement of each of its stored pieces.

Only the top bits of a key are kept: some choose the bucket, and the next 12 are its fingerprint. A match
is a hint, which the writer confirms by comparing the text.
"""

import cython
from cython.cimports.fragidx.native.bits import bit_width, cint, u32, u64, usize
from cython.cimports.fragidx.native.vectors import U32s, push32
from cython.cimports.fragidx.segments.columns import open_column, value_at
from cython.cimports.fragidx.segments.keys import Keys

from fragidx.native.arrays import NumpyInts
from fragidx.segments.columns import pack_column
from fragidx.segments.container import Container, ContainerWriter

PRINT_BITS = cython.declare(u32, 12)


def write_keys(out: ContainerWriter, keys: NumpyInts, placements: NumpyInts) -> None:
    """Writes the table. Both arrays have an entry per stored piece."""
    import numpy as np

    bucket_bits: u32 = bit_width(len(keys) // 8)
    kept = keys >> np.uint64(64 - PRINT_BITS - bucket_bits)
    order = np.argsort(kept)
    kept = kept[order]
    bounds = np.arange((1 << bucket_bits) + 1, dtype=np.uint64) << np.uint64(PRINT_BITS)
    out.add("key_buckets", pack_column(np.searchsorted(kept, bounds).astype(np.uint32)))
    out.add("key_prints", pack_column((kept & np.uint64((1 << PRINT_BITS) - 1)).astype(np.uint32)))
    out.add("key_placements", pack_column(placements[order].astype(np.uint32)))


def open_keys(keys: cython.pointer[Keys], container: Container) -> cint:
    open_column(cython.address(keys.buckets), container, "key_buckets")
    open_column(cython.address(keys.prints), container, "key_prints")
    open_column(cython.address(keys.placements), container, "key_placements")
    keys.bucket_bits = bit_width(keys.prints.count // 8)
    return 0


def find_key(keys: cython.pointer[Keys], key: u64, placements: U32s) -> cint:
    """Append the placements that may be of this key's fragment."""
    key >>= 64 - PRINT_BITS - keys.bucket_bits
    start: usize = value_at(cython.address(keys.buckets), key >> PRINT_BITS)
    end: usize = value_at(cython.address(keys.buckets), (key >> PRINT_BITS) + 1)
    wanted: u32 = key & ((1 << PRINT_BITS) - 1)
    entry: usize
    for entry in range(start, end):
        found: u32 = value_at(cython.address(keys.prints), entry)
        if found > wanted:
            break
        if found == wanted:
            push32(placements, value_at(cython.address(keys.placements), entry))
    return 0
