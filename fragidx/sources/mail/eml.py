"""One mail message in a file, as in a Maildir."""

import json
import re
from functools import partial

from fragidx.errors import UsageError
from fragidx.extract.mail import HEADER, Mail, read_mail
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, make_entry
from fragidx.sources.items import CapturesOf, DeferredItem, Item, Items, Note, ParseJob, Unchanged
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.transcoder import transcoded
from fragidx.text.charsets import evident_encoding
from fragidx.values import Problem

USUAL_HEADER = rb"(?im)^(from|to|subject|date|message-id|received|return-path|mime-version|delivered-to)[ \t]*:"
_MAIL_ONLY_HEADER = rb"(?im)^(message-id|received|return-path|mime-version|(from|to)[ \t]*:.*(@| at )[^:]*$)"


def starts_with_header(data: bytes) -> bool:
    """Whether data starts with a mail header: two of the usual fields, and a sign that it is not just a memo."""
    header = re.split(rb"\n\r?\n", data, maxsplit=1)[0]
    names = {name.lower() for name in re.findall(USUAL_HEADER, header)}
    return bool(HEADER.match(header) and len(names) >= 2 and re.search(_MAIL_ONLY_HEADER, header))


def recognises(source: SourceFile) -> bool:
    head = source.stream.head
    if encoding := evident_encoding(head):
        head = head.decode(encoding, "replace").encode()
    is_named_so = re.search(r"\.eml\b|(^|/)(cur|new)/\d{9,}\.[^/]*$", source.stream.name, re.IGNORECASE)
    is_mime = re.match(rb"(?i)(mime-version|content-type:\s*multipart/)", head)
    return starts_with_header(head.lstrip()) or bool((is_named_so or is_mime) and HEADER.match(head.lstrip()))


def read(source: SourceFile) -> Items:
    try:
        raw = transcoded(source.stream, fix_line_ends=True).read(LARGEST_TEXT + 1)
    except StreamError as error:
        yield Problem(source.stream.name, "", str(error))
        return
    if len(raw) > LARGEST_TEXT:
        yield Problem(source.stream.name, "", TOO_LARGE)
    elif not source.growing:
        yield message_job(raw, "", source, "")


def message_job(raw: bytes, separator: str, source: SourceFile, place: str) -> ParseJob:
    """The job that parses one message. `separator` is its "From " line, and `place` says where it is in the file."""
    name, modified, options = source.stream.name, source.modified, source.context.options

    def then(mail: Mail) -> Items:
        yield from (Note(f"message with {fault}", mail.id or name) for fault in dict.fromkeys(mail.faults))
        ids = [mail.id, f"{mail.id}#{mail.fingerprint}"] if mail.id else [mail.fingerprint]
        ids = [options.named(id) for id in ids]
        yield DeferredItem(ids[0], partial(_resolve, ids, mail, modified, Problem(name, place, "")), len(mail.text))

    def failed(cause: str) -> Items:
        """Reports the failure, and tries again without the attached documents, which are its likeliest cause."""
        yield Problem(name, place, cause)
        yield ParseJob(partial(read_mail, raw, separator, with_documents=False), then, lambda _: (), len(raw))

    return ParseJob(partial(read_mail, raw, separator), then, failed, len(raw))


def _resolve(ids: list[str], mail: Mail, modified: int, where: Problem, captures_of: CapturesOf) -> Item:
    """The item for a message, under the first of `ids` that is free or has a copy of it.

    A message's id is its Message-ID, and a different message with the same one has its fingerprint added. `where`
    is the Problem to give, with its cause filled in, if the message is past the limits.
    """
    time, rank = modified if mail.time is None else mail.time, 0
    for id in ids:
        known = captures_of(id)
        if not known:
            break
        fingerprints = [json.loads(capture.details or "{}").get("fingerprint", "") for capture in known]
        if mail.fingerprint in fingerprints:
            return Unchanged(1)
        if mail.continues(fingerprints[-1]):  # the copy that came first was cut short, or lacks a list's footer
            time, rank = known[-1].time, known[-1].rank + 1
            break
    try:
        return make_entry(id, time, mail.text, {"title": mail.subject, "fingerprint": mail.fingerprint}, rank)
    except UsageError as error:
        return where._replace(cause=str(error))
