"""What a crawler's record means for a document, whether it came from a WARC or an ARC file."""

import re
from functools import lru_cache, partial
from typing import NamedTuple
from urllib.parse import urljoin

from fragidx.analysis import times
from fragidx.analysis.urls import bare, canonical_url
from fragidx.catalog.crawl import GOOD, CrawlResponse, FileLocation, Revisit
from fragidx.catalog.spans import GONE
from fragidx.errors import UsageError
from fragidx.extract.documents import extract, is_web_document, kind_of, may_be_document, media_type
from fragidx.extract.extracted import BINARY, Extracted, ExtractOptions, NotIndexed
from fragidx.segments.snapshot import digest_of
from fragidx.sources.documents import extract_options, remarks_on, reread_of
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, check_id, make_entry
from fragidx.sources.items import Item, Items, ParseJob, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Location
from fragidx.sources.web.digests import EMPTY_PAYLOAD_KEYS, digest_key, payload_key
from fragidx.sources.web.http import ResponseHead, decoded_body, parse_response_head, unchunked
from fragidx.values import Problem

_NOT_A_DOCUMENT = NotIndexed("not a document (script, style, data or media)")
_SITE_ASSET = re.compile(r"https://[^/]+/robots\.txt|[^?]*\.(js|mjs|css|map|json)(\?.*)?")


class ArchiveRecord(NamedTuple):
    """A record of a WARC or an ARC file."""

    kind: str  # as in WARC-Type
    url: str
    time: int
    fields: dict[str, str]  # the WARC header
    block: bytes  # only its start, if it is large and no document
    size: int  # of the whole block
    location: Location

    @property
    def place(self) -> str:
        """Where the record is, for a Problem."""
        return f"the record at {self.location}" + (f" ({self.url:.200})" if self.url else "")


class _Payload(NamedTuple):
    """What a worker makes of a response's body."""

    keys: list[bytes]  # by which a revisit may name it
    content: Extracted | NotIndexed


def may_hold_document(fields: dict[str, str], start: bytes) -> bool:
    """Whether a large block may be a document, by its first bytes. If not, the rest is never read."""
    head = parse_response_head(start)
    return may_be_document(media_type((head.headers if head else fields).get("content-type", "")).media)


@lru_cache(4096)
def _document_id(url: str, rules: int) -> str | None:
    if url.lower().startswith("file:"):
        return bare(url).encode("utf-8", "replace").decode()
    return canonical_url(url, rules)


def record_items(record: ArchiveRecord, source: SourceFile) -> Items:
    """The items of a response, revisit, resource or conversion record."""
    rules = source.context.settings.rules
    id = _document_id(record.url, rules)
    if id is None:
        if re.match(r"(?!https?:)[a-z][a-z0-9+.-]*:", record.url, re.IGNORECASE):
            yield Skipped("not a web address (dns:, urn: or a crawler's log)", record.url)
        else:
            yield Problem(source.stream.name, record.place, "it has no valid URL")
        return
    try:
        check_id(id)
    except UsageError as error:
        yield Problem(source.stream.name, record.place, str(error))
        return
    head = parse_response_head(record.block) if record.kind in ("response", "revisit") else None
    if head:
        headers = head.headers
    elif "http" in record.fields.get("content-type", ""):
        headers = {}
    else:
        headers = record.fields  # the block is a bare payload, which the record's own Content-Type describes
    media = media_type(headers.get("content-type", "")).media.encode("ascii", "replace").decode()[:100]
    declared = digest_key(record.fields.get("warc-payload-digest", ""))
    address = re.sub(r"(?<=//)[^/?#]*@", "", record.url.encode("utf-8", "replace").decode(), count=1)  # no passwords
    response = CrawlResponse(
        id=id,
        time=record.time,
        payload=declared or b"",
        address=address,
        status=head.status if head else 0 if record.kind == "revisit" else 200,
        media=media,
        location=FileLocation(source.path, source.member, *record.location),
        is_revisit=record.kind == "revisit",
    )
    if _is_gone(response, headers, rules):
        yield make_entry(id, record.time, None)
        yield response._replace(found=GONE, keys=(declared,) if declared and not response.is_revisit else ())
    elif response.status == 304 or (response.is_revisit and response.status in (0, *GOOD)):
        yield from _revisit_items(record, response, declared, rules)
    elif response.status not in GOOD:
        yield Skipped("redirect" if 300 <= response.status < 400 else f"HTTP status {response.status}", address)
        yield response._replace(keys=(declared,) if declared and not response.is_revisit else ())
    else:
        yield from _content_items(record, response, head, headers, source)


