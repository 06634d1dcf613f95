"""Reads Apple Mail's .emlx files, with the attachments that it keeps beside them."""

import os
import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from fragidx.extract.mail.emlx import is_emlx, split_emlx
from fragidx.extract.mail.message import ContainerDate
from fragidx.extract.mail.mime import KEPT_ELSEWHERE, MimePart, parse_message
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.items import Items, Note
from fragidx.sources.mail.copies import MessageForm
from fragidx.sources.mail.messages import StoredMessage, message_job, read_whole
from fragidx.sources.source_file import SourceFile
from fragidx.values import Problem

_RECEIVED = re.compile(rb"<key>date-(?:sent|received)</key>\s*<(?:integer|real)>(\d{1,10})[.<]")


def recognises(source: SourceFile) -> bool:
    return is_emlx(source.stream.head, source.stream.name)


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
        parts = split_emlx(data)
        if not parts:
            yield Problem(source.stream.name, "", "it does not start with a byte count, as an .emlx file does")
            return
        if parts.is_cut:
            yield Note("message that is shorter than its .emlx file says, and may be cut short", source.stream.name)
        raw, arrival = parts.message, None
        if received := _RECEIVED.search(parts.properties):
            arrival = ContainerDate(time.asctime(time.gmtime(int(received[1]))), "Apple Mail's record of it")
        is_partial = b"\nX-Apple-Content-Length:" in raw
        files = _detached_files(source.path) if is_partial and source.disk_file else {}
        size = len(raw) + sum(map(len, files.values()))
        form = MessageForm.PARTIAL if is_partial else MessageForm.MIME
        yield message_job(StoredMessage(partial(_parse, raw, files), size, form, arrival), source)

    yield from read_whole(source, items)
