"""The messages that both sides pack and unpack, and their limits."""

import json
import re
from collections.abc import Iterable
from typing import Any

from xxhash import xxh3_64_digest

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.crawl import NOWHERE, CrawlResponse, Revisit
from fragidx.catalog.spans import CaptureRow
from fragidx.compression import zstd
from fragidx.errors import Error, UsageError
from fragidx.sources.entries import LARGEST_TEXT, check_id

VERSION = 1
LARGEST_MESSAGE = LARGEST_TEXT + (64 << 20)  # packed or unpacked
LARGEST_HEAD = 32 << 20
MOST_KEYS = 2_000_000
MOST_TEXT = 2 * LARGEST_TEXT  # in a batch, once it is put together
MOST_CAPTURES = 20_000
MARK_SIZE = 6


class TooLargeError(UsageError):
    pass


class StaleError(Error):
    """The pieces that were found are no longer held, or are not the ones that were meant."""


def pack(head: Any, tail: bytes = b"") -> bytes:
    data = json.dumps(head, separators=(",", ":")).encode() + b"\n" + tail
    return zstd.compress(data, 15 if len(data) < 4 << 20 else 6)


def unpack(message: bytes) -> tuple[Any, bytes]:
    try:
        unpacker = zstd.ZstdDecompressor()
        data = unpacker.decompress(message, LARGEST_MESSAGE + 1)
        end = data.find(b"\n", 0, LARGEST_HEAD)
        if len(data) > LARGEST_MESSAGE or (end < 0 and len(data) >= LARGEST_HEAD):
            raise TooLargeError("the message is too large once it is unpacked")
        if not unpacker.eof or unpacker.unused_data or end < 0:
            raise ValueError("it is not one whole message")
        return json.loads(data[:end]), data[end + 1 :]
    except TooLargeError:
        raise
    except (zstd.ZstdError, ValueError, RecursionError) as error:
        raise UsageError(f"the message cannot be read: {error}") from None


def pack_bits(bits: Iterable[bool]) -> bytes:
    digits = "".join("01"[bit] for bit in bits)
    return int(digits[::-1] or "0", 2).to_bytes(-(-len(digits) // 8), "little")


def unpack_bits(data: bytes, count: int) -> list[bool]:
    if len(data) != -(-count // 8):
        raise Error("the server's answer does not fit the question")
    return [bool(data[at >> 3] >> (at & 7) & 1) for at in range(count)]


def mark_of(seen: CaptureRow) -> bytes:
    """Tells a capture from the others of its document."""
    return xxh3_64_digest(b"%d %d %s" % seen[:3])[:MARK_SIZE]


def typed(values: Any, *kinds: Any) -> list[Any]:
    """A list from a message, checked to have exactly these types."""
    if not isinstance(values, list) or len(values) != len(kinds) or not all(map(isinstance, values, kinds)):
        raise UsageError(f"the message has a malformed item: {values!r:.100}")
    for value in values:
        if isinstance(value, int) and not EARLIEST <= value <= LATEST:
            raise UsageError(f"the number {value!r:.40} is out of range")
        if isinstance(value, str) and len(value) > 1 << 19:
            raise TooLargeError("the message has too long a string")
    return values


def crawl_row(item: CrawlResponse | Revisit) -> list[Any]:
    """Where its file is stays with the client."""
    response = item.response if isinstance(item, Revisit) else item
    id, time, payload, address, status, media, _, is_revisit, found, keys = response
    named = [key.hex() for key in keys]
    row = [id, time, payload.hex(), address, status, media, is_revisit, None if found is None else found.hex(), named]
    return [*row, [(item.key or b"").hex(), *item[2:]] if isinstance(item, Revisit) else None]


def crawl_item(row: Any) -> CrawlResponse | Revisit:
    id, time, payload, address, status, media, is_revisit, found, keys, waiting = typed(
        row, str, int, str, str, int, str, bool, str | None, list, list | None
    )
    for text in (id, address, media or "none"):
        check_id(text)
    keys = tuple(map(digest_from, typed(keys, *[str] * min(len(keys), 16))))
    found = None if found is None else digest_from(found)
    response = CrawlResponse(id, time, digest_from(payload), address, status, media, NOWHERE, is_revisit, found, keys)
    if waiting is None:
        return response
    key, target, target_time, guessing = typed(waiting, str, str, int | None, bool)
    check_id(target)
    return Revisit(response, digest_from(key) or None, target, target_time, guessing)


def checked_bookmark(state: Any) -> dict[str, Any]:
    """How far a repository has been read. Its commits reach git's command line, so they must be no more than that."""
    names = ("commit", "root", "ref", "time", "given", "rank", "captures")
    values = [state.get(name) for name in names] if isinstance(state, dict) else state
    typed(values, str, str, str, int | None, int | None, int, int)
    if not re.fullmatch("[0-9a-f]{0,128}", f"{values[0]}{values[1]}"):
        raise UsageError("the bookmark names no commit")
    return dict(zip(names, values, strict=True))


def digest_from(digits: str) -> bytes:
    if len(digits) > 32 or len(digits) % 2 or digits.strip("0123456789abcdef"):
        raise UsageError(f"{digits!r:.60} is not a digest")
    return bytes.fromhex(digits)
