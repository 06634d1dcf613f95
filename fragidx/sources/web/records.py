"""What a crawler's record means for a document, whether it came from a WARC or an ARC file."""

import base64
import binascii
import hashlib
import re
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urljoin

from fragidx.analysis import times
from fragidx.analysis.urls import bare, canonical_url
from fragidx.catalog.crawl import GOOD, KEY_SIZE, CrawlResponse, FileLocation, Revisit
from fragidx.catalog.spans import GONE
from fragidx.errors import UsageError
from fragidx.extract.documents import Extracted, extract, is_web_document, kind_of, may_be_document, media_type
from fragidx.segments.snapshot import digest_of
from fragidx.sources.context import Input
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, check_id, make_entry
from fragidx.sources.items import Item, Items, ParseJob, Skipped
from fragidx.sources.streams.stream import Location
from fragidx.sources.web.http import Reply, decoded_body, parse_reply, unchunked
from fragidx.values import Problem

_DIGEST_SIZES = {"md5": 16, "sha1": 20, "sha224": 28, "sha256": 32, "sha384": 48, "sha512": 64}
_OF_NOTHING = {hashlib.new(name).digest()[:KEY_SIZE] for name in _DIGEST_SIZES}
_BASE_32 = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", "0123456789abcdefghijklmnopqrstuv")
_NOT_A_DOCUMENT = "not a document (script, style, data or media)"
_FURNITURE = re.compile(r"https://[^/]+/robots\.txt|[^?]*\.(js|mjs|css|map|json)(\?.*)?")


class Record(NamedTuple):
    kind: str  # as in WARC-Type
    url: str
    time: int
    fields: dict[str, str]  # the WARC header
    block: bytes  # only its start, if it is large and no document
    size: int
    location: Location

    @property
    def place(self) -> str:
        return f"the record at {self.location}" + (f" ({self.url:.200})" if self.url else "")


def wants_whole(fields: dict[str, str], start: bytes) -> bool:
    """Whether a large block may be a document, by its first bytes."""
    reply = parse_reply(start)
    return may_be_document(media_type((reply.headers if reply else fields).get("content-type", ""))[0])


def digest_key(labelled: str) -> bytes | None:
    """The first bytes of a digest such as `sha1:...`, in base 16, 32 or 64. They identify it in any algorithm."""
    label, _, value = labelled.strip().rpartition(":")
    size = _DIGEST_SIZES.get(label.lower().replace("-", "").removeprefix("urn:"))
    value = value.rstrip("=")
    if size == 20 and re.fullmatch("[A-Z2-7]{32}", value):  # by far the most usual
        return int(value.translate(_BASE_32), 32).to_bytes(20)[:KEY_SIZE]
    for decode in (
        lambda: bytes.fromhex(value),
        lambda: base64.b32decode(value.upper() + "=" * (-len(value) % 8)),
        lambda: base64.b64decode(value + "==", b"-_"),
    ):
        try:
            raw = decode()
        except (ValueError, binascii.Error):
            continue
        if raw and size in (None, len(raw)):
            return raw[:KEY_SIZE]
    return hashlib.sha256(labelled.encode("utf-8", "replace")).digest()[:KEY_SIZE] if value.strip("-") else None


@lru_cache(4096)
def _document_id(url: str) -> str | None:
    if url.lower().startswith("file:"):
        return bare(url).encode("utf-8", "replace").decode()
    return canonical_url(url)


def interpret(record: Record, source: Input) -> Items:
    """The items of a response, revisit, resource or conversion record."""
    id = _document_id(record.url)
    if id is None:
        if re.match(r"(?!https?:)[a-z][a-z0-9+.-]*:", record.url, re.IGNORECASE):
            yield Skipped("not a web address (dns:, urn: or a crawler's log)")
        else:
            yield Problem(source.stream.name, record.place, "it has no valid URL")
        return
    try:
        check_id(id)
    except UsageError as error:
        yield Problem(source.stream.name, record.place, str(error))
        return
    reply = parse_reply(record.block) if record.kind in ("response", "revisit") else None
    headers = reply.headers if reply else {} if "http" in record.fields.get("content-type", "") else record.fields
    media = media_type(headers.get("content-type", ""))[0].encode("ascii", "replace").decode()[:100]
    declared = digest_key(record.fields.get("warc-payload-digest", ""))
    shown = re.sub(r"(?<=//)[^/?#]*@", "", record.url.encode("utf-8", "replace").decode(), count=1)  # no passwords
    response = CrawlResponse(
        id=id,
        time=record.time,
        payload=declared or b"",
        address=shown,
        status=reply.status if reply else 0 if record.kind == "revisit" else 200,
        media=media,
        place=FileLocation(source.path, source.member, *record.location),
        is_revisit=record.kind == "revisit",
    )
    if _is_gone(response, headers):
        yield make_entry(id, record.time, None)
        yield response._replace(found=GONE, keys=(declared,) if declared and not response.is_revisit else ())
    elif response.status == 304 or (response.is_revisit and response.status in (0, *GOOD)):
        yield from _revisit(record, response, declared)
    elif response.status not in GOOD:
        yield Skipped("redirect" if 300 <= response.status < 400 else f"HTTP status {response.status}")
        yield response._replace(keys=(declared,) if declared and not response.is_revisit else ())
    else:
        yield from _content(record, response, reply, headers, source)


