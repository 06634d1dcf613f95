"""Bytes to text, when what they claim about their encoding may be missing or false."""

import codecs
import re
from collections.abc import Iterable
from typing import NamedTuple

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Labels mean their supersets, as they do in browsers.
_SUPERSETS = {
    "ascii": "cp1252",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "iso8859-11": "cp874",
    "tis-620": "cp874",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "cp950",
    "shift_jis": "cp932",
    "euc_jp": "euc_jis_2004",
    "euc_kr": "cp949",
    "iso2022_jp": "iso2022_jp_ext",
}
_ALIASES = {"windows-31j": "cp932", "windows-874": "cp874", "windows-949": "cp949", "iso-8859-8-i": "iso8859-8"}
# Python also has codecs that are no charsets, such as rot13 and zlib.
_CHARSET_PREFIXES = (
    "utf-",
    "cp",
    "iso",
    "euc",
    "gb",
    "big5",
    "koi8",
    "mac-",
    "shift_jis",
    "hz",
    "johab",
    "tis",
    "ascii",
)
_CODE_PAGE_NAMES = {
    10000: "mac-roman",
    10006: "mac-greek",
    10007: "mac-cyrillic",
    10029: "mac-latin2",
    10081: "mac-turkish",
    20127: "ascii",
    20866: "koi8-r",
    21866: "koi8-u",
    **dict.fromkeys((50220, 50221, 50222), "iso-2022-jp"),
    51932: "euc-jp",
    51949: "euc-kr",
    54936: "gb18030",
    **{28590 + part: f"iso8859-{part}" for part in range(1, 16)},
    1361: "johab",
    65001: "utf-8",
}
_CONTROLS = bytes([*range(8), *range(14, 26), *range(28, 32)])


class Decoded(NamedTuple):
    text: str
    guess: str | None = None  # the encoding, if it had to be guessed


def codec_for(label: str | None) -> str | None:
    """Python's name for a charset, or None if there is no such thing."""
    label = (label or "").strip(" \t\"';").lower().removeprefix("x-")
    try:
        name = codecs.lookup(_ALIASES.get(label, label)).name
    except (LookupError, ValueError):
        return None
    return _SUPERSETS.get(name, name) if name.startswith(_CHARSET_PREFIXES) else None


def code_page_label(number: int) -> str:
    """The label of the charset that Windows knows by this number."""
    return _CODE_PAGE_NAMES.get(number, f"cp{number}")


def evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without a mark. Otherwise None."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if len(sample) >= 4 and max(even, odd) > len(sample) // 8 and min(even, odd) <= len(sample) // 200:
        name = "utf-16-le" if odd > even else "utf-16-be"
        return name if _looks_like_text(sample.decode(name, "replace").encode()) else None
    return None


def _looks_like_text(sample: bytes) -> bool:
    controls = len(sample) - len(sample.translate(None, _CONTROLS))
    return sample.count(0) <= 1 and sample[:1] != b"\0" and controls * 50 <= len(sample) + 50


def is_binary(head: bytes) -> bool:
    """Whether the first bytes of a file have too many control characters to be text."""
    name = evident_encoding(head)
    return not _looks_like_text(head[:8192].decode(name, "replace").encode() if name else head[:8192])


def _decode_strictly(data: bytes, name: str) -> str | None:
    try:
        return data.decode(name)
    except UnicodeError:
        return None


def _decode_leniently(data: bytes, name: str, good_per_bad: int) -> str | None:
    """The text, if it has at least `good_per_bad` sound non-ASCII characters for each broken one."""
    text = data.decode(name, "replace")
    bad = text.count("\ufffd")
    return text if len(text) - len(text.encode("ascii", "ignore")) - bad >= good_per_bad * bad else None


def _decode_mixed_utf8(data: bytes) -> str:
    """Decodes UTF-8 that has a few bytes of Windows-1252 pasted in."""
    text = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def decode(data: bytes, labels: Iterable[str | None] = ()) -> Decoded:
    """Decodes any bytes, and never fails.

    It trusts a byte-order mark, then valid non-ASCII UTF-8, then each of the claimed `labels`, and then guesses.
    """
    if name := evident_encoding(data):
        return Decoded(data.decode(name, "replace"))
    text = _decode_strictly(data, "utf-8")
    if text is not None and not text.isascii():
        return Decoded(text)
    claimed = [name for name in map(codec_for, labels) if name and not name.startswith(("utf-16", "utf-32"))]
    if text is not None:  # ASCII, or an encoding that uses only seven bits
        seven_bit = [name for name in claimed if name.startswith(("iso2022", "hz", "utf-7"))]
        if "\x1b$B" in text:
            seven_bit.append("iso2022_jp_ext")
        return Decoded(_decode_strictly(data, seven_bit[0]) or text if seven_bit else text)
    if _decode_leniently(data, "utf-8", 3):
        return Decoded(_decode_mixed_utf8(data))
    for name in claimed:
        if text := _decode_strictly(data, name):
            return Decoded(text)
    for name in claimed:
        if text := _decode_leniently(data, name, 1 if name == "utf-8" else 5):
            return Decoded(text)
    name = _guess(data)
    return Decoded(data.decode(name, "replace"), name)


def _guess(data: bytes) -> str:
    """The likeliest encoding of bytes that are not UTF-8."""
    import chardet

    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 500) if first else 0
    sample = data[start : start + 50_000]
    if not re.search(rb"[^\0-\x7f\x80\x85\x91-\x97\xa0\xa3\xa7\xa9\xab\xae\xb0\xb7\xbb]", sample):
        return "cp1252"  # nothing but its quotes, dashes and signs
    ranked = [(codec_for(found["encoding"]), found["confidence"]) for found in chardet.detect_all(sample, True)]
    ranked = [(name, confidence) for name, confidence in ranked if name and _decode_leniently(sample, name, 20)]
    # Among Latin code pages a short text is weak evidence, and this one is by far the most common.
    if not ranked or any(name == "cp1252" and confidence >= 0.75 * ranked[0][1] for name, confidence in ranked):
        return "cp1252"
    return ranked[0][0] or "cp1252"
