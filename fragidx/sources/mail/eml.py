"""One mail message in a file, as in a Maildir."""

import json
import re
from collections.abc import Callable
from functools import partial

from fragidx.catalog.spans import CaptureRow
from fragidx.errors import UsageError
from fragidx.extract.mail import HEADER, Mail, read_mail
from fragidx.sources.context import Input
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, make_entry
from fragidx.sources.items import DeferredItem, Item, Items, Note, ParseJob, Unchanged
from fragidx.sources.streams.decompression import Gap
from fragidx.sources.streams.transcoder import as_utf8
from fragidx.text.charsets import evident_encoding
from fragidx.values import Problem

SHARING = "global"
USUAL_HEADER = rb"(?im)^(from|to|subject|date|message-id|received|return-path|mime-version|delivered-to)[ \t]*:"
_TELLING = rb"(?im)^(message-id|received|return-path|mime-version|(from|to)[ \t]*:.*(@| at )[^:]*$)"


def starts_with_header(data: bytes) -> bool:
    header = re.split(rb"\n\r?\n", data, maxsplit=1)[0]
    names = {name.lower() for name in re.findall(USUAL_HEADER, header)}
    return bool(HEADER.match(header) and len(names) >= 2 and re.search(_TELLING, header))


def recognises(source: Input) -> bool:
    head = source.stream.head
    if encoding := evident_encoding(head):
        head = head.decode(encoding, "replace").encode()
    placed = re.search(r"\.eml\b|(^|/)(cur|new)/\d{9,}\.[^/]*$", source.stream.name, re.IGNORECASE)
    is_mime = re.match(rb"(?i)(mime-version|content-type:\s*multipart/)", head)
    return starts_with_header(head.lstrip()) or bool((placed or is_mime) and HEADER.match(head.lstrip()))


def read(source: Input) -> Items:
    try:
        raw = as_utf8(source.stream, mend_line_ends=True).read(LARGEST_TEXT + 1)
    except Gap as gap:
        yield Problem(source.stream.name, "", str(gap))
        return
    if len(raw) > LARGEST_TEXT:
        yield Problem(source.stream.name, "", TOO_LARGE)
    elif not source.growing:
        yield message_job(raw, "", source, "")


def message_job(raw: bytes, separator: str, source: Input, place: str) -> ParseJob:
    name, modified, options = source.stream.name, source.modified, source.context.options

    def then(mail: Mail) -> Items:
        yield from (Note(f"message with {fault}") for fault in dict.fromkeys(mail.faults))
        ids = list(map(options.named, (mail.id, f"{mail.id}#{mail.fingerprint}") if mail.id else (mail.fingerprint,)))
        yield DeferredItem(ids[0], partial(_capture, ids, mail, modified, Problem(name, place, "")), len(mail.text))

    def failed(cause: str) -> Items:
        yield Problem(name, place, cause)
        yield ParseJob(then, read_mail, (raw, separator, False), len(raw))  # without its attached documents

    return ParseJob(then, read_mail, (raw, separator), len(raw), failed)


def _capture(
    ids: list[str], mail: Mail, modified: int, where: Problem, captures_of: Callable[[str], list[CaptureRow]]
) -> Item:
    """A message's id is its Message-ID. A different message with the same one has its fingerprint added."""
    time, rank = modified if mail.time is None else mail.time, 0
    for id in ids:
        known = captures_of(id)
        if not known:
            break
        fingerprints = [json.loads(seen.details or "{}").get("fingerprint", "") for seen in known]
        if mail.fingerprint in fingerprints:
            return Unchanged(1)
        if mail.continues(fingerprints[-1]):  # the copy that came first was cut short, or lacks a list's footer
            time, rank = known[-1].time, known[-1].rank + 1
            break
    try:
        return make_entry(id, time, mail.text, {"title": mail.subject, "fingerprint": mail.fingerprint}, rank)
    except UsageError as error:
        return where._replace(cause=str(error))
