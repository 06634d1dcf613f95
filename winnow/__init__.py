"""Content-defined fragments of text, by winnowing.

Two texts with a long passage in common are cut at the same places inside it, wherever it stands.
The rule is that of Zhang and Suel, "Efficient Search in Large Textual Collections with Redundancy".
"""

from array import array
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import xxhash

from winnow._installed import compiled_folder

__path__[0] = compiled_folder(__path__[0], "_cuts")

from winnow import _cuts

__all__ = ["Fragment", "cut_points", "fragments"]

_MAX_WINDOW = 1 << 20


class Fragment(NamedTuple):
    """A piece of a text: where it starts, its characters, and their 128-bit XXH3 hash."""

    start: int
    text: str
    key: bytes


def cut_points(hashes: Iterable[int], window: int = 64) -> list[int]:
    """The positions before which a sequence of 32-bit hashes is cut, in order and without 0.

    Each stretch of `window` hashes has a cut before its least one. Among equals, an earlier cut
    stands if there is one; otherwise the rightmost is taken.
    """
    if not 1 <= window <= _MAX_WINDOW:
        raise ValueError(f"window must be from 1 to {_MAX_WINDOW}, not {window}")
    try:
        packed = array("I", iter(hashes))
    except OverflowError:
        raise ValueError("hashes must be from 0 to 2**32 - 1") from None
    return _cuts.cuts_of(packed, window)


def fragments(text: str, window: int = 64) -> list[Fragment]:
    """Cut `text` before words. The fragments join to `text`, and none has more than `window` words."""
    starts, hashes = _cuts.shingles_of(text)
    bounds = [0, *(starts[cut] for cut in cut_points(hashes, window)), len(text)]
    pieces = ((start, text[start:end]) for start, end in pairwise(bounds) if end > start)
    return [
        Fragment(start, piece, xxhash.xxh3_128_digest(piece.encode("utf-8", "surrogatepass")))
        for start, piece in pieces
    ]
