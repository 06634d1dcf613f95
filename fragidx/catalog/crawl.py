"""The values that describe a crawl: its HTTP responses, and the revisits that repeat them.

A *revisit* is a WARC record that has no body, and refers to an earlier response, its *original*, instead.
"""

from collections.abc import Callable
from enum import IntEnum, StrEnum
from typing import NamedTuple

KEY_SIZE = 12  # bytes kept of a payload's digest
GOOD = frozenset(range(200, 300)) - {204, 205}  # the statuses that can come with a document's content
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


class Basis(StrEnum):
    """What the text of a crawled page was taken from. The values are stored in the details of captures."""

    WHOLE = "whole"  # a whole response, which is the default and is not stored
    SCRIPTED = "scripted"  # whole HTML with scripts and little text, so that a browser may show far more
    SHELL = "shell"  # a response with no text but a title and a placeholder
    CUT = "cut"  # the first part of a response
    PROVISIONAL = "provisional"  # a reply with status 202, which says that the page is not ready
    CONVERSION = "conversion"  # a conversion record
    LOADED = "loaded"  # what a browser showed once the page had loaded
    LISTED = "listed"  # the same, from a WACZ file's list of pages
    FINAL = "final"  # what a browser showed when it left the page


STAND_INS = frozenset((Basis.SHELL, Basis.CUT, Basis.PROVISIONAL))  # kept only while a page has nothing better
RENDERINGS = (Basis.CONVERSION, Basis.LOADED, Basis.LISTED, Basis.FINAL)  # in rising order of preference


class CrawledPage(NamedTuple):
    """What one record of a crawl says of a page. Whether it becomes a capture depends on the page's other records."""

    id: str
    time: int
    address: str  # the URL as it was crawled
    response: CrawlResponse | None  # None for text that a browser rendered
    digest: bytes | None = None  # of the text; GONE if the page is gone; None for a redirect, an error and the like
    text: bytes | Callable[[], bytes] | None = None
    title: str = ""
    basis: Basis = Basis.WHOLE
    size: int = 0  # of the text after the title, in bytes
    format_1_digest: bytes | None = None  # of the text that format 1 took from the same record, if that is known
    visit: int | None = None  # the time of the response that a conversion names as its source


class OriginalMatch(NamedTuple):
    """The best original for a revisit among the responses that an index has now."""

    original: CrawlResponse | None
    is_certain: bool  # no response that is added later can be a better one


NO_MATCH = OriginalMatch(None, False)


def merit_of(response: CrawlResponse) -> int:
    """Ranks responses that have the same payload, since many error pages have the body of some real page."""
    return bool(response.found) + (response.status in GOOD)
