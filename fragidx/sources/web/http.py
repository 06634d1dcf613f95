"""HTTP responses as crawlers saved them, whose headers may say things about the body that are no longer true."""

import re
import zlib
from typing import NamedTuple

from fragidx.compression import zstd
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.text.charsets import is_binary

LONGEST_HEADER = 1 << 18
_BLANK_LINE = re.compile(rb"\n\r*\n")
_STATUS_LINE = re.compile(rb"\s{0,8}HTTP/[\d.]+ +(\d{3})", re.IGNORECASE)
_CHUNK_START = re.compile(rb"([0-9A-Fa-f]{1,16})[ \t]*(?:;[^\n]{0,1000})?\r?\n")
_RANGE = re.compile(r"(?:bytes)?[\s=]*(\d{1,18})\s*-\s*(\d{1,18})\s*/\s*(\d{1,18}|\*)", re.IGNORECASE)
_START_SIZE = 4096  # of a body, by which its format is guessed
_CHUNK_END = re.compile(rb"\r?\n|\r?\Z")


class ResponseHead(NamedTuple):
    """The status line and the headers of a response."""

    status: int
    headers: dict[str, str]  # by their names in lower case
    size: int  # in bytes, which is where the body starts
    is_too_long: bool = False  # it does not end within LONGEST_HEADER, so `size` is not where the body starts


def header_size(data: bytes, start: int = 0) -> int | None:
    """The offset after the blank line that ends a header, or None if there is none within the limit."""
    blank = _BLANK_LINE.search(data, start, LONGEST_HEADER)
    return blank.end() if blank else None


def parse_fields(header: bytes) -> dict[str, str]:
    """The fields after a header's first line, by their names in lower case."""
    text = header.decode("utf-8", "surrogateescape")
    if "\n " in text or "\n\t" in text:
        text = re.sub(r"\r*\n[ \t]+", " ", text)
    fields: dict[str, str] = {}
    for line in text.split("\n")[1:]:
        name, colon, value = line.partition(":")
        if colon:
            name = name.rstrip().lower()
            is_list = name in fields and name.endswith(("-encoding", "concurrent-to"))
            fields[name] = f"{fields[name]}, {value.strip()}" if is_list else value.strip()
    return fields


def parse_response_head(data: bytes) -> ResponseHead | None:
    """The head of the response that `data` starts with, if it does.

    An interim response is passed over, and so is a proxy's reply to CONNECT.
    """
    at = 0
    while status := _STATUS_LINE.match(data, at):
        end = header_size(data, status.end())
        at = end or max(status.end(), min(len(data), LONGEST_HEADER))
        code, fields = int(status[1]), parse_fields(data[status.end() : at])
        is_interim = code < 200 or (code == 200 and "content-type" not in fields)
        if not (end and is_interim and _STATUS_LINE.match(data, at)):
            return ResponseHead(code, fields, at, not end and len(data) > LONGEST_HEADER)
    return None


class ContentRange(NamedTuple):
    """The part of a document that a response with status 206 carries."""

    start: int
    is_whole: bool


def content_range(headers: dict[str, str]) -> ContentRange | None:
    found = _RANGE.match(headers.get("content-range", ""))
    if not found:
        return None
    start, last, total = found.groups()
    return ContentRange(int(start), int(start) == 0 and total != "*" and int(last) + 1 >= int(total))


def ends_as_a_page(data: bytes) -> bool:
    """Whether data ends with the closing tag of an HTML page, and so is whole whatever a length says."""
    return data[-200:].rstrip().lower().endswith(b"</html>")


class Chunks(NamedTuple):
    """What a body gives if it is taken to be in chunked encoding."""

    data: bytes  # the body itself, if it is evidently not chunked
    is_cut: bool = False  # it lacks the last, empty chunk
    is_doubtful: bool = False  # at most one chunk is whole, and no second one starts


def read_chunks(body: bytes) -> Chunks:
    parts: list[bytes] = []
    at = 0
    while size := _CHUNK_START.match(body, at):
        start, end = size.end(), size.end() + int(size[1], 16)
        if start == end:
            return Chunks(b"".join(parts) if parts or not body[end:].strip() else body)
        if end > len(body) and not parts and not size[0].endswith(b"\r\n"):
            return Chunks(body)  # a first line such as "2005" or "cafe"
        parts.append(body[start:end])
        ending = _CHUNK_END.match(body, min(end, len(body)))
        if not ending:
            return Chunks(body if len(parts) == 1 else b"".join(parts) + body[end:])
        at = ending.end()
    rest = body[at:]
    is_doubtful = len(parts) == 1 or (bool(parts) and not body.translate(None, b"0123456789\r\n"))
    return Chunks(b"".join(parts) + rest, bool(parts) and rest.strip() != b"0", is_doubtful)


def _unchunk(body: bytes, is_cut: bool) -> Chunks:
    """A body without its chunked encoding, if it has one. Text can start with a line that looks like a chunk's size."""
    chunks = read_chunks(body)
    size = _CHUNK_START.match(body)
    if not (size and chunks.is_cut and chunks.is_doubtful) or is_cut:
        return chunks
    digits, after = size[1], body[size.end() + int(size[1], 16) :].strip()
    if after and not re.fullmatch(rb"[0-9A-Fa-f]{1,8}", after):  # no size follows the first chunk
        return Chunks(body)
    is_word = digits.isalpha() or (digits.isdigit() and not digits.startswith(b"0"))
    is_markup = chunks.data.lstrip().startswith((b"<", b"%PDF", b"{\\rtf")) and not ends_as_a_page(body)
    is_exact = len(chunks.data) == int(digits, 16) > 9 and body.endswith(b"\r\n")
    return chunks if not is_word or is_markup or is_exact or is_binary(chunks.data[:_START_SIZE]) else Chunks(body)


