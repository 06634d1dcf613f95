"""A compiled fast path for the rows of JSON Lines that have an id, a time and a text, and nothing else."""

import cython
import orjson
from cython.cimports.fragidx.native.bits import (
    EACH_BYTE,
    i64,
    load64,
    store64,
    trailing_zeros,
    u8,
    u8p,
    u32,
    u64,
    usize,
)
from cython.cimports.fragidx.native.vectors import Bytes, room8
from cython.cimports.libc.string import memchr

from fragidx.analysis.times import instant
from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT, LONGEST_ID, EntryRow

_LONG_LINE = 2000  # from here on, it pays to keep the text from becoming a str
_PLACEHOLDER = 7_065_712_345  # any number that a text field is unlikely to hold


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _special_bytes(chunk: u64) -> u64:
    """A mask whose lowest set bit is in the first of eight bytes that is a quote, a backslash or no ASCII."""
    quotes: u64 = chunk ^ EACH_BYTE * 34
    slashes: u64 = chunk ^ EACH_BYTE * 92
    return ((quotes - EACH_BYTE) & ~quotes | (slashes - EACH_BYTE) & ~slashes | chunk) & EACH_BYTE * 128


@cython.cfunc
@cython.exceptval(check=False)
def _code_at(digits: u8p) -> i64:
    """The value of four hexadecimal digits, or -1."""
    code: i64 = 0
    i: usize
    for i in range(4):
        letter: u8 = digits[i] | 32
        if not (48 <= digits[i] <= 57 or 97 <= letter <= 102):
            return -1
        code = code << 4 | (letter - 48 if letter <= 57 else letter - 87)
    return code


@cython.cfunc
def _unescape(line: u8p, at: usize, end: usize, out: Bytes) -> usize:
    """Puts a JSON string into `out` as UTF-8, and returns where it ends; or 0, to leave it to the parser.

    It takes the usual escapes, and characters of up to three bytes that are no surrogates.
    """
    out.size = 0
    to: u8p = room8(out, end - at + 16)
    code: i64
    while at < end:
        if at + 8 <= end:
            stops: u64 = _special_bytes(load64(line + at))
            store64(to, load64(line + at))
            plain: usize = trailing_zeros(stops) >> 3 if stops else 8
            at, to = at + plain, to + plain
            if not stops:
                continue
        byte: u32 = line[at]
        if byte == 34:
            out.size = to - out.at
            return at + 1
        if byte < 128 and byte != 92:
            code, at = byte, at + 1
        elif at + 2 >= end:
            return 0
        elif byte == 92 and line[at + 1] == 117:
            code = _code_at(line + at + 2) if at + 6 < end else -1
            at += 6
        elif byte == 92:
            byte, at = line[at + 1], at + 2
            code = 10 if byte == 110 else byte if byte in (34, 47, 92) else 9 if byte == 116 else -1
            code = 13 if byte == 114 else 12 if byte == 102 else code
        elif 0xC2 <= byte < 0xE0 and line[at + 1] >> 6 == 2:
            code, at = (byte & 31) << 6 | line[at + 1] & 63, at + 2
        elif byte >> 4 == 14 and line[at + 1] >> 6 == line[at + 2] >> 6 == 2 and (byte > 0xE0 or line[at + 1] >= 0xA0):
            code, at = (byte & 15) << 12 | (line[at + 1] & 63) << 6 | line[at + 2] & 63, at + 3
        else:
            return 0
        if code < 0 or 0xD800 <= code < 0xE000:
            return 0
        if code < 128:
            to[0] = code
        elif code < 0x800:
            to[0], to[1] = 0xC0 | code >> 6, 128 | code & 63
        else:
            to[0], to[1], to[2] = 0xE0 | code >> 12, 128 | code >> 6 & 63, 128 | code & 63
        to += 1 if code < 128 else 2 if code < 0x800 else 3
    return 0


@cython.cfunc
def _long_row(data: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t, scratch: Bytes) -> object:
    """A row whose text is unescaped straight to bytes, or None. orjson parses the rest, with a placeholder for it."""
    at: cython.Py_ssize_t = data.find(b'"text":', start, start + _LONG_LINE // 2) + 7
    at += at > 6 and data[at] == 32
    if at < 7 or data[at] != 34:
        return None
    after: cython.Py_ssize_t = _unescape(cython.cast(u8p, data), at + 1, end, scratch)
    row = orjson.loads(b"%b%d %b" % (data[start:at], _PLACEHOLDER, data[after:end])) if after else None
    if type(row) is not dict or row.get("text") != _PLACEHOLDER:
        return None
    row["text"] = scratch.tobytes()
    return row


def plain_rows(data: bytes, start: cython.Py_ssize_t, end: cython.Py_ssize_t) -> tuple[list[EntryRow], int]:
    """The entries of the lines in `data[start:end]` up to the first that is not plain, and where that one starts.

    The range must end with a line feed.
    """
    rows: list[EntryRow] = []
    view, loads = memoryview(data), orjson.loads
    base: cython.p_char = data
    last_stamp, time = None, 0
    most_text: cython.Py_ssize_t = LARGEST_TEXT
    most_id: cython.Py_ssize_t = LONGEST_ID // 4
    long_line: cython.Py_ssize_t = _LONG_LINE
    scratch = Bytes()
    while start < end:
        after: cython.Py_ssize_t = cython.cast(cython.p_char, memchr(base + start, 10, end - start)) - base + 1
        try:
            row = _long_row(data, start, after, scratch) if long_line <= after - start <= most_text else None
            row = row or loads(view[start:after])
            if type(row) is not dict or len(row) != 3 or after - start > most_text:
                break
            id, stamp, text = row["id"], row["time"], row["text"]
            if (
                not (type(id) is str and type(stamp) is str and type(text) in (str, bytes))
                or not 0 < len(id) <= most_id
            ):
                break
            if stamp != last_stamp:
                if stamp[4:5] != "-":
                    break
                last_stamp, time = stamp, instant(stamp)
        except (orjson.JSONDecodeError, KeyError, UsageError):
            break
        if "\0" in id:
            break
        rows.append((id, time, text.encode() if type(text) is str else text, None, None, None))
        start = after
    return rows, start
