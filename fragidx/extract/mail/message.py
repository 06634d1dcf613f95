"""What is indexed of a mail message: its id, its time, its text, and what tells its copies from other messages."""

import hashlib
import re
import string
from datetime import timedelta
from typing import NamedTuple

from fragidx.analysis.times import from_datetime
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.mail.headers import parse_date, separator_date
from fragidx.extract.mail.mime import MimePart
from fragidx.extract.mail.text import MailPassage, MessageReader, Remark, Role, joined

_NO_DATE = "with no usable Date header, dated by"
_NOT_IN_WORDS = (string.punctuation + string.whitespace).encode()


class Fingerprint(NamedTuple):
    """Identifies a message's content, and is the same for all its copies, however a mailbox has stored them."""

    content: bytes

    @classmethod
    def of(cls, content: bytes) -> "Fingerprint":
        return cls(content.translate(None, b"> \t\r\n"))  # mailboxes change these

    def __str__(self) -> str:
        return f"{hashlib.sha256(self.content).hexdigest()[:16]}-{len(self.content)}"

    def continues(self, other: str) -> bool:
        """Whether a message with the other fingerprint is the start of this one."""
        size = other.partition("-")[2]
        return size.isdecimal() and str(Fingerprint(self.content[: int(size)])) == other


class ContainerDate(NamedTuple):
    """When a message arrived, by the mailbox that holds it."""

    text: str  # has the time in it as C's asctime writes it, which is how an mbox separator does
    origin: str  # a phrase that follows "dated by"


class Mail(NamedTuple):
    id: str  # empty if it has no Message-ID
    subject: str
    time: int | None  # None if it has no credible date
    text: bytes
    fingerprint: Fingerprint
    plain_fingerprint: str  # of a copy without the later alternatives, which mailing lists strip
    body_hash: str  # of the subject, the body and the names of attachments, which survive a change of format
    remarks: list[Remark]
    gaps: int  # the parts that are unread, and the charsets that are guessed


def read_mail(
    message: MimePart, options: ExtractOptions, arrival: ContainerDate | None = None, with_documents: bool = True
) -> Mail:
    """`options.charset` stands in for one that is missing or false. For `with_documents`, see MessageReader."""
    reader = MessageReader(options._replace(charset=None), with_documents)
    passages = reader.read(message)
    subject = next(iter(reader.values(message, "subject")), "")
    dates = reader.values(message, "date")
    fingerprint = _fingerprint(message, dates, passages)
    plain = [passage for passage in passages if passage.role != Role.ADDITION]
    plain_fingerprint = str(_fingerprint(message, dates, plain) if len(plain) < len(passages) else fingerprint)
    body_hash = _body_hash(subject, passages)
    if reader.guesses and options.charset:  # only now, since an option must not make it another message
        reader = MessageReader(options, with_documents)
        passages = reader.read(message)
        subject = next(iter(reader.values(message, "subject")), "")
    remarks = list(dict.fromkeys(reader.remarks))
    gaps = reader.guesses + sum(remark.is_unread for remark in reader.remarks)
    if message.is_cut:
        remarks.append(Remark("that ends before its last MIME boundary, and may be cut short"))
    id = next(iter(reader.values(message, "message-id")), "")
    id = re.sub(r"[\s\0]", "", found[1] if (found := re.search(r"<([^<>]*)>", id)) else id)
    time = _time(message, dates, arrival, remarks)
    return Mail(id[:1000], subject, time, joined(passages), fingerprint, plain_fingerprint, body_hash, remarks, gaps)


def _fingerprint(message: MimePart, dates: list[str], passages: list[MailPassage]) -> Fingerprint:
    if message.is_cut and passages[-1].role in (Role.CONTENT, Role.ADDITION):  # so that the whole message continues it
        passages = passages[:-1]
    pieces = (passage.digest or passage.text.encode("utf-8", "replace") for passage in passages)
    return Fingerprint.of(b"".join(("".join(dates).encode("utf-8", "replace"), *pieces)))


def _body_hash(subject: str, passages: list[MailPassage]) -> str:
    names = sorted(passage.text for passage in passages if passage.role == Role.NAME)
    bodies = [passage.text for passage in passages if passage.role == Role.BODY]
    text = "".join((subject, *bodies, *names)).replace("\xa0", "").encode("utf-8", "replace")
    return hashlib.sha256(text.translate(None, _NOT_IN_WORDS)).hexdigest()[:12]


def _time(message: MimePart, dates: list[str], arrival: ContainerDate | None, remarks: list[Remark]) -> int | None:
    """When a message was sent: by its Date unless that is absurd, else by the latest Received, else by `arrival`."""
    stamps = (parse_date(value.decode("latin-1").rpartition(";")[2]) for value in message.fields.get("received", ()))
    received = next(filter(None, stamps), None)
    date = next(filter(None, map(parse_date, dates)), None)
    if date and (not received or -timedelta(10 * 366) < date.moment - received.moment < timedelta(366)):
        if message.has_stand_in_date:
            remarks.append(Remark(f"{_NO_DATE} when Outlook received or made it"))
        elif not date.has_zone:
            remarks.append(Remark("whose Date header has no known time zone, taken as UTC"))
        return from_datetime(date.moment)
    if received:
        remarks.append(Remark(f"{_NO_DATE} its Received header"))
        return from_datetime(received.moment)
    if arrival and (moment := separator_date(arrival.text)):
        remarks.append(Remark(f"{_NO_DATE} {arrival.origin}"))
        return from_datetime(moment)
    remarks.append(Remark(f"{_NO_DATE} the time of its file"))
    return None