class _Decompressed(NamedTuple):
    data: bytes
    is_whole: bool  # the compressed data came to its proper end


def _inflate(body: bytes, bits: int, most: int) -> _Decompressed:
    parts = []
    while True:
        inner = zlib.decompressobj(bits)
        parts.append(inner.decompress(body, most))
        body, most = inner.unused_data, most - len(parts[-1])
        if not (inner.eof and most and body.startswith(b"\x1f\x8b")):
            return _Decompressed(b"".join(parts), inner.eof)


def _brotli(body: bytes, most: int) -> _Decompressed:
    import brotli

    inner = brotli.Decompressor()
    try:
        return _Decompressed(inner.process(body, output_buffer_limit=most), inner.is_finished())
    except brotli.error as error:
        raise ValueError(str(error)) from None


def _zstd(body: bytes, most: int) -> _Decompressed:
    parts = []
    while True:
        inner = zstd.ZstdDecompressor()
        parts.append(inner.decompress(body, most))
        body, most = inner.unused_data, most - len(parts[-1])
        if not (inner.eof and most and body.startswith(b"\x28\xb5\x2f\xfd")):
            return _Decompressed(b"".join(parts), inner.eof)


def _is_packed(body: bytes) -> bool:
    """Whether data looks compressed. Plain text often passes for the start of a deflate stream."""
    try:
        body[:_START_SIZE].decode()
    except UnicodeDecodeError as error:
        return is_binary(body) or (len(body) < 200 and error.start < 8)
    return is_binary(body)


def _decompress_once(body: bytes, claims: str, is_cut: bool) -> _Decompressed | None:
    """A body with one layer of compression undone, or None if it has none.

    gzip and zstd show by their first bytes, whatever the headers claim. The others are tried only if one is claimed.
    """
    most = LARGEST_TEXT + 1
    attempts = []
    if evident := body.startswith((b"\x1f\x8b\x08", b"\x28\xb5\x2f\xfd")):
        attempts.append(lambda: _inflate(body, 31, most) if body[0] == 0x1F else _zstd(body, most))
    elif re.search("gzip|deflate|br|zstd", claims):
        attempts += [lambda: _inflate(body, 15, most), lambda: _brotli(body, most), lambda: _inflate(body, -15, most)]
    for attempt in attempts:
        try:
            data, whole = attempt()
        except (zlib.error, zstd.ZstdError, ValueError) as error:
            if evident:
                raise ValueError(f"its compressed body is damaged ({error})") from None
            continue
        if len(data) > LARGEST_TEXT:
            raise ValueError(f"its body unpacks to more than {LARGEST_TEXT >> 20} MiB")
        if whole or evident or (data and _is_packed(body) and (is_cut or not is_binary(data))):
            return _Decompressed(data, whole)
    return None


class DecodedBody(NamedTuple):
    data: bytes
    is_cut: bool


def decode_body(body: bytes, headers: dict[str, str], is_cut: bool = False) -> DecodedBody:
    """Undoes the transfer and content encodings that a body really has. Raises ValueError for damage or a bomb.

    `is_cut` says that the crawler cut the body short. Otherwise the result says so if the body ends too soon for its
    length, its chunks or its compression.
    """
    claims = f"{headers.get('transfer-encoding', '')} {headers.get('content-encoding', '')}".lower()
    length = headers.get("content-length", "")
    is_short = length.isascii() and length.isdigit() and len(length) <= 18 and len(body) < int(length)
    if "chunked" in claims or body.endswith(b"\r\n0\r\n\r\n"):
        chunks = _unchunk(body, is_cut)
        if chunks.data is not body:
            body, is_short = chunks.data, chunks.is_cut
    for layer in range(3):
        inner = _decompress_once(body, claims if layer < claims.count(",") + 1 else "", is_cut or is_short)
        if inner is None:
            if layer == 0 and is_short and re.search("gzip|deflate|br|zstd", claims) and len(body) < _START_SIZE // 16:
                is_short = "chunked" in claims or is_binary(body)  # so little grows when it is compressed
            break
        body, is_short = inner.data, not inner.is_whole or (is_short and layer > 0)
    return DecodedBody(body, is_cut or (is_short and not ends_as_a_page(body)))


def decoded_body(body: bytes, headers: dict[str, str], is_cut: bool = False) -> bytes:
    """The data that `decode_body` gives."""
    return decode_body(body, headers, is_cut).data


def body_start(body: bytes, headers: dict[str, str]) -> bytes:
    """The first bytes of a body with its encodings undone, or as they were saved if that fails."""
    start = body[:_START_SIZE]
    if "transfer-encoding" in headers:
        start = _unchunk(start, len(body) > _START_SIZE).data
    try:
        if start.startswith(b"\x1f\x8b\x08") and "content-encoding" in headers:
            return _inflate(start, 31, _START_SIZE).data
        match headers.get("content-encoding", "").lower():
            case "br":
                return _brotli(start, _START_SIZE).data[:_START_SIZE] or start
            case "deflate":
                return _inflate(start, 15 if start.startswith(b"x") else -15, _START_SIZE).data or start
            case "zstd":
                return _zstd(body[:LONGEST_HEADER], _START_SIZE).data or start
    except (zlib.error, zstd.ZstdError, ValueError):
        pass
    return start
