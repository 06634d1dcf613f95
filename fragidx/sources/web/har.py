"""HAR files, in which a browser or a proxy has logged requests and responses as JSON."""

import base64
import binascii
import re
from collections.abc import Mapping

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.extract.documents import may_be_document, media_type
from fragidx.json_types import Json
from fragidx.sources.items import Items, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Location
from fragidx.sources.streams.transcoder import transcoded
from fragidx.sources.web.assets import NOT_A_DOCUMENT
from fragidx.sources.web.har_entries import HarEntry, read_entries
from fragidx.sources.web.http import ResponseHead
from fragidx.sources.web.records import NOT_A_GET, ArchiveRecord, address_of, checked_id, record_items
from fragidx.text.charsets import evident_encoding
from fragidx.values import Problem

_LOG = re.compile(r'\s*\{\s*"log"\s*:\s*\{')
_SIGNS = re.compile(r'"creator"\s*:\s*\{|"startedDateTime"\s*:')
_BINARY_STARTS = ("%PDF-", "PK\x03\x04", "\xd0\xcf\x11\xe0")
_CUT_ERRORS = re.compile("CONTENT_LENGTH_MISMATCH|INCOMPLETE_CHUNKED|CONNECTION_(RESET|CLOSED)|TIMED_OUT|PARTIAL")


def recognises(source: SourceFile) -> bool:
    head = source.stream.head
    if b"g" not in head[:200] and not source.stream.name.lower().endswith(".har"):
        return False
    start = head[:8192].decode(evident_encoding(head) or "utf-8", "replace").lstrip("\ufeff")
    if re.search(r"\.har(\.\w+)?$", source.stream.name.lower()):
        return start.lstrip().startswith("{") and bool(re.search(r'"log"\s*:\s*\{', start))
    return bool(_LOG.match(start) and _SIGNS.search(start))


def read(source: SourceFile) -> Items:
    if source.growing:  # a browser writes the whole file anew
        return
    stream = transcoded(source.stream)
    for entry in read_entries(stream):
        if isinstance(entry, Problem):
            yield entry
            continue
        try:
            location = Location(0, entry.offset) if source.stream.is_compressed else Location(entry.offset, 0)
            yield from _entry_items(entry, location, source)
        except UsageError as error:
            url = _string(_object(entry.value, "request"), "url")
            yield Problem(stream.name, entry.place + (f" ({address_of(url):.200})" if url else ""), str(error))


def _object(parent: Json, name: str) -> Mapping[str, Json]:
    value = parent.get(name) if isinstance(parent, Mapping) else None
    return value if isinstance(value, Mapping) else {}


def _string(parent: Mapping[str, Json], name: str) -> str:
    value = parent.get(name)
    return value if isinstance(value, str) else ""


def _entry_items(entry: HarEntry, location: Location, source: SourceFile) -> Items:
    """Raises UsageError for a bad entry."""
    request, response = _object(entry.value, "request"), _object(entry.value, "response")
    url, status = _string(request, "url"), response.get("status", 0)
    if not url or not isinstance(entry.value, Mapping):
        raise UsageError("it has no request with a URL")
    if not isinstance(id := checked_id(url, source, entry.place), str):
        yield id
        return
    if (_string(request, "method") or "GET").upper() != "GET":
        yield Skipped(NOT_A_GET, address_of(url))
        return
    if not re.fullmatch("[1-9][0-9][0-9]", str(status)):
        yield Skipped("request that got no response", address_of(url))
        return
    try:
        time = times.instant(_string(entry.value, "startedDateTime"))
    except UsageError as error:
        raise UsageError(f"its startedDateTime is wrong: {error}") from None
    content, code = _object(response, "content"), int(str(status))
    headers = _headers(response, content)
    body = _body(content, headers)
    if code == 304 and body:  # a browser logs the page from its cache
        code = 200
    if 200 <= code < 300 and not body and (content.get("size") != 0 or "text" not in content):
        is_document = may_be_document(media_type(headers["content-type"]).media) and code not in (204, 205)
        if is_document or not headers["content-type"]:
            yield Skipped("response whose body was not saved in the HAR file", address_of(url))
        else:
            yield Skipped(f"HTTP status {code}" if code in (204, 205) else NOT_A_DOCUMENT.reason, address_of(url))
        return
    fields = {"warc-truncated": "unspecified"} if _CUT_ERRORS.search(_string(response, "_error")) else {}
    record = ArchiveRecord("response", url, time, fields, body, len(body), location, label=entry.place)
    yield from record_items(record, source, ResponseHead(code, headers, 0))


def _headers(response: Mapping[str, Json], content: Mapping[str, Json]) -> dict[str, str]:
    """The headers that still describe the body, whose transfer and content encodings the browser has undone."""
    listed, headers = response.get("headers"), {}
    for header in listed if isinstance(listed, list) else ():
        if isinstance(header, Mapping) and (name := _string(header, "name").lower()) in (
            *("content-type", "content-range", "location", "im"),
        ):
            headers[name] = _string(header, "value")
    media = _string(content, "mimeType")
    headers.setdefault("content-type", "" if media == "x-unknown" else media)
    headers.setdefault("location", _string(response, "redirectURL"))
    return headers


def _body(content: Mapping[str, Json], headers: dict[str, str]) -> bytes:
    """A response's body. It sets the charset and the length in `headers` to those that hold for it."""
    text, size, slack = _string(content, "text"), content.get("size"), 0
    if _string(content, "encoding").lower() == "base64":
        try:
            body = base64.b64decode("".join(text.split()).rstrip("=") + "==", b"-_")
        except (binascii.Error, ValueError):
            raise UsageError("its body is not valid base64") from None
    elif text.startswith(_BINARY_STARTS) and max(text) <= "\xff":  # some tools give each byte as a character
        body = text.encode("latin-1")
    else:
        media, charset = media_type(headers["content-type"])
        body = text.encode("utf-8", "replace")
        headers["content-type"] = f"{media}; charset=utf-8"
        if (charset or "").lower().startswith(("utf-16", "utf-32", "iso-2022")):
            size = None
        slack = 3 + text.count("\n")  # for a byte-order mark, and for line ends that have been changed
    if isinstance(size, int) and size > len(body) + slack:  # browsers keep only the start of a large body
        headers["content-length"] = str(size)
    return body
