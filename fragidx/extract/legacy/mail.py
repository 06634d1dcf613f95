"""The searchable text of a mail message. Nothing in a message is trusted to be well formed."""

import binascii
import email
import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from email.message import Message
from email.utils import parsedate_tz
from typing import NamedTuple

from fragidx.analysis.times import from_datetime
from fragidx.extract.legacy.documents import HTML, TEXT, extract, kind_of
from fragidx.text.charsets import decode

DEEPEST = 50  # parts within parts
HEADER = re.compile(rb"([!-9;-~]{1,200})[ \t]*:")
_STANDARD_HEADER = re.compile(rb"(?i)(from|to|cc|bcc|subject|date|received|references|sender|\w+-[\w-]+)[ \t]*:")
_INDEXED_HEADERS = ("Subject", "From", "To", "Cc", "Bcc", "Reply-To", "Newsgroups")
_ENCODED_WORD = r"=\?([^?\s]*)\?([bqBQ])\?([^?]*)\?="
_FIRST_MAIL = datetime(1965, 1, 1, tzinfo=UTC)


class LegacyMail(NamedTuple):
    """What is indexed of a message, and what tells its copies from other messages with the same id."""

    id: str  # empty if it has no Message-ID
    subject: str
    time: int | None  # None if it has no credible date
    text: bytes
    date: bytes  # its Date header
    fingerprint: str  # the same for all copies of a message, however they were stored
    faults: list[str]  # what could not be read, as phrases that follow "message with"

    def continues(self, fingerprint: str) -> bool:
        """Whether a message with that fingerprint is the start of this one."""
        size = fingerprint.partition("-")[2]
        return size.isdecimal() and _fingerprint(self.date, self.text, int(size)) == fingerprint


def _fingerprint(date: bytes, text: bytes, size: int | None = None) -> str:
    """A hash and a length of the date and the text, or of their first `size` bytes.

    White space and ">" are left out, since mailboxes change them.
    """
    squeezed = (date + text).translate(None, b"> \t\r\n")[:size]
    return f"{hashlib.sha256(squeezed).hexdigest()[:16]}-{len(squeezed)}"


def read_mail(raw: bytes, separator: str = "", with_documents: bool = True) -> LegacyMail:
    """Parses a message, and gives what it can of a malformed one.

    `separator` is the message's "From " line in an mbox. Without `with_documents`, attachments that need a parser
    of their own, such as PDF, are indexed by name alone.
    """
    faults: list[str] = []
    try:
        message = _parse(raw)
        parts = list(_message_text(message, 0, with_documents, faults))
    except (TypeError, ValueError, LookupError, AttributeError):  # the standard parser, on absurd parameters
        message = _parse(re.sub(rb"(?im)^content-", b"X-Content-", raw))
        parts = list(_message_text(message, 0, with_documents, faults))
        faults.append("a structure that cannot be read, indexed as plain text")
    text = ("\n\n".join(filter(None, parts)) + "\n").encode("utf-8", "replace")
    date = "".join(_values(message, "Date")).encode("utf-8", "replace")
    id = next(iter(_values(message, "Message-ID")), "")
    id = re.sub(r"[\s\0]", "", found[1] if (found := re.search(r"<([^<>]*)>", id)) else id)
    subject = next(iter(_values(message, "Subject")), "")
    return LegacyMail(id[:1000], subject, _time(message, separator), text, date, _fingerprint(date, text), faults)


def _parse(raw: bytes) -> Message:
    """Parses a message after repairing its header, which the standard parser would end at a malformed line."""
    raw = raw.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").lstrip(b"\n")
    head, _, body = raw.partition(b"\n\n")
    lines = head.split(b"\n")
    if lines[0].startswith(b"From ") and not HEADER.match(lines[0]):
        del lines[0]
    last = max((at for at, line in enumerate(lines) if HEADER.match(line)), default=-1)
    repaired: list[bytes] = []
    strays: list[bytes] = []
    for at, line in enumerate(lines):
        found = HEADER.match(line)
        if found and (body.strip() or _STANDARD_HEADER.match(line)):  # with no blank line, the body may be among these
            repaired.append(found[1] + b":" + line[found.end() :].replace(b"\r", b" "))
        elif repaired and line[:1] in b" \t" and (at <= last or not strays):
            repaired.append(line.replace(b"\r", b" "))
        else:
            strays.append(line)
    kept = [b"X-Stray-Line: " + line.replace(b"\r", b" ") for line in strays]
    return email.message_from_bytes(b"\n".join(repaired + kept) + b"\n\n" + body)


