"""The layout of Apple Mail's .emlx files: a byte count, a message, and a property list."""

import re
from typing import NamedTuple

from fragidx.extract.mail.headers import starts_with_header

_BYTE_COUNT = re.compile(rb" *(\d{1,12}) *\r?\n(?=[!-9;-~]+[ \t]*:|From )")
_PROPERTY_LIST = re.compile(rb"<\?xml [^>]*>\s*(?:<!DOCTYPE plist[^>]*>\s*)?<plist")


class EmlxParts(NamedTuple):
    message: bytes
    properties: bytes
    is_cut: bool  # the message is shorter than the count says


def is_emlx(head: bytes, name: str) -> bool:
    count = _BYTE_COUNT.match(head)
    if not count:
        return False
    if re.search(r"(?i)\.emlx\b[^/]*$", name):
        return True
    end = count.end() + int(count[1])
    return starts_with_header(head[count.end() :]) and (end >= len(head) or bool(_PROPERTY_LIST.search(head)))


def split_emlx(data: bytes) -> EmlxParts | None:
    """None if the data does not start with a byte count."""
    count = _BYTE_COUNT.match(data)
    if not count:
        return None
    end = count.end() + int(count[1])
    is_cut = end > len(data) and not _PROPERTY_LIST.search(data)
    if end > len(data) or (data[end:].strip() and not _PROPERTY_LIST.match(data[end:].lstrip())):
        # The count is wrong once a file's line ends have been converted.
        end = max((found.start() for found in _PROPERTY_LIST.finditer(data)), default=len(data))
    return EmlxParts(data[count.end() : end], data[end:], is_cut)
