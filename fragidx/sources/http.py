"""HTTP responses as crawlers saved them, whose headers may say things about the body that are no longer true."""

import re
import zlib
from typing import NamedTuple

from fragidx.compression import zstd
from fragidx.sources.entries import LARGEST_TEXT

LONGEST_HEADER = 1 << 18


class Reply(NamedTuple):
    status: int
    headers: dict[str, str]  # by their names in lower case
    size: int  # of the status line and the headers


def parse_fields(lines: list[bytes]) -> dict[str, str]:
    fields: dict[str, str] = {}
    name = ""
    for raw in lines:
        line = raw.decode("utf-8", "surrogateescape")
        if line[:1] in " \t" and name:
            fields[name] += f" {line.strip()}"
        elif ":" in line:
            key, _, value = line.partition(":")
            name = key.strip().lower()
            repeated = name in fields and name.endswith(("-encoding", "concurrent-to"))
            fields[name] = f"{fields[name]}, {value.strip()}" if repeated else value.strip()
    return fields


def parse_reply(data: bytes) -> Reply | None:
    """None if the data does not start as a response. An interim response is passed over."""
    at = 0
    while status := re.compile(rb"\s{0,8}HTTP/[\d.]+ +(\d{3})", re.IGNORECASE).match(data, at):
        blank = re.compile(rb"\n\r*\n").search(data, status.end(), LONGEST_HEADER)
        at = blank.end() if blank else min(len(data), LONGEST_HEADER)
        if not (status[1].startswith(b"1") and data.startswith(b"HTTP/", at)):
            return Reply(int(status[1]), parse_fields(data[status.end() : at].split(b"\n")[1:]), at)
    return None


def unchunked(body: bytes) -> bytes:
    """The body itself unless it is in chunks. A body that is cut short gives what it has."""
    parts: list[bytes] = []
    at = 0
    while size := re.compile(rb"([0-9A-Fa-f]{1,16})[ \t]*(?:;[^\n]{0,1000})?\r?\n").match(body, at):
        start, end = size.end(), size.end() + int(size[1], 16)
        if start == end:
            return b"".join(parts) if parts or not body[end:].strip() else body
        if end > len(body) and not parts and not size[0].endswith(b"\r\n"):
            return body  # a first line such as "2005" or "cafe"
        parts.append(body[start:end])
        ending = re.compile(rb"\r?\n|\r?\Z").match(body, min(end, len(body)))
        if not ending:
            return body if len(parts) == 1 else b"".join(parts) + body[end:]
        at = ending.end()
    return b"".join(parts) + body[at:]


def _inflated(body: bytes, bits: int, most: int) -> tuple[bytes, bool]:
    parts = []
    while True:
        inner = zlib.decompressobj(bits)
        parts.append(inner.decompress(body, most))
        body, most = inner.unused_data, most - len(parts[-1])
        if not (inner.eof and most and body.startswith(b"\x1f\x8b")):
            return b"".join(parts), inner.eof


def _brotli(body: bytes, most: int) -> tuple[bytes, bool]:
    import brotli

    inner = brotli.Decompressor()
    try:
        return inner.process(body, output_buffer_limit=most), inner.is_finished()
    except brotli.error as error:
        raise ValueError(str(error)) from None


def _zstd(body: bytes, most: int) -> tuple[bytes, bool]:
    parts = []
    while True:
        inner = zstd.ZstdDecompressor()
        parts.append(inner.decompress(body, most))
        body, most = inner.unused_data, most - len(parts[-1])
        if not (inner.eof and most and body.startswith(b"\x28\xb5\x2f\xfd")):
            return b"".join(parts), inner.eof


def _unpacked(body: bytes, claims: str, is_cut: bool) -> bytes | None:
    """One layer less, or None if there is none. gzip and zstd show by their first bytes, whatever is claimed."""
    most = LARGEST_TEXT + 1
    ways = []
    if evident := body.startswith((b"\x1f\x8b\x08", b"\x28\xb5\x2f\xfd")):
        ways.append(lambda: _inflated(body, 31, most) if body[0] == 0x1F else _zstd(body, most))
    elif re.search("gzip|deflate|br|zstd", claims):
        ways += [lambda: _inflated(body, 15, most), lambda: _brotli(body, most), lambda: _inflated(body, -15, most)]
    for way in ways:
        try:
            data, whole = way()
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
    """Undo the transfer and content encodings that the body really has. Raises ValueError for a bomb."""
    claims = f"{headers.get('transfer-encoding', '')} {headers.get('content-encoding', '')}".lower()
    if "chunked" in claims or body.endswith(b"\r\n0\r\n\r\n"):
        body = unchunked(body)
    for layer in range(3):
        inner = _unpacked(body, claims if layer < claims.count(",") + 1 else "", is_cut)
        if inner is None:
            break
        body = inner
    return body
