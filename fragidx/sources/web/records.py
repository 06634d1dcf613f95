"""What a crawler's record means for a document, whether it came from a WARC, an ARC or a HAR file."""

import re
from functools import lru_cache, partial
from typing import NamedTuple
from urllib.parse import urljoin

from fragidx.analysis import times
from fragidx.analysis.urls import bare, canonical_url
from fragidx.catalog.crawl import GOOD, STAND_INS, Basis, CrawledPage, CrawlResponse, FileLocation, Revisit
from fragidx.catalog.spans import GONE
from fragidx.errors import UsageError
from fragidx.extract.documents import is_packed_type, may_be_document, media_type
from fragidx.extract.extracted import BLANK_PAGE, Extracted, NotIndexed
from fragidx.segments.snapshot import digest_of
from fragidx.sources.documents import extract_options, remarks_on, reread_of
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, check_id
from fragidx.sources.items import CUT_SHORT, NO_TEXT, NOT_READY, Callback, Item, Items, Note, ParseJob, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Location
from fragidx.sources.web.assets import why_left_out
from fragidx.sources.web.digests import EMPTY_PAYLOAD_KEYS, digest_key, payload_key
from fragidx.sources.web.http import LONGEST_HEADER, ResponseHead, content_range, parse_response_head
from fragidx.sources.web.payloads import EMPTY, Payload, SavedBody, is_worth_reading, read_payload
from fragidx.sources.web.renderings import rendered_url, rendering
from fragidx.values import Problem

NOT_A_GET = "reply to POST or the like"

_HUGE_DOWNLOAD = f"an archive or a mailbox of more than {LARGEST_TEXT >> 20} MiB"
_BODY_HEADERS = ("content-type", "content-length", "content-encoding", "transfer-encoding")


class ArchiveRecord(NamedTuple):
    """A record of a WARC or an ARC file."""

    kind: str  # as in WARC-Type
    url: str
    time: int
    fields: dict[str, str]  # the WARC header
    block: bytes  # only its start, if it is large and no document
    size: int  # of the whole block
    location: Location
    file: FileLocation | None = None  # set for a segment, which may be from another file than the one being read
    first_segment: int = 0  # the size of the first segment's block, if the record had several
    visit: int | None = None  # for a conversion, the time of the response that it refers to
    label: str = ""  # its place in the file, if that is not told by its location

    @property
    def place(self) -> str:
        """Where the record is, for a Problem."""
        return (self.label or f"the record at {self.location}") + (
            f" ({address_of(self.url):.200})" if self.url else ""
        )


def address_of(url: str) -> str:
    """A URL as it is stored and shown: in valid Unicode, and without a password."""
    address = url.encode("utf-8", "replace").decode()
    return re.sub(r"(?<=//)[^/?#]*@", "", address, count=1) if "@" in address else address


def _body_headers(record: ArchiveRecord, head: ResponseHead | None) -> dict[str, str]:
    if head:
        return head.headers
    media = record.fields.get("content-type", "")
    return {} if "http" in media else {"content-type": media}  # the block is a bare payload


def may_hold_document(record: ArchiveRecord, source: SourceFile) -> bool:
    """Whether a large block may be a document, by its first bytes. If not, the rest is never read."""
    head = parse_response_head(record.block)
    id = _document_id(record.url, source.context.settings.rules) or ""
    body = record.block[head.size :] if head else record.block
    return record.kind == "continuation" or is_worth_reading(
        id, _body_headers(record, head), body, source.context.options.ocr
    )


@lru_cache(4096)
def _document_id(url: str, rules: int) -> str | None:
    if url.lower().startswith("file:"):
        return bare(url).encode("utf-8", "replace").decode()
    return canonical_url(url, rules)


def checked_id(url: str, source: SourceFile, place: str = "") -> str | Skipped | Problem:
    """The id for a URL, or else the item that says why it has none."""
    id = _document_id(url, source.context.settings.rules)
    if id is None:
        if re.match(r"(?!https?:)[a-z][a-z0-9+.-]*:", url, re.IGNORECASE):
            return Skipped("not a web address (dns:, urn: or a crawler's log)", address_of(url[:500]))
        return Problem(source.stream.name, place, "it has no valid URL")
    try:
        check_id(id)
    except UsageError as error:
        return Problem(source.stream.name, place, str(error))
    return id


