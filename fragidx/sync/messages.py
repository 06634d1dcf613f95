"""The values in the sync protocol's messages, and their JSON.

The JSON holds values by position, and each position is spelled out here. It comes from the other side of a
network, so whatever reads it checks it, and raises UsageError if it is malformed.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from fragidx.analysis.times import EARLIEST, LATEST
from fragidx.catalog.crawl import NOWHERE, CrawlResponse, Revisit
from fragidx.catalog.settings import FORMAT_1_SETTINGS, NEWEST_RULES, WINDOWS, Settings
from fragidx.catalog.spans import CaptureRow
from fragidx.errors import UsageError
from fragidx.json_types import Json
from fragidx.sources.entries import check_id
from fragidx.sync.protocol import MOST_CAPTURES, MOST_KEYS, TooLargeError

_LONGEST_STRING = 1 << 19
_MOST_PAYLOAD_KEYS = 16  # of one response
_BOOKMARK_KEYS = ("commit", "root", "ref", "time", "given", "rank", "captures")


def _malformed(value: Json) -> UsageError:
    return UsageError(f"the message has a malformed item: {value!r:.100}")


def _fields(value: Json) -> Sequence[Json]:
    """An array whose numbers and strings are within the limits. The caller matches its shape."""
    if not isinstance(value, list):
        raise _malformed(value)
    for field in value:
        if isinstance(field, int) and not EARLIEST <= field <= LATEST:
            raise UsageError(f"the number {field!r:.40} is out of range")
        if isinstance(field, str) and len(field) > _LONGEST_STRING:
            raise TooLargeError("the message has too long a string")
    return value


def _items(value: Json) -> Sequence[Json]:
    """An array of like items, of which there may be as many as a batch has captures."""
    if not isinstance(value, list) or len(value) > MOST_CAPTURES:
        raise UsageError(f"expected a list of up to {MOST_CAPTURES:,} items")
    return value


def _digest(digits: Json) -> bytes:
    if not isinstance(digits, str) or len(digits) > 32 or len(digits) % 2 or digits.strip("0123456789abcdef"):
        raise UsageError(f"{digits!r:.60} is not a digest")
    return bytes.fromhex(digits)


def settings_from_json(value: Json) -> Settings:
    """The answer to `settings`. Keys that only a later server knows are ignored."""
    if isinstance(value, dict):
        match FORMAT_1_SETTINGS._asdict() | value:
            case {
                "sharing": str(sharing),
                "window": int(window),
                "eta": int(eta),
                "keep": str(keep),
                "rules": int(rules),
                "has_format_1_text": bool(has_format_1_text),
            }:
                if window in WINDOWS:
                    return Settings(sharing, window, eta, keep, min(rules, NEWEST_RULES), has_format_1_text)
    raise _malformed(value)


class FilesRequest(NamedTuple):
    """Asks for one page of the files that a folder has had."""

    prefix: str  # of their ids
    time: int  # each file comes with its last capture up to this time
    after: str  # the last path of the page before

    def to_json(self) -> Json:
        return [self.prefix, self.time, self.after]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [str(prefix), int(time), str(after)]:
                for text in filter(None, (prefix, after)):
                    check_id(text)
                return cls(prefix, time, after)
        raise _malformed(value)


class KnownFile(NamedTuple):
    """A file in the answer to `files`."""

    path: str
    last_capture: CaptureRow | None  # without its details

    def to_json(self) -> Json:
        row = self.last_capture
        return [self.path, [row.time, row.rank, row.digest.hex()] if row else None]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [str(path), None]:
                return cls(path, None)
            case [str(path), capture]:
                match _fields(capture):
                    case [int(time), int(rank), digest]:
                        return cls(path, CaptureRow(time, rank, _digest(digest), None))
        raise _malformed(value)


def files_from_json(value: Json) -> list[KnownFile]:
    """The answer to `files`. The server chooses the size of a page."""
    return [KnownFile.from_json(item) for item in _fields(value)]


def bookmark_from_json(value: Json) -> Mapping[str, Json] | None:
    """How far a repository has been read, if at all. Its commits reach git's command line, so they must be hex."""
    if value is None or value == {}:
        return None
    if isinstance(value, dict):
        bookmark = {key: value.get(key) for key in _BOOKMARK_KEYS}
        match _fields(list(bookmark.values())):
            case [str(commit), str(root), str(), int() | None, int() | None, int(), int()]:
                if not re.fullmatch("[0-9a-f]{0,128}", commit + root):
                    raise UsageError("the bookmark names no commit")
                return bookmark
    raise _malformed(value)


