"""The framing and the limits of the sync protocol. A message is one zstd frame: a line of JSON, and then raw bytes."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from xxhash import xxh3_64_digest

from fragidx.catalog.spans import CaptureRow
from fragidx.compression import zstd
from fragidx.errors import Error, UsageError
from fragidx.json_types import Json
from fragidx.sources.entries import LARGEST_TEXT

VERSION = 1
LARGEST_MESSAGE = LARGEST_TEXT + (64 << 20)  # packed or unpacked
LARGEST_HEAD = 32 << 20
MOST_KEYS = 2_000_000
MOST_TEXT = 2 * LARGEST_TEXT  # in a batch, once it is put together
MOST_CAPTURES = 20_000
CAPTURE_HASH_SIZE = 6
KEY_SIZE = 8


class TooLargeError(UsageError):
    """A message is past a limit of the protocol. The server answers with status 413."""


class StaleError(Error):
    """The server no longer holds a ticket's pieces, or a key matched the wrong piece. It answers with status 409."""


class SyncMessage(NamedTuple):
    """A request or an answer. The head is untrusted until a function of messages.py has checked it."""

    head: Json = None
    tail: bytes = b""


def pack(head: Json, tail: bytes = b"") -> bytes:
    data = json.dumps(head, separators=(",", ":")).encode() + b"\n" + tail
    return zstd.compress(data, 15 if len(data) < 4 << 20 else 6)


def unpack(packed: bytes) -> SyncMessage:
    try:
        decompressor = zstd.ZstdDecompressor()
        data = decompressor.decompress(packed, LARGEST_MESSAGE + 1)
        end = data.find(b"\n", 0, LARGEST_HEAD)
        if len(data) > LARGEST_MESSAGE or (end < 0 and len(data) >= LARGEST_HEAD):
            raise TooLargeError("the message is too large once it is unpacked")
        if not decompressor.eof or decompressor.unused_data or end < 0:
            raise ValueError("it is not one whole message")
        return SyncMessage(json.loads(data[:end]), data[end + 1 :])
    except TooLargeError:
        raise
    except (zstd.ZstdError, ValueError, RecursionError) as error:
        raise UsageError(f"the message cannot be read: {error}") from None


def pack_bits(bits: Iterable[bool]) -> bytes:
    """A bit vector, with the low bit first."""
    digits = "".join("01"[bit] for bit in bits)
    return int(digits[::-1] or "0", 2).to_bytes(-(-len(digits) // 8), "little")


def unpack_bits(data: bytes, count: int) -> list[bool]:
    if len(data) != -(-count // 8):
        raise Error("the server's answer does not fit the question")
    return [bool(data[at >> 3] >> (at & 7) & 1) for at in range(count)]


def capture_hash(row: CaptureRow) -> bytes:
    """A short hash that tells a capture from the others of its document."""
    return xxh3_64_digest(b"%d %d %s" % (row.time, row.rank, row.digest))[:CAPTURE_HASH_SIZE]
