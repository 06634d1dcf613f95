"""HTTP responses as crawlers saved them, whose headers may say things about the body that are no longer true."""

import re
import zlib
from typing import NamedTuple

from fragidx.compression import zstd
from fragidx.sources.entries import LARGEST_TEXT

LONGEST_HEADER = 1 << 18
_BLANK_LINE = re.compile(rb"\n\r*\n")
_STATUS_LINE = re.compile(rb"\s{0,8}HTTP/[\d.]+ +(\d{3})", re.IGNORECASE)
_CHUNK_START = re.compile(rb"([0-9A-Fa-f]{1,16})[ \t]*(?:;[^\n]{0,1000})?\r?\n")
_CHUNK_END = re.compile(rb"\r?\n|\r?\Z")


class ResponseHead(NamedTuple):
    """The status line and the headers of a response."""

    status: int
    headers: dict[str, str]  # by their names in lower case
    size: int  # in bytes, which is where the body starts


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
    """The head of the response that `data` starts with, if it does. An interim response is passed over."""
    at = 0
    while status := _STATUS_LINE.match(data, at):
        at = header_size(data, status.end()) or max(status.end(), min(len(data), LONGEST_HEADER))
        if not (status[1].startswith(b"1") and data.startswith(b"HTTP/", at)):
            return ResponseHead(int(status[1]), parse_fields(data[status.end() : at]), at)
    return None


def unchunked(body: bytes) -> bytes:
    """A body without its chunked encoding, or as it is if it has none. One that is cut short gives what it has."""
    parts: list[bytes] = []
    at = 0
    while size := _CHUNK_START.match(body, at):
        start, end = size.end(), size.end() + int(size[1], 16)
        if start == end:
            return b"".join(parts) if parts or not body[end:].strip() else body
        if end > len(body) and not parts and not size[0].endswith(b"\r\n"):
            return body  # a first line such as "2005" or "cafe"
        parts.append(body[start:end])
        ending = _CHUNK_END.match(body, min(end, len(body)))
        if not ending:
            return body if len(parts) == 1 else b"".join(parts) + body[end:]
        at = ending.end()
    return b"".join(parts) + body[at:]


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


def _decompress_once(body: bytes, claims: str, is_cut: bool) -> bytes | None:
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
        if whole or (data and (evident or is_cut)):
            return data
    return None


def decoded_body(body: bytes, headers: dict[str, str], is_cut: bool = False) -> bytes:
    """Undoes the transfer and content encodings that a body really has. Raises ValueError for damage or a bomb.

    `is_cut` says that the crawler cut the body short, so that compressed data need not be complete.
    """
    claims = f"{headers.get('transfer-encoding', '')} {headers.get('content-encoding', '')}".lower()
    if "chunked" in claims or body.endswith(b"\r\n0\r\n\r\n"):
        body = unchunked(body)
    for layer in range(3):
        inner = _decompress_once(body, claims if layer < claims.count(",") + 1 else "", is_cut)
        if inner is None:
            break
        body = inner
    return body