class BookmarkRequest(NamedTuple):
    """Asks for a repository's bookmark. With a `state`, it sets that first."""

    key: str
    state: Json = None

    def to_json(self) -> Json:
        return [self.key, self.state]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [str(key), state]:
                check_id(key)
                if not key.startswith("commits of "):
                    raise UsageError("that is no repository's bookmark")
                return cls(key, bookmark_from_json(state))
        raise _malformed(value)


class OfferedDocument(NamedTuple):
    """A document in an `offer`. The hashes of its captures are in the message's tail."""

    id: str
    captures: int
    first_time: int
    last_time: int

    def to_json(self) -> Json:
        return [self.id, self.captures, self.first_time, self.last_time]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [str(id), int(captures), int(first_time), int(last_time)]:
                check_id(id)
                return cls(id, captures, first_time, last_time)
        raise _malformed(value)


def offer_from_json(value: Json) -> list[OfferedDocument]:
    return [OfferedDocument.from_json(item) for item in _items(value)]


class HeldPieces(NamedTuple):
    """The answer to `keys`: which pieces the server has, and the ticket under which it holds them for a batch."""

    ticket: str
    is_held: list[bool]


def ticket_from_json(value: Json) -> str:
    if not isinstance(value, str):
        raise _malformed(value)
    return value


def _integers(value: Json) -> list[int]:
    if isinstance(value, list):
        integers = [item for item in value if type(item) is int]
        if len(integers) == len(value):
            return integers
    raise _malformed(value)


class BatchText(NamedTuple):
    """A text in a batch, as ranges of the batch's pieces."""

    digest: bytes
    ranges: list[int]  # two numbers for each: its first piece less the end of the range before, and its length

    def to_json(self) -> Json:
        return [self.digest.hex(), self.ranges]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [digest, list(ranges)] if len(ranges) % 2 == 0:
                return cls(_digest(digest), _integers(ranges))
        raise _malformed(value)


class BatchCapture(NamedTuple):
    """A capture in a batch."""

    id: str
    time: int
    rank: int
    details: Mapping[str, Json] | None
    text_number: int | None  # among the batch's texts; None if the document was gone

    def to_json(self) -> Json:
        return [self.id, self.time, self.rank, self.details, self.text_number]

    @classmethod
    def from_json(cls, value: Json, text_count: int) -> Self:
        match _fields(value):
            case [str(id), int(time), int(rank), dict() | None as details, int() | None as number]:
                check_id(id)
                if not (0 <= rank < 2**31 and (number is None or 0 <= number < text_count)):
                    raise UsageError(f"a capture of {json.dumps(id):.100} has a wrong rank or text")
                return cls(id, time, rank, details, number)
        raise _malformed(value)


