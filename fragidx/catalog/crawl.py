"""The values that describe a crawl: its HTTP responses, and the revisits that repeat them.

A *revisit* is a WARC record that has no body, and refers to an earlier response, its *original*, instead.
"""

from enum import IntEnum
from typing import NamedTuple

KEY_SIZE = 12  # bytes kept of a payload's digest
GOOD = (200, 203)  # the statuses that come with a document's whole content
BEST_MERIT = 2  # see `merit_of`
SECOND = 1_000_000


class ResponseKind(IntEnum):
    """The values of the column `responses.revisit`."""

    ORIGINAL = 0
    REVISIT = 1
    GUESSED = 2  # a revisit whose original is a guess, which a later crawl may improve


class FileLocation(NamedTuple):
    """Where a record is in a WARC or ARC file."""

    path: str  # empty for a pipe
    member: str  # of an archive, such as a WACZ
    offset: int  # where to start reading
    skip: int  # bytes to pass over from there, once they are decompressed


NOWHERE = FileLocation("", "", 0, 0)


class CrawlResponse(NamedTuple):
    """An HTTP response that a crawl saved, whether or not it is a document."""

    id: str
    time: int
    payload: bytes  # the first KEY_SIZE bytes of the body's digest
    address: str  # the URL as it was crawled
    status: int  # 0 if unknown
    media: str  # the media type
    location: FileLocation
    is_revisit: bool = False
    found: bytes | None = None  # the digest of the capture that it gave, if any
    keys: tuple[bytes, ...] = ()  # the payload digests by which a revisit may refer to it


class Revisit(NamedTuple):
    """A revisit record, with all that it says about its original."""

    response: CrawlResponse
    key: bytes | None  # the original's payload digest
    target: str  # the original's id
    target_time: int | None
    guessing: bool  # failing all else, the original is the target's last capture before it


class OriginalMatch(NamedTuple):
    """The best original for a revisit among the responses that an index has now."""

    original: CrawlResponse | None
    is_certain: bool  # no response that is added later can be a better one


NO_MATCH = OriginalMatch(None, False)


def merit_of(response: CrawlResponse) -> int:
    """Ranks responses that have the same payload, since many error pages have the body of some real page."""
    return bool(response.found) + (response.status in GOOD)
