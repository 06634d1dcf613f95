"""One mail message in a file, as in a Maildir."""

import re
from functools import partial

from fragidx.analysis.times import LATEST
from fragidx.extract.mail.headers import HEADER, is_message, starts_with_header
from fragidx.extract.mail.mime import parse_message
from fragidx.extract.signatures import is_mhtml
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.items import Items, Note
from fragidx.sources.mail.messages import StoredMessage, call_in_worker, message_job, read_whole
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.transcoder import transcoded
from fragidx.text.charsets import evident_encoding

_STAYS_MAIL = "memo or saved page that an earlier release added as mail, which it stays; a new index has it as a file"


def _in_utf8(data: bytes) -> bytes:
    encoding = evident_encoding(data)
    return data.decode(encoding, "replace").encode() if encoding else data


def _is_mime(head: bytes) -> bool:
    return bool(re.match(rb"(?i)(mime-version[ \t]*:|content-type:\s*multipart/)", head))


def _is_mail(source: SourceFile) -> bool:
    head, name = _in_utf8(source.stream.head).lstrip(), source.stream.name
    if not HEADER.match(head):
        return False
    if re.search(r"(?i)\.eml\b[^/]*$|(^|/)(cur|new)/\d{9,}\.[^/]*$", name):
        return True
    return (_is_mime(head) or is_message(head, name)) and not is_mhtml(head, "", name)


def _format_1_id(raw: bytes) -> str:
    from fragidx.extract.legacy import mail as legacy

    mail = legacy.read_mail(raw)
    return mail.id or mail.fingerprint


def _was_added_as_mail(source: SourceFile) -> bool:
    """Whether the index has this file as a message, since format 1 took memos and saved pages for mail."""
    context, head = source.context, _in_utf8(source.stream.head).lstrip()
    if not context.settings.has_format_1_text or not HEADER.match(head):
        return False
    if not (starts_with_header(head) or _is_mime(head) or re.search(r"(?i)\.eml\b", source.stream.name)):
        return False
    try:
        raw = _in_utf8(source.stream.peek(LARGEST_TEXT))
    except StreamError:
        return False
    raw = raw if b"\n" in head else raw.replace(b"\r", b"\n")
    try:  # without a type, the body needs no parser that can crash
        id = (
            call_in_worker(partial(_format_1_id, raw), len(raw))
            if b"content-type" in head.lower()
            else _format_1_id(raw)
        )
    except ValueError:
        return False
    return context.last_capture(context.options.named(id), LATEST) is not None


def recognises(source: SourceFile) -> bool:
    return _is_mail(source) or _was_added_as_mail(source)


def read(source: SourceFile) -> Items:
    def items(raw: bytes) -> Items:
        if source.context.options.format != "eml" and not _is_mail(source):
            yield Note(_STAYS_MAIL, source.stream.name)
        old = raw if source.context.settings.has_format_1_text else None
        yield message_job(StoredMessage(partial(parse_message, raw), len(raw), format_1_bytes=old), source)

    yield from read_whole(source, items, transcoded(source.stream, fix_line_ends=True))