class BatchRequest(NamedTuple):
    """Captures to commit. The pieces that the server lacks are in the message's tail."""

    ticket: str | None  # None if all the pieces are sent
    piece_sizes: list[int]  # of those in the tail
    texts: list[BatchText]
    captures: list[BatchCapture]

    def to_json(self) -> Json:
        texts = [text.to_json() for text in self.texts]
        return [self.ticket, self.piece_sizes, texts, [capture.to_json() for capture in self.captures]]

    @classmethod
    def from_json(cls, value: Json, tail_size: int) -> Self:
        match _fields(value):
            case [str() | None as ticket, size_items, text_items, capture_items]:
                sizes = _integers(size_items)
                if len(sizes) > MOST_KEYS or min(sizes, default=0) < 0 or sum(sizes) != tail_size:
                    raise UsageError("the sizes of the pieces do not add up")
                texts = [BatchText.from_json(item) for item in _items(text_items)]
                captures = [BatchCapture.from_json(item, len(texts)) for item in _items(capture_items)]
                return cls(ticket, sizes, texts, captures)
        raise _malformed(value)


class BatchCounts(NamedTuple):
    """The answer to `batch`: what became of its captures."""

    added: int
    unchanged: int
    forgotten: int

    def to_json(self) -> Json:
        return [self.added, self.unchanged, self.forgotten]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [int(added), int(unchanged), int(forgotten)]:
                return cls(added, unchanged, forgotten)
        raise _malformed(value)


class FolderFile(NamedTuple):
    """A file of a folder. Its document's id is the prefix followed by the path."""

    prefix: str
    path: str

    def to_json(self) -> Json:
        return [self.prefix, self.path]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [str(prefix), str(path)]:
                check_id(prefix + path)
                return cls(prefix, path)
        raise _malformed(value)


def crawl_record_to_json(record: CrawlResponse | Revisit) -> Json:
    """The location in a WARC file is left out, since the file stays with the client."""
    if isinstance(record, Revisit):
        response = record.response
        original: Json = [(record.key or b"").hex(), record.target, record.target_time, record.guessing]
    else:
        response, original = record, None
    return [
        response.id,
        response.time,
        response.payload.hex(),
        response.address,
        response.status,
        response.media,
        response.is_revisit,
        None if response.found is None else response.found.hex(),
        [key.hex() for key in response.keys],
        original,
    ]


def _crawl_record_from_json(value: Json) -> CrawlResponse | Revisit:
    match _fields(value):
        case [
            str(id),
            int(time),
            payload,
            str(address),
            int(status),
            str(media),
            bool(is_revisit),
            found,
            list(keys),
            original,
        ] if len(keys) <= _MOST_PAYLOAD_KEYS:
            for text in (id, address, media or "none"):
                check_id(text)
            response = CrawlResponse(
                id=id,
                time=time,
                payload=_digest(payload),
                address=address,
                status=status,
                media=media,
                location=NOWHERE,
                is_revisit=is_revisit,
                found=None if found is None else _digest(found),
                keys=tuple(map(_digest, keys)),
            )
            return response if original is None else _revisit_from_json(response, original)
    raise _malformed(value)


def _revisit_from_json(response: CrawlResponse, original: Json) -> Revisit:
    match _fields(original):
        case [key, str(target), int() | None as target_time, bool(guessing)]:
            check_id(target)
            return Revisit(response, _digest(key) or None, target, target_time, guessing)
    raise _malformed(original)


class RecordsRequest(NamedTuple):
    """What an index keeps besides captures: a crawl's responses and waiting revisits, and a folder's new files."""

    crawl_records: Sequence[CrawlResponse | Revisit] = ()
    members: Sequence[FolderFile] = ()

    def to_json(self) -> Json:
        return [list(map(crawl_record_to_json, self.crawl_records)), [member.to_json() for member in self.members]]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [records, members]:
                return cls(
                    [_crawl_record_from_json(item) for item in _items(records)],
                    [FolderFile.from_json(item) for item in _items(members)],
                )
        raise _malformed(value)


class RevisitCounts(NamedTuple):
    """The answer to `records`."""

    added: int
    waiting: int  # in the whole index, for an original that it does not have

    def to_json(self) -> Json:
        return [self.added, self.waiting]

    @classmethod
    def from_json(cls, value: Json) -> Self:
        match _fields(value):
            case [int(added), int(waiting)]:
                return cls(added, waiting)
        raise _malformed(value)