def record_items(record: ArchiveRecord, source: SourceFile, head: ResponseHead | None = None) -> Items:
    """The items of a response, revisit, resource or conversion record. Give `head` if the block is only the body."""
    rules, (url, rendered) = source.context.settings.rules, rendered_url(record.url)
    id, address = checked_id(url, source), address_of(url)
    if not isinstance(id, str):
        yield id._replace(place=record.place) if isinstance(id, Problem) else id
        return
    if rendered:
        yield _rendering_item(record, id, address, rendered, source)
        return
    if head is None and record.kind in ("response", "revisit"):
        head = parse_response_head(record.block)
    if head and head.is_too_long:
        yield Problem(source.stream.name, record.place, f"its HTTP header has more than {LONGEST_HEADER >> 10} KiB")
        return
    headers = _body_headers(record, head)
    media = media_type(headers.get("content-type", "")).media.encode("ascii", "replace").decode()[:100]
    declared = digest_key(record.fields.get("warc-payload-digest", ""))
    response = CrawlResponse(
        id=id,
        time=record.time,
        payload=declared or b"",
        address=address,
        status=head.status if head else 0 if record.kind == "revisit" else 200,
        media=media,
        location=record.file or FileLocation(source.path, source.member, *record.location),
        is_revisit=record.kind == "revisit",
        keys=(declared,) if declared and record.kind != "revisit" else (),
    )
    if _is_gone(response, headers, rules):
        yield CrawledPage(id, record.time, address, response, GONE)
    elif reason := _why_no_page(response, headers):
        yield Skipped(reason, address)
        yield CrawledPage(id, record.time, address, response)
    elif response.status == 304 or response.is_revisit:
        yield from _revisit_items(record, response._replace(keys=()), declared, source)
    else:
        yield from _content_items(record, response, head, headers, source)


def _rendering_item(record: ArchiveRecord, id: str, address: str, basis: Basis, source: SourceFile) -> Item:
    if record.size > LARGEST_TEXT:
        return Problem(source.stream.name, record.place, TOO_LARGE)
    if record.kind == "revisit":
        return Skipped("rendered text that repeats an earlier one", address)
    if "warc-truncated" in record.fields or len(record.block) < record.size:
        return Skipped(CUT_SHORT, address)
    head = parse_response_head(record.block) if record.kind == "response" else None
    return rendering(
        id, record.time, address, record.block[head.size if head else 0 :].decode("utf-8-sig", "replace"), basis
    )


def _why_no_page(response: CrawlResponse, headers: dict[str, str]) -> str | None:
    """The reason why a response has neither the page nor its start, if its head shows one."""
    if response.status == 206:
        part = content_range(headers)
        if not (part and part.start == 0 and (part.is_whole or not response.is_revisit)):
            return "partial response (HTTP status 206)"
    elif response.status == 226 and re.search("diff|delta|feed|range", headers.get("im", "").lower()):
        return "changes to a page, and not the page (HTTP status 226)"
    elif response.status not in GOOD and response.status != 304 and (response.status or not response.is_revisit):
        return "redirect" if 300 <= response.status < 400 else f"HTTP status {response.status}"
    return None


def _is_gone(response: CrawlResponse, headers: dict[str, str], rules: int) -> bool:
    """Whether a response ends its document: it is not found, or has moved for good to another id."""
    if response.status in (301, 308) and headers.get("location"):
        try:
            target = canonical_url(urljoin(response.address, headers["location"]), rules)
        except ValueError:
            return False
        return target not in (None, response.id)
    return response.status in (404, 410)


def _revisit_items(record: ArchiveRecord, response: CrawlResponse, declared: bytes | None, source: SourceFile) -> Items:
    """The items of a revisit record or a 304 response. `declared` is the key of its payload digest."""
    not_modified = response.status == 304 or "not-modified" in record.fields.get("warc-profile", "")
    if declared in EMPTY_PAYLOAD_KEYS and not not_modified:
        yield Skipped(EMPTY.reason, response.address)
        return
    key = None if declared in EMPTY_PAYLOAD_KEYS or not response.is_revisit else declared
    try:
        target_time: int | None = times.instant(record.fields.get("warc-refers-to-date", ""))
    except UsageError:
        target_time = None
    context = source.context
    target = _document_id(record.fields.get("warc-refers-to-target-uri", ""), context.settings.rules) or response.id
    response = response._replace(is_revisit=True)
    revisit = Revisit(response, key, target, target_time, not_modified or not (key or target_time))

    def unless_it_is_no_document() -> list[Item]:
        last = context.last_capture(target, response.time)
        if last and last.digest:  # its media type is wrong
            return [revisit]
        reason = why_left_out(response.id, response.media).reason
        return [Skipped(reason, response.address), response._replace(payload=key or b"")]

    yield revisit if may_be_document(response.media) else Callback(unless_it_is_no_document)


