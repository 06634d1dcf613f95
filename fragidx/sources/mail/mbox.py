"""Mailboxes in one file, where a line that starts with "From " may or may not start a message."""

import re
from functools import partial

from fragidx.extract.mail.headers import HEADER, USUAL_HEADER, starts_with_header
from fragidx.extract.mail.message import ContainerDate
from fragidx.extract.mail.mime import parse_message
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.items import Items
from fragidx.sources.mail.messages import StoredMessage, message_job
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.sources.streams.transcoder import transcoded
from fragidx.text.charsets import evident_encoding
from fragidx.values import Problem

_DATED_SEPARATOR = re.compile(rb"From .{0,500}\b\w{3} +\d\d? +\d\d?:\d\d.{0,20}\d{4}.{0,20}")
_PATCH_SEPARATOR = re.compile(rb"From [0-9a-f]{40,64} Mon Sep 17 00:00:00 2001")  # from git format-patch
_LOOK_AHEAD = 1 << 15
_LONGEST_COUNTED = 16 << 20  # bytes of a body whose Content-Length is checked


def _is_separator(ahead: bytes, after_blank: bool, of_patches: bool = True) -> bool:
    """Whether the first line of `ahead` starts a message.

    The less the line looks like a separator, the more what surrounds it must look like the start of a message.
    """
    line, _, rest = ahead.partition(b"\n")
    if not line.startswith(b"From ") or HEADER.match(line) or (_PATCH_SEPARATOR.match(line) and not of_patches):
        return False
    if _DATED_SEPARATOR.fullmatch(line):
        return starts_with_header(rest.removeprefix(b">")) or bool(after_blank and re.match(USUAL_HEADER, rest))
    if len(line.split()) <= 2:
        return starts_with_header(rest)
    return after_blank and starts_with_header(rest) and bool(re.search(rb"(?im)^(message-id|received):", rest[:4096]))


def recognises(source: SourceFile) -> bool:
    head = source.stream.head
    if encoding := evident_encoding(head):
        head = head.decode(encoding, "replace").encode()
    head = head.lstrip() if b"\n" in head else head.replace(b"\r", b"\n")
    if re.search(r"\.mbox\b[^/]*(/mbox)?$", source.stream.name) and re.search(rb"(?m)^From .*\n[\w-]+:", head):
        return True  # its start may be damaged
    return _is_separator(head, True) or (head.startswith(b"From ") and starts_with_header(head.partition(b"\n")[2]))


def _read_message(stream: Stream, parts: list[bytes]) -> None:
    """Reads into `parts` up to the next separator or the end. What exceeds the limit is passed over."""
    size, tail = 0, b"\n"
    of_patches = bool(
        _PATCH_SEPARATOR.match(stream.head)
    )  # otherwise a patch is part of the message that it was pasted in
    while ahead := stream.peek(_LOOK_AHEAD):
        if size and tail.endswith(b"\n") and _is_separator(ahead, tail.endswith((b"\n\n", b"\n\r\n")), of_patches):
            return
        found = ahead.find(b"\nFrom ")
        data = stream.read(found + 1 if found >= 0 else len(ahead) - 5 if len(ahead) == _LOOK_AHEAD else len(ahead))
        if size <= LARGEST_TEXT:
            parts.append(data)
        size, tail = size + len(data), (tail + data[-3:])[-3:]
        if size > LARGEST_TEXT and found < 0 and stream.skip_to(b"\nFrom "):
            tail = b"\n" + stream.read(1)


def _read_counted_message(stream: Stream) -> bytes | None:
    """Reads a message whose "From " lines are not escaped, since a Content-Length gives its end (mboxcl2).

    Any other message is left unread, as is one whose Content-Length does not end at a separator or the file's end.
    """
    ahead = stream.peek(_LOOK_AHEAD)
    blank = re.search(rb"\n\r?\n", ahead)
    found = blank and re.search(rb"(?i)\ncontent-length:[ \t]*(\d{1,9})\b", ahead[: blank.end()])
    if not (blank and found and ahead.startswith(b"From ") and int(found[1]) <= _LONGEST_COUNTED):
        return None
    end = blank.end() + int(found[1])
    ahead = stream.peek(end + _LOOK_AHEAD)
    rest = ahead[end:].lstrip(b"\r\n")
    if len(ahead) < end or b"\nFrom " not in ahead[:end] or (rest and not _is_separator(rest, True)):
        return None
    return stream.read(len(ahead) - len(rest))


def _stored_message(raw: bytes, separator: bytes, is_escaped: bool, source: SourceFile) -> StoredMessage:
    if is_escaped:
        raw = re.sub(rb"\n>(>*From )", rb"\n\1", raw)
    arrival = ContainerDate(separator.decode("latin-1"), "its mbox separator line")
    old = raw if source.context.settings.has_format_1_text else None
    return StoredMessage(partial(parse_message, raw), len(raw), arrival=arrival, format_1_bytes=old)


def read(source: SourceFile) -> Items:
    stream = transcoded(source.stream, fix_line_ends=True)
    while True:
        place = f"message {source.records + 1}"
        parts: list[bytes] = []
        try:
            # Format 1 split such a message, and the whole would show as an edit of its start.
            counted = None if source.context.settings.has_format_1_text else _read_counted_message(stream)
            if counted:
                parts.append(counted)
            else:
                _read_message(stream, parts)
            is_last = not stream.peek(1)
        except StreamError as error:
            if not source.growing:
                yield Problem(stream.name, place, str(error))
            source.records += bool(parts)
            continue
        if not parts or (is_last and source.growing):
            return
        source.records += 1
        whole = b"".join(parts)
        separator, _, raw = whole.removeprefix(b"\xef\xbb\xbf").lstrip().partition(b"\n")
        if len(whole) > LARGEST_TEXT:
            yield Problem(stream.name, place, TOO_LARGE)
        elif not separator.startswith(b"From "):
            if separator:
                yield Problem(stream.name, place, "its start is missing")
        else:
            yield message_job(_stored_message(raw, separator, not counted, source), source, place)
        may_be_incomplete = is_last and (source.context.options.watching or not whole.endswith((b"\n\n", b"\n\r\n")))
        if stream is source.stream and not may_be_incomplete:
            yield from source.checkpoint()