def _values(message: Message, name: str) -> list[str]:
    """The decoded values of all the headers with this name."""
    charset = message.get_content_charset()
    found = (value for key, value in message.raw_items() if key.lower() == name.lower())
    return [_header_text(str(value), charset) for value in found]


def _header_text(value: str, charset: str | None) -> str:
    """A header's value on one line, with its raw bytes and its encoded words (RFC 2047) decoded."""
    text = decode(value.encode("utf-8", "surrogateescape"), [charset]).text

    def decoded(run: re.Match[str]) -> str:
        chunks: list[tuple[str, bytes]] = []  # a character may be split between two words
        for label, how, payload in re.findall(_ENCODED_WORD, run[0]):
            data = payload.encode("utf-8", "replace")
            try:
                data = binascii.a2b_qp(data, header=True) if how in "qQ" else binascii.a2b_base64(data + b"==")
            except binascii.Error:
                label = ""
            chunks.append((label, (chunks.pop()[1] if chunks and chunks[-1][0] == label else b"") + data))
        return "".join(decode(data, [label.partition("*")[0]]).text for label, data in chunks)

    return " ".join(re.sub(rf"{_ENCODED_WORD}(?:\s*{_ENCODED_WORD})*", decoded, text).split())


def _message_text(message: Message, depth: int, with_documents: bool, faults: list[str]) -> Iterator[str]:
    """The paragraphs of a message: its chief headers, and then its parts. Adds to `faults` what it leaves out."""
    lines = [f"{name}: {value}" for name in _INDEXED_HEADERS for value in _values(message, name) if value]
    lines = [re.sub(r"^(From: \S+) at (\S+ \()", r"\1@\2", line) for line in lines]  # as Pipermail hides them
    yield "\n".join(lines + _values(message, "X-Stray-Line"))
    yield from _part_text(message, depth, with_documents, faults)


def _part_text(part: Message, depth: int, with_documents: bool, faults: list[str]) -> Iterator[str]:
    if depth > DEEPEST:
        faults.append(f"parts nested more than {DEEPEST} deep, which are left out")
        return
    media = part.get_content_type()
    name = _header_text(part.get_filename() or "", None)
    children = [child for child in part.get_payload() if isinstance(child, Message)] if part.is_multipart() else []
    if name:
        yield f"Attachment: {name}"
    if media in ("message/rfc822", "message/global", "message/news") and children:
        yield from _message_text(_attached_message(part, children[0]), depth + 1, with_documents, faults)
    elif media == "multipart/alternative" and children:
        forms = ["\n\n".join(_part_text(child, depth + 1, with_documents, faults)) for child in children]
        seen_words: set[str] = set()
        for form in forms:  # later forms mostly repeat the first, which may yet be a stub
            words = set(re.findall(r"\w+", form.lower()))
            if 4 * len(words - seen_words) > len(words):
                yield form
                seen_words |= words
    elif children:
        if not re.search("MIME|multi-?part|OpenPGP", part.preamble or "MIME", re.IGNORECASE):
            yield _outside_text(part.preamble)
        for child in children:
            yield from _part_text(child, depth + 1, with_documents, faults)
    elif (data := _payload(part)) is not None:
        if name.lower().endswith(".eml"):
            yield from _message_text(_parse(data), depth + 1, with_documents, faults)
            return
        try:
            yield _leaf_text(data, media, name, part.get_content_charset(), with_documents)
        except Exception:  # whatever a parser raises, the rest of the message stands
            faults.append("an attachment that cannot be read, of which only the name is indexed")
    yield _outside_text(part.epilogue)


def _outside_text(text: str | None) -> str:
    """The preamble or the epilogue of a multipart, which has no declared charset."""
    return decode((text or "").encode("utf-8", "surrogateescape")).text.strip()