def _content_items(
    record: ArchiveRecord,
    response: CrawlResponse,
    head: ResponseHead | None,
    headers: dict[str, str],
    source: SourceFile,
) -> Items:
    """The items of a successful response: a job that takes its text out, unless it cannot be a document."""
    context, start = source.context, head.size if head else 0
    body, declared = record.block[start:], response.keys
    is_huge_download = record.size > LARGEST_TEXT and is_packed_type(response.media)
    if is_huge_download or not is_worth_reading(response.id, headers, body, context.options.ocr):
        keys = declared or ((payload_key(body, "sha1"),) if len(record.block) == record.size else ())
        reason = _HUGE_DOWNLOAD if is_huge_download else why_left_out(response.id, response.media).reason
        yield Skipped(reason, response.address)
        yield response._replace(payload=keys[0] if keys else b"", keys=keys)
        return
    if record.size > LARGEST_TEXT:
        yield Problem(source.stream.name, record.place, TOO_LARGE)
        return

    def then(payload: Payload) -> Items:
        keys = tuple(dict.fromkeys((*declared, *payload.keys)))
        page = CrawledPage(response.id, response.time, response.address, response._replace(payload=keys[0], keys=keys))
        if isinstance(payload.content, NotIndexed):
            yield Skipped(payload.content.reason, response.address)
            yield page
        elif len(payload.content.text) > LARGEST_TEXT:
            yield from failed(f"the text has more than {LARGEST_TEXT >> 20} MiB")
        else:
            page = page._replace(basis=_basis(payload.basis, kind, response.status), size=payload.size, visit=visit)
            yield from _page_items(page, payload.content, is_pushed=context.remote is not None)

    def failed(cause: str) -> list[Item]:
        return [Problem(name, place, cause)]

    # So that the block is not kept alive.
    name, place, kind, visit = source.stream.name, record.place, record.kind, record.visit
    part = content_range(headers) if response.status == 206 else None
    saved = SavedBody(
        body,
        {key: headers[key] for key in _BODY_HEADERS if key in headers},
        is_cut="warc-truncated" in record.fields or bool(part and not part.is_whole),
        has_digest=bool(declared),
        first_segment=max(record.first_segment - start, 0),
    )
    if part and part.is_whole:
        saved.headers.setdefault("content-length", headers["content-range"].rpartition("/")[2].strip())
    yield ParseJob(partial(read_payload, saved, extract_options(context, response.id)), then, failed, len(body))


def _basis(of_body: Basis, kind: str, status: int) -> Basis:
    if of_body in STAND_INS:
        return of_body
    if status == 202:
        return Basis.PROVISIONAL
    return Basis.CONVERSION if kind == "conversion" else of_body


def _page_items(page: CrawledPage, document: Extracted, is_pushed: bool) -> Items:
    if page.basis in STAND_INS and is_pushed:  # the server may have the whole page, and would take this for an edit
        yield Skipped({Basis.CUT: CUT_SHORT, Basis.SHELL: NO_TEXT}.get(page.basis, NOT_READY), page.address)
        yield page._replace(basis=Basis.WHOLE)
        return
    if page.basis in (Basis.WHOLE, Basis.SCRIPTED):
        yield from reread_of(document, page.id, page.time)
    if page.basis == Basis.SHELL:  # that it has no text is said once it is known whether the capture is kept
        yield from (Note(remark, page.address) for remark in document.remarks() if remark != BLANK_PAGE)
    else:
        yield from remarks_on(document, page.address)
    yield page._replace(
        digest=digest_of(document.text),
        text=document.text,
        title=document.title,
        format_1_digest=document.format_1_digest,
    )
