"""The header of a mail message: its fields, their encoded words, and the dates in them."""

import binascii
import re
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_tz
from typing import NamedTuple

from fragidx.text.charsets import Decoded, decode

Fields = dict[str, list[bytes]]  # the undecoded values of a header's fields, by their names in lower case

HEADER = re.compile(rb"([!-9;-~]{1,200})[ \t]*:")
USUAL_HEADER = rb"(?im)^(from|to|subject|date|message-id|received|return-path|mime-version|delivered-to)[ \t]*:"
STRAY_LINE = "x-stray-line"  # the field under which lines that are no field are kept

_STANDARD_HEADER = re.compile(rb"(?i)(from|to|cc|bcc|subject|date|received|references|sender|\w+-[\w-]+)[ \t]*:")
_MAIL_ONLY_HEADER = rb"(?im)^(message-id|received|return-path|mime-version|(from|to)[ \t]*:.*(@| at )[^:]*$)"
_SOFTWARE_HEADER = re.compile(
    rb"(?im)^(?:(?:message-id|return-path|delivered-to|in-reply-to|references)[ \t]*:\s*(?:<|\S+@)"
    rb"|received[ \t]*:\s*(?:\(|(?:from|by)\s.*(?:\n[ \t].*)*(?:;|\w\.\w))"
    rb"|(?:mime-version|content-type|content-transfer-encoding|user-agent|x-[\w-]+)[ \t]*:)"
)
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_ENCODED_WORD = re.compile(r"=\?([^?\s]*)\?([bqBQ])\?([^?]*)\?=")
_ENCODED_WORDS = re.compile(rf"{_ENCODED_WORD.pattern}(?:\s*{_ENCODED_WORD.pattern})*")
_FIRST_MAIL = datetime(1965, 1, 1, tzinfo=UTC)
_STANDARD_ZONE = re.compile(r"(?i)[-+]\d{4}\b|\b(?:UTC?|GMT|Z|[AECMP][SD]T)\b")
_LOOSE_OFFSET = re.compile(r"(?:GMT|UTC|(?<= ))([-+])(\d\d?):?(\d\d)?\s*$")  # such as GMT+1 or +01:00
# Names that RFC 5322 lacks, and that have only one meaning.
_OTHER_ZONES = {
    name: offset
    for offset, names in {
        "+0000": "WET",
        "+0100": "CET MET MEZ WEST",
        "+0200": "CEST MEST MESZ EET",
        "+0300": "EEST",
        "+0800": "HKT SGT",
        "+0900": "JST KST",
        "+1000": "AEST",
        "+1100": "AEDT",
        "+1200": "NZST",
        "+1300": "NZDT",
    }.items()
    for name in names.split()
}
_OTHER_ZONE = re.compile(rf"(?<=\d) +({'|'.join(_OTHER_ZONES)})\b( DST)?")


class SplitMessage(NamedTuple):
    fields: Fields
    body: bytes


class MailDate(NamedTuple):
    moment: datetime
    has_zone: bool  # otherwise UTC is assumed


def starts_with_header(data: bytes) -> bool:
    """Whether data starts with two of the usual fields, and with an address or a field that only mail has."""
    if not HEADER.match(data):
        return False
    header = _BLANK_LINE.split(data, maxsplit=1)[0]
    names = {name.lower() for name in re.findall(USUAL_HEADER, header)}
    return bool(len(names) >= 2 and re.search(_MAIL_ONLY_HEADER, header))


def is_message(head: bytes, name: str) -> bool:
    """Whether a file is a mail message, and not a memo that someone has typed in the same form."""
    if not starts_with_header(head):
        return False
    if _SOFTWARE_HEADER.search(_BLANK_LINE.split(head, maxsplit=1)[0]):
        return True
    fields = split_message(head).fields
    people = fields.get("from", []) + fields.get("to", [])
    dates = [date.decode("latin-1") for date in fields.get("date", [])]
    if (
        not all(_STANDARD_HEADER.match(f"{field}:".encode()) or field == "newsgroups" for field in fields)
        or not all(re.search(rb"@| at |:\s*;", person) for person in people)
        or not all(re.search(r"\d:\d\d", date) for date in dates)
    ):
        return False
    if re.search(r"(?i)\.(txt|text|md|markdown|rst|adoc|org|ya?ml)(\.(gz|bz2|xz|zst))?$", name):
        return any(map(_STANDARD_ZONE.search, dates)) and next(iter(fields)) != "to"
    return True