def _is_gone(response: CrawlResponse, headers: dict[str, str]) -> bool:
    if response.status in (301, 308) and headers.get("location"):
        try:
            target = canonical_url(urljoin(response.address, headers["location"]))
        except ValueError:
            return False
        return target not in (None, response.id)
    return response.status in (404, 410)


def _revisit(record: Record, response: CrawlResponse, declared: bytes | None) -> Items:
    not_modified = response.status == 304 or "not-modified" in record.fields.get("warc-profile", "")
    if declared in _OF_NOTHING and not not_modified:
        yield Skipped("empty response")
        return
    key = None if declared in _OF_NOTHING or not response.is_revisit else declared
    if not may_be_document(response.media):
        yield Skipped(_NOT_A_DOCUMENT)
        yield response._replace(payload=key or b"", is_revisit=True)
        return
    try:
        then: int | None = times.instant(record.fields.get("warc-refers-to-date", ""))
    except UsageError:
        then = None
    target = _document_id(record.fields.get("warc-refers-to-target-uri", "")) or response.id
    yield Revisit(response._replace(is_revisit=True), key, target, then, not_modified or not (key or then))


def _content(
    record: Record, response: CrawlResponse, reply: Reply | None, headers: dict[str, str], source: Input
) -> Items:
    body = record.block[reply.size :] if reply else record.block
    declared = (response.payload,) if response.payload else ()
    is_furniture = _FURNITURE.fullmatch(response.id) and "html" not in response.media
    if is_furniture or not may_be_document(response.media):
        keys = declared or ((hashlib.sha1(body).digest()[:KEY_SIZE],) if len(record.block) == record.size else ())
        yield Skipped(_NOT_A_DOCUMENT)
        yield response._replace(payload=keys[0] if keys else b"", keys=keys)
        return
    if record.size > LARGEST_TEXT:
        yield Problem(source.stream.name, record.place, TOO_LARGE)
        return

    def then(result: tuple[list[bytes], Extracted | str]) -> Items:
        computed, page = result
        keys = tuple(dict.fromkeys((*declared, *computed)))
        kept = response._replace(payload=keys[0], keys=keys)
        if isinstance(page, str):
            yield Skipped(page)
            yield kept
            return
        url = response.address if response.address != response.id else None
        try:
            entry = make_entry(response.id, response.time, page.text, {"title": page.title, "url": url})
            yield entry._replace(digest=(digest := digest_of(page.text)))
            yield kept._replace(found=digest)
        except UsageError as error:
            yield from failed(str(error))

    def failed(cause: str) -> list[Item]:
        return [Problem(name, place, cause)]

    name, place = source.stream.name, record.place  # so that the block is not kept alive
    kept_headers = {key: value for key, value in headers.items() if key.endswith(("-encoding", "content-type"))}
    arguments = (body, kept_headers, "warc-truncated" in record.fields, not declared)
    yield ParseJob(then, read_payload, arguments, len(body), failed)


def read_payload(
    body: bytes, headers: dict[str, str], is_cut: bool, unlabelled: bool
) -> tuple[list[bytes], Extracted | str]:
    """The keys by which a revisit may name a payload, and its text or the reason why it has none."""
    forms = [unchunked(body), body] if "chunked" in headers.get("transfer-encoding", "").lower() else [body]
    names = ("sha1", "sha256", "md5", "sha512") if unlabelled else ("sha1", "sha256")
    keys = [hashlib.new(name, form).digest()[:KEY_SIZE] for name in names for form in forms]
    data = decoded_body(body, headers, is_cut)
    if not data or data.isspace():
        return keys, "empty response"
    media, charset = media_type(headers.get("content-type", ""))
    kind = kind_of(data[:8192], media)
    if kind is None and "html" in media and "content-encoding" in headers:
        raise ValueError(f"its body is not valid {headers['content-encoding']:.40} data")
    try:
        page = extract(data, kind, charset) if kind and is_web_document(media, kind) else None
    except ValueError:
        if not is_cut:
            raise
        return keys, "cut short by the crawler"
    return keys, page or _NOT_A_DOCUMENT
