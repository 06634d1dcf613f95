"""Reads one message in a worker process, whatever file it comes from, and makes its items."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.mail.headers import HEADER, STRAY_LINE
from fragidx.extract.mail.message import ContainerDate, Fingerprint, Mail, read_mail
from fragidx.extract.mail.mime import MimePart
from fragidx.extract.mail.text import Remark
from fragidx.segments.snapshot import digest_of
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE
from fragidx.sources.items import DeferredItem, Item, Items, Note, ParseJob, Reread, Skipped
from fragidx.sources.mail.copies import Format1Reading, MessageCopy, MessageForm
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.sources.workers import run_jobs
from fragidx.values import Problem

_Result = TypeVar("_Result")


class StoredMessage(NamedTuple):
    """A message as its container gives it. It has to be picklable."""

    parse: Callable[[], MimePart]
    size: int  # in bytes
    form: MessageForm = MessageForm.MIME
    arrival: ContainerDate | None = None
    format_1_bytes: bytes | None = None  # what format 1 would have read, if the index may have text from that


def _format_1_reading(raw: bytes, with_documents: bool = True) -> Format1Reading | None:
    """None if format 1 could not read the message."""
    from fragidx.extract.legacy import mail as legacy

    try:
        mail = legacy.read_mail(raw, "", with_documents)
    except Exception:  # whatever its parsers raised, it tried once more
        return _format_1_reading(raw, False) if with_documents else None
    return Format1Reading(Fingerprint.of(mail.date + mail.text), digest_of(mail.text))


def _read(message: StoredMessage, options: ExtractOptions, failures: int) -> MessageCopy:
    """Attached documents are the likeliest cause of a failure, so they are left out: first now, then as of format 1."""
    parsed, raw = message.parse(), message.format_1_bytes
    mail = read_mail(parsed, options, message.arrival, with_documents=failures == 0)
    if raw is None:
        return MessageCopy(mail, message.form)
    if _is_plain(raw, parsed, mail):  # most mail is, and need not be parsed twice
        return MessageCopy(mail, message.form, Format1Reading(mail.fingerprint, digest_of(mail.text)))
    return MessageCopy(mail, message.form, _format_1_reading(raw, failures < 2))


def _is_plain(raw: bytes, message: MimePart, mail: Mail) -> bool:
    """Whether a message has a sound header and a body that is indexed byte for byte, as it was in format 1."""
    body = message.data.strip(b"\n").rstrip()
    return (
        message.media == "text/plain"
        and not (message.name or message.is_attachment or mail.gaps or STRAY_LINE in message.fields)
        and not (message.charset and b"=?" in raw)
        and bool(HEADER.match(raw) and body)
        and raw.endswith(message.data)
        and mail.text.endswith(b"\n\n%s\n" % body)
        and b"\r" not in raw
    )


def _told(remark: Remark, message: str) -> Item:
    name = f"{message}: {remark.attachment}" if remark.attachment else message
    if remark.is_unread:
        return Skipped(f"{'attachment' if remark.attachment else 'part of a message'} not read: {remark.text}", name)
    return Note(f"attachment: {remark.text}" if remark.attachment else f"message {remark.text}", name)


def message_job(message: StoredMessage, source: SourceFile, place: str = "") -> ParseJob:
    """The job that reads one message. `place` says where it is in the file."""
    name, modified, options = source.stream.name, source.modified, source.context.options
    extract_options = ExtractOptions(options.encoding, ocr=options.ocr)

    def then(copy: MessageCopy) -> Items:
        mail, ids = copy.mail, [options.named(id) for id in copy.ids()]
        label = f"{mail.id} in {name}" if mail.id else f"{place} in {name}" if place else name
        yield from (_told(remark, label) for remark in mail.remarks)
        if copy.format_1 and copy.format_1.digest != digest_of(mail.text):
            if source.context.remote:  # only the server has the old text
                time = modified if mail.time is None else mail.time
                yield from (Reread(id, time, copy.format_1.digest, mail.text, {}) for id in ids)
            else:
                yield DeferredItem(ids[0], partial(copy.reread, ids), len(mail.text))
        yield DeferredItem(ids[0], partial(copy.resolve, ids, modified, Problem(name, place, "")), len(mail.text))

    def job(failures: int) -> ParseJob:
        return ParseJob(
            partial(_read, message, extract_options, failures), then, partial(failed, failures), message.size
        )

    def failed(earlier_failures: int, cause: str) -> Items:
        if not earlier_failures:
            yield Problem(name, place, cause)
        if earlier_failures < (1 if message.format_1_bytes is None else 2):
            yield job(earlier_failures + 1)

    return job(0)


def read_whole(source: SourceFile, then: Callable[[bytes], Items], stream: Stream | None = None) -> Items:
    """The items of a file that holds one message. `stream` replaces the file's own."""
    try:
        data = (stream or source.stream).read(LARGEST_TEXT + 1)
    except StreamError as error:
        yield Problem(source.stream.name, "", str(error))
        return
    if len(data) > LARGEST_TEXT:
        yield Problem(source.stream.name, "", TOO_LARGE)
    elif not source.growing:
        yield from then(data)


def call_in_worker(parse: Callable[[], _Result], size: int) -> _Result:
    """Runs a parser whose result is needed before reading can go on. Raises ValueError with the cause of a failure."""
    results: list[_Result] = []

    def keep(result: _Result) -> list[Item]:
        results.append(result)
        return []

    for failure in list(run_jobs([ParseJob(parse, keep, lambda cause: [Problem("", "", cause)], size)], 1)):
        assert isinstance(failure, Problem)
        raise ValueError(failure.cause)
    return results[0]