def split_message(raw: bytes) -> SplitMessage:
    """Splits off the header. Unlike the standard parser, it does not end the header at a malformed line."""
    raw = raw.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n")
    blank = _BLANK_LINE.search(raw)
    head, body = (raw[: blank.start()], raw[blank.end() :]) if blank else (raw, b"")
    lines = head.replace(b"\r\n", b"\n").replace(b"\r", b" ").split(b"\n")
    if lines[0].startswith((b"From ", b">From ")) and not HEADER.match(lines[0]):
        del lines[0]
    has_body = bool(body) and not body.isspace()  # otherwise the body may be among these lines
    matches = list(map(HEADER.match, lines))
    last = max((at for at, found in enumerate(matches) if found), default=-1)
    fields: Fields = {}
    values: list[bytes] = []  # of the latest field
    strays: list[bytes] = []
    for at, (line, found) in enumerate(zip(lines, matches, strict=True)):
        if found and (has_body or _STANDARD_HEADER.match(line)):
            values = fields.setdefault(found[1].decode().lower(), [])
            values.append(line[found.end() :].lstrip(b" \t"))
        elif values and line[:1] in b" \t" and (at <= last or not strays):
            values[-1] += line
        elif line:
            strays.append(line)
    if strays:
        fields.setdefault(STRAY_LINE, []).extend(strays)
    return SplitMessage(fields, body)


def decode_field(value: bytes, charsets: list[str | None]) -> Decoded:
    """A field's value on one line, with its raw bytes and its encoded words (RFC 2047) decoded."""
    text, guess = decode(value, charsets)
    guesses = [guess]

    def decoded(run: re.Match[str]) -> str:
        chunks: list[tuple[str, bytes]] = []  # a character may be split between two words
        for label, how, payload in _ENCODED_WORD.findall(run[0]):
            data = payload.encode("utf-8", "replace")
            try:
                data = binascii.a2b_qp(data, header=True) if how in "qQ" else binascii.a2b_base64(data + b"==")
            except binascii.Error:
                label = ""
            chunks.append((label, (chunks.pop()[1] if chunks and chunks[-1][0] == label else b"") + data))
        words = [decode(data, [label.partition("*")[0], *charsets]) for label, data in chunks]
        guesses.extend(word.guess for word in words)
        return "".join(word.text for word in words)

    if "=?" in text:
        text = _ENCODED_WORDS.sub(decoded, text)
    return Decoded(" ".join(text.split()), next(filter(None, guesses), None))


def is_credible(moment: datetime) -> bool:
    is_unset = abs(moment.timestamp()) <= 86_400  # a clock that stood at zero
    return _FIRST_MAIL < moment < datetime.now(UTC) + timedelta(366) and not is_unset


def parse_date(value: str) -> MailDate | None:
    """The time in a field, or None if it is malformed or cannot be true."""
    value = re.sub(r"\s*:\s*", ":", re.sub(r"\([^()]*\)", " ", value[:300]))
    value = _LOOSE_OFFSET.sub(lambda found: f"{found[1]}{found[2]:0>2}{found[3] or '00'}", value)
    if not _STANDARD_ZONE.search(value):
        value = _OTHER_ZONE.sub(lambda found: f" {int(_OTHER_ZONES[found[1]]) + (100 if found[2] else 0):+05}", value)
    value = re.sub(r"(?i)\b(\d\d?)((?::\d\d){1,2}) ?([ap])m\b", _24_hour_clock, value)
    try:
        if fields := parsedate_tz(value):
            moment = datetime(*fields[:5], min(fields[5], 59), tzinfo=UTC) - timedelta(seconds=fields[9] or 0)
            date = MailDate(moment, bool(_STANDARD_ZONE.search(value.rpartition(":")[2])))
        else:
            moment = datetime.fromisoformat(value.strip())
            date = MailDate(moment if moment.tzinfo else moment.replace(tzinfo=UTC), bool(moment.tzinfo))
        return date if is_credible(date.moment) else None
    except (ValueError, OverflowError, IndexError):
        return None


def _24_hour_clock(found: re.Match[str]) -> str:
    return f"{int(found[1]) % 12 + (12 if found[3] in 'pP' else 0)}{found[2]}"


def separator_date(separator: str) -> datetime | None:
    """The time in the "From " line that starts a message in an mbox."""
    found = re.search(r"(\w{3}) +(\d\d?) +(\d\d?:[\d:]+)(?: +([-+]\d{4}|[A-Z]{1,4}))? +(\d{4})( [-+]\d{4})?", separator)
    date = found and parse_date(f"{found[2]} {found[1]} {found[5]} {found[3]} {found[4] or found[6] or ''}")
    return date.moment if date else None