def _payload(part: Message) -> bytes | None:
    """A part's content, with its transfer encoding undone."""
    is_base64 = str(part.get("Content-Transfer-Encoding", "")).strip().lower() == "base64"
    is_base64_text = is_base64 and part.get_content_maintype() == "text"
    if is_base64_text:
        del part["Content-Transfer-Encoding"]  # so that the standard parser leaves it encoded
    data = part.get_payload(decode=True)
    if not isinstance(data, bytes):
        return None
    return _decode_base64_text(data) if is_base64_text else data


def _decode_base64_text(raw: bytes) -> bytes:
    """Decodes text that claims to be base64. It may not be, or a mailing list may have added a plain footer."""
    found = re.match(rb"\s*(?:[A-Za-z0-9+/]{16,}\s*?\n)*+(?:[A-Za-z0-9+/]*={0,2}[ \t]*(?:\n|\Z))?", raw)
    end = found.end() if found else 0
    encoded, footer = raw[:end], raw[end:]
    try:
        if footer.strip():
            return binascii.a2b_base64(encoded) + b"\n" + footer
        return binascii.a2b_base64(encoded + b"==")
    except binascii.Error:
        return raw


def _attached_message(part: Message, parsed: Message) -> Message:
    """The message in a message/rfc822 part. The standard parser does not undo its transfer encoding."""
    encoding = str(part.get("Content-Transfer-Encoding", "")).strip().lower()
    if encoding == "base64" and not parsed.keys() and isinstance(payload := parsed.get_payload(), str):
        try:
            return _parse(binascii.a2b_base64(payload.encode("ascii", "ignore") + b"=="))
        except binascii.Error:
            return parsed
    return parsed


def _leaf_text(data: bytes, media: str, name: str, charset: str | None, with_documents: bool) -> str:
    """The text of a body or an attachment. Empty if it is no document."""
    kind = kind_of(data[:8192], media, name)
    if kind not in (None, HTML, TEXT):
        if not with_documents:
            return ""
    elif media.startswith(("text/", "multipart/", "message/")):
        kind = HTML if media == "text/html" else TEXT
    elif kind == TEXT and not (media == "application/octet-stream" and name):
        return ""  # signatures, keys and the like
    if kind is None:
        return ""
    found = extract(data, kind, charset)
    return found.text.decode("utf-8", "replace").replace("\r\n", "\n").strip("\n").rstrip() if found else ""


def _parse_date(value: str) -> datetime | None:
    """The time in a header, or None if it is malformed or cannot be true."""
    value = re.sub(r"\s*:\s*", ":", re.sub(r"\([^()]*\)", " ", value[:300]))
    try:
        fields = parsedate_tz(value)
        if fields:
            moment = datetime(*fields[:5], min(fields[5], 59), tzinfo=UTC) - timedelta(seconds=fields[9] or 0)
        else:
            moment = datetime.fromisoformat(value.strip())
            moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        is_unset = abs(moment.timestamp()) <= 86_400  # a clock that stood at zero
    except (ValueError, OverflowError, IndexError):
        return None
    return moment if _FIRST_MAIL < moment < datetime.now(UTC) + timedelta(366) and not is_unset else None


def _time(message: Message, separator: str) -> int | None:
    """When a message was sent: by its Date unless that is absurd, else by the latest Received, else by `separator`."""
    stamps = (_parse_date(value.rpartition(";")[2]) for value in _values(message, "Received"))
    received = next(filter(None, stamps), None)
    date = next(filter(None, map(_parse_date, _values(message, "Date"))), None)
    if date and received and not -timedelta(10 * 366) < date - received < timedelta(366):
        date = None
    found = re.search(r"(\w{3}) +(\d\d?) +(\d\d?:[\d:]+)(?: +([-+]\d{4}|[A-Z]{1,4}))? +(\d{4})", separator)
    separated = _parse_date(f"{found[2]} {found[1]} {found[5]} {found[3]} {found[4] or ''}") if found else None
    moment = date or received or separated
    return from_datetime(moment) if moment else None