def _is_gone(response: CrawlResponse, headers: dict[str, str], rules: int) -> bool:
    """Whether a response ends its document: it is not found, or has moved for good to another id."""
    if response.status in (301, 308) and headers.get("location"):
        try:
            target = canonical_url(urljoin(response.address, headers["location"]), rules)
        except ValueError:
            return False
        return target not in (None, response.id)
    return response.status in (404, 410)


def _revisit_items(record: ArchiveRecord, response: CrawlResponse, declared: bytes | None, rules: int) -> Items:
    """The items of a revisit record or a 304 response. `declared` is the key of its payload digest."""
    not_modified = response.status == 304 or "not-modified" in record.fields.get("warc-profile", "")
    if declared in EMPTY_PAYLOAD_KEYS and not not_modified:
        yield Skipped("empty response", response.address)
        return
    key = None if declared in EMPTY_PAYLOAD_KEYS or not response.is_revisit else declared
    if not may_be_document(response.media):
        yield Skipped(_NOT_A_DOCUMENT.reason, response.address)
        yield response._replace(payload=key or b"", is_revisit=True)
        return
    try:
        target_time: int | None = times.instant(record.fields.get("warc-refers-to-date", ""))
    except UsageError:
        target_time = None
    target = _document_id(record.fields.get("warc-refers-to-target-uri", ""), rules) or response.id
    yield Revisit(
        response._replace(is_revisit=True), key, target, target_time, not_modified or not (key or target_time)
    )


def _content_items(
    record: ArchiveRecord,
    response: CrawlResponse,
    head: ResponseHead | None,
    headers: dict[str, str],
    source: SourceFile,
) -> Items:
    """The items of a successful response: a job that takes its text out, unless it cannot be a document."""
    body = record.block[head.size :] if head else record.block
    declared = (response.payload,) if response.payload else ()
    is_asset = _SITE_ASSET.fullmatch(response.id) and "html" not in response.media
    if is_asset or not may_be_document(response.media):
        keys = declared or ((payload_key(body, "sha1"),) if len(record.block) == record.size else ())
        yield Skipped(_NOT_A_DOCUMENT.reason, response.address)
        yield response._replace(payload=keys[0] if keys else b"", keys=keys)
        return
    if record.size > LARGEST_TEXT:
        yield Problem(source.stream.name, record.place, TOO_LARGE)
        return

    def then(payload: _Payload) -> Items:
        page, keys = payload.content, tuple(dict.fromkeys((*declared, *payload.keys)))
        kept = response._replace(payload=keys[0], keys=keys)
        if isinstance(page, NotIndexed):
            yield Skipped(page.reason, response.address)
            yield kept
            return
        url = response.address if response.address != response.id else None
        try:
            entry = make_entry(response.id, response.time, page.text, {"title": page.title, "url": url})
            yield from reread_of(page, response.id, response.time)
            yield from remarks_on(page, response.address)
            yield entry._replace(digest=(digest := digest_of(page.text)))
            yield kept._replace(found=digest)
        except UsageError as error:
            yield from failed(str(error))

    def failed(cause: str) -> list[Item]:
        return [Problem(name, place, cause)]

    name, place = source.stream.name, record.place  # so that the block is not kept alive
    kept_headers = {key: value for key, value in headers.items() if key.endswith(("-encoding", "content-type"))}
    parse = partial(
        _read_payload,
        body,
        kept_headers,
        "warc-truncated" in record.fields,
        not declared,
        extract_options(source.context, response.id),
    )
    yield ParseJob(parse, then, failed, len(body))


def _read_payload(
    body: bytes, headers: dict[str, str], is_cut: bool, has_no_digest: bool, options: ExtractOptions
) -> _Payload:
    """Hashes and decodes a body, and takes its text out. It runs in a worker, and raises ValueError for damage."""
    forms = [unchunked(body), body] if "chunked" in headers.get("transfer-encoding", "").lower() else [body]
    names = ("sha1", "sha256", "md5", "sha512") if has_no_digest else ("sha1", "sha256")
    keys = [payload_key(form, name) for name in names for form in forms]
    data = decoded_body(body, headers, is_cut)
    if not data or data.isspace():
        return _Payload(keys, NotIndexed("empty response"))
    media, charset = media_type(headers.get("content-type", ""))
    kind = kind_of(data[:8192], media)
    if kind is None and "html" in media and "content-encoding" in headers:
        raise ValueError(f"its body is not valid {headers['content-encoding']:.40} data")
    try:
        page = (
            extract(data, kind, options._replace(charset=charset, media=media))
            if kind and is_web_document(media, kind)
            else BINARY
        )
    except ValueError:
        if not is_cut:
            raise
        return _Payload(keys, NotIndexed("cut short by the crawler"))
    return _Payload(keys, _NOT_A_DOCUMENT if page == BINARY else page)
