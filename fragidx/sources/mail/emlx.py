"""Apple Mail's .emlx files: a byte count, a message, and a property list."""

import os
import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from fragidx.extract.mail import ContainerDate
from fragidx.extract.mail_headers import starts_with_header
from fragidx.extract.mail_mime import KEPT_ELSEWHERE, MimePart, parse_message
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.items import Items, Note
from fragidx.sources.mail.copies import MessageForm
from fragidx.sources.mail.messages import StoredMessage, message_job, read_whole
from fragidx.sources.source_file import SourceFile
from fragidx.values import Problem

_BYTE_COUNT = re.compile(rb" *(\d{1,12}) *\r?\n(?=[!-9;-~]+[ \t]*:|From )")
_PROPERTY_LIST = re.compile(rb"<\?xml [^>]*>\s*(?:<!DOCTYPE plist[^>]*>\s*)?<plist")
_RECEIVED = re.compile(rb"<key>date-(?:sent|received)</key>\s*<(?:integer|real)>(\d{1,10})[.<]")


def recognises(source: SourceFile) -> bool:
    head = source.stream.head
    count = _BYTE_COUNT.match(head)
    if not count:
        return False
    if re.search(r"(?i)\.emlx\b[^/]*$", source.stream.name):
        return True
    end = count.end() + int(count[1])
    return starts_with_header(head[count.end() :]) and (end >= len(head) or bool(_PROPERTY_LIST.search(head)))


def _detached_files(path: str) -> dict[str, bytes]:
    """The attachments of Messages/N.partial.emlx, by the numbers of their parts.

    Apple Mail keeps them as Attachments/N/PART/NAME.
    """
    message = Path(path)
    files, room = {}, LARGEST_TEXT
    for file in sorted((message.parent.parent / "Attachments" / message.name.partition(".")[0]).glob("*/[!.]*")):
        with suppress(OSError):  # then it is reported as kept elsewhere
            if file.is_file() and not file.is_symlink() and os.path.getsize(file) <= room:
                files[file.parent.name] = file.read_bytes()
                room -= len(files[file.parent.name])
    return files


def _attach(part: MimePart, number: str, files: dict[str, bytes]) -> None:
    """Puts detached files back. Parts are numbered as in IMAP."""
    if part.unread == KEPT_ELSEWHERE and number in files:
        part.data, part.unread = files[number], ""
    elif part.media == "message/rfc822" and not part.unread:
        part.children = [parse_message(part.data)]
        _attach(part.children[0], number, files)
    else:
        for position, child in enumerate(part.children, 1):
            _attach(child, f"{number}.{position}".lstrip("."), files)


def _parse(raw: bytes, files: dict[str, bytes]) -> MimePart:
    message = parse_message(raw)
    if files:
        _attach(message, "", files)
    return message


def read(source: SourceFile) -> Items:
    def items(data: bytes) -> Items:
        count = _BYTE_COUNT.match(data)
        if not count:
            yield Problem(source.stream.name, "", "it does not start with a byte count, as an .emlx file does")
            return
        end = count.end() + int(count[1])
        if end > len(data) and not _PROPERTY_LIST.search(data):
            yield Note("message that is shorter than its .emlx file says, and may be cut short", source.stream.name)
        elif data[end:].strip() and not _PROPERTY_LIST.match(data[end:].lstrip()) or end > len(data):
            # The count is wrong once a file's line ends have been converted.
            end = max((found.start() for found in _PROPERTY_LIST.finditer(data)), default=len(data))
        raw, arrival = data[count.end() : end], None
        if received := _RECEIVED.search(data, end):
            arrival = ContainerDate(time.asctime(time.gmtime(int(received[1]))), "Apple Mail's record of it")
        is_partial = b"\nX-Apple-Content-Length:" in raw
        files = _detached_files(source.path) if is_partial and source.disk_file else {}
        size = len(raw) + sum(map(len, files.values()))
        form = MessageForm.PARTIAL if is_partial else MessageForm.MIME
        yield message_job(StoredMessage(partial(_parse, raw, files), size, form, arrival), source)

    yield from read_whole(source, items)
