"""One Outlook message in a .msg file."""

import re
from functools import partial

from fragidx.extract.signatures import is_compound_file
from fragidx.sources.items import Items
from fragidx.sources.mail.copies import MessageForm
from fragidx.sources.mail.messages import StoredMessage, message_job, read_whole
from fragidx.sources.source_file import SourceFile

_MESSAGE_CLASSES = (
    bytes.fromhex("0b0d020000000000c000000000000046"),
    bytes.fromhex("46f0060000000000c000000000000046"),
)
_OFFICE_STREAMS = ("WordDocument", "Workbook", "PowerPoint Document", "EncryptedPackage")


def recognises(source: SourceFile) -> bool:
    """By the class of the root storage. That may be unset or past the head, and then the names have to tell."""
    head = source.stream.head
    if not is_compound_file(head, "", "") or len(head) < 512:
        return False
    root = (int.from_bytes(head[48:52], "little") + 1) << min(head[30], 12)
    if head[root + 80 : root + 96] in _MESSAGE_CLASSES:
        return True
    if any(f"{name}\0".encode("utf-16-le") in head for name in _OFFICE_STREAMS):
        return False
    return "__substg1.0_".encode("utf-16-le") in head or bool(re.search(r"(?i)\.(msg|oft)\b[^/]*$", source.stream.name))


def read(source: SourceFile) -> Items:
    from fragidx.extract.mail.msg import parse_msg

    def items(data: bytes) -> Items:
        yield message_job(StoredMessage(partial(parse_msg, data), len(data), MessageForm.OUTLOOK), source)

    yield from read_whole(source, items)
