"""Converts a message from Outlook's model, which .msg, PST and winmail.dat share, to MIME parts.

The properties are those of Microsoft's [MS-OXPROPS].
"""

import re
import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from enum import IntEnum

from fragidx.extract.mail.headers import STRAY_LINE, Fields, is_credible, parse_date, split_message
from fragidx.extract.mail.mime import KEPT_ELSEWHERE, MimePart
from fragidx.text.charsets import code_page_label, decode

# A string is in UTF-8, or else in the message's code page. A named property is under its long id (LID).
Properties = dict[int, bytes | int]

FIRST_NAMED = 0x8000
OBJECT, STRING_8, STRING, BINARY_VALUE = 0x0D, 0x1E, 0x1F, 0x102  # types of value
INTEGER_SIZES = {0x02: 2, 0x03: 4, 0x0B: 2, 0x14: 8, 0x40: 8}  # by type; the last is a time


class Tag(IntEnum):
    MESSAGE_CLASS = 0x001A
    SUBJECT = 0x0037
    SUBMIT_TIME = 0x0039
    AUTHOR_NAME = 0x0042
    AUTHOR_ADDRESS = 0x0065
    TRANSPORT_HEADERS = 0x007D
    RECIPIENT_TYPE = 0x0C15
    SENDER_NAME = 0x0C1A
    SENDER_ADDRESS = 0x0C1F
    DISPLAY_BCC = 0x0E02
    DISPLAY_CC = 0x0E03
    DISPLAY_TO = 0x0E04
    DELIVERY_TIME = 0x0E06
    MESSAGE_SIZE = 0x0E08
    BODY = 0x1000
    RTF = 0x1009
    HTML = 0x1013
    MESSAGE_ID = 0x1035
    DISPLAY_NAME = 0x3001
    ADDRESS = 0x3003
    CREATION_TIME = 0x3007
    ATTACHED_DATA = 0x3701
    SHORT_FILE_NAME = 0x3704
    ATTACH_METHOD = 0x3705
    FILE_NAME = 0x3707
    MEDIA_TYPE = 0x370E
    SMTP_ADDRESS = 0x39FE
    INTERNET_CODE_PAGE = 0x3FDE
    CODE_PAGE = 0x3FFD
    SENDER_SMTP_ADDRESS = 0x5D01
    AUTHOR_SMTP_ADDRESS = 0x5D02
    LOCATION = 0x8208


ATTACHED_MESSAGE, ATTACHED_OBJECT = 5, 6  # values of ATTACH_METHOD
_ATTACHED_LINKS = (2, 3, 4, 7)
# A contact's names, numbers, employer and web pages, and then its postal and mail addresses.
_CONTACT_TAGS = (Tag.DISPLAY_NAME, *range(0x3A00, 0x3A70), 0x801A, 0x801B, 0x801C, 0x802B, 0x8083, 0x8093, 0x80A3)
# The code page of Windows in which 8-bit strings are, for a message that came in one of these.
_WINDOWS_CODE_PAGES = {
    20866: 1251,
    21866: 1251,
    28595: 1251,
    28592: 1250,
    28597: 1253,
    28598: 1255,
    28596: 1256,
    28594: 1257,
    50220: 932,
    50221: 932,
    50222: 932,
    51932: 932,
    51949: 949,
    28605: 1252,
}


@dataclass
class MapiAttachment:
    properties: Properties = field(default_factory=dict)
    message: "MapiMessage | None" = None
    unread: str = ""  # why its content is not at hand


@dataclass
class MapiMessage:
    properties: Properties = field(default_factory=dict)
    recipients: list[Properties] = field(default_factory=list)
    attachments: list[MapiAttachment] = field(default_factory=list)


def property_value(type: int, data: bytes) -> bytes | int | None:
    """A value as `Properties` keep it. None for a type that is never text or a time."""
    if type == STRING:
        return data.decode("utf-16-le", "replace").rstrip("\0").encode()
    if type == STRING_8:
        return data.rstrip(b"\0")
    if type in INTEGER_SIZES:
        return int.from_bytes(data[: INTEGER_SIZES[type]], "little")
    return data if type == BINARY_VALUE else None


def long_ids(entries: bytes) -> dict[int, int]:
    """The long id for each tag that a file has given to a named property, from the file's list of these."""
    rows = struct.iter_unpack("<IHH", entries[: len(entries) // 8 * 8])
    return {FIRST_NAMED + index: id for id, kind, index in rows if not kind & 1 and id >= FIRST_NAMED}


def _first(properties: Properties, *tags: int) -> bytes:
    return next((value for tag in tags if isinstance(value := properties.get(tag), bytes) and value), b"")


def _charset(code_page: bytes | int | None) -> str | None:
    return code_page_label(code_page) if isinstance(code_page, int) and code_page else None


def _person(properties: Properties, name_tag: int, *address_tags: int) -> bytes:
    """A name and an address. Exchange's own addresses, which a reader is not shown, are left out."""
    name = _first(properties, name_tag).strip(b"' ")
    address = next((value for tag in address_tags if b"@" in (value := _first(properties, tag))), b"")
    return b"%s <%s>" % (name, address) if name and address and name != address else address or name


def _date(properties: Properties, *tags: int) -> bytes:
    """The first credible one of these times, as a Date field has it."""
    for tag in tags:
        if isinstance(ticks := properties.get(tag), int) and ticks < 2 * 10**18:
            moment = datetime(1601, 1, 1, tzinfo=UTC) + timedelta(seconds=ticks // 10**7)
            if is_credible(moment):
                return format_datetime(moment).encode()
    return b""


def _fields(message: MapiMessage) -> Fields:
    """The header with which the message arrived, if any, filled up from its properties."""
    properties = message.properties
    fields = split_message(_first(properties, Tag.TRANSPORT_HEADERS)).fields
    fields.pop(STRAY_LINE, None)
    if not any(parse_date(date.decode("latin-1")) for date in fields.get("date", ())):
        fields.pop("date", None)
    if subject := re.sub(rb"(?s)^\x01.", b"", _first(properties, Tag.SUBJECT)):  # PST marks the length of "Re: "
        fields["subject"] = [subject]
    made = {
        "from": _person(properties, Tag.AUTHOR_NAME, Tag.AUTHOR_SMTP_ADDRESS, Tag.AUTHOR_ADDRESS),
        "date": _date(properties, Tag.SUBMIT_TIME),
        "message-id": _first(properties, Tag.MESSAGE_ID),
    }
    sender = _person(properties, Tag.SENDER_NAME, Tag.SENDER_SMTP_ADDRESS, Tag.SENDER_ADDRESS)
    if sender.startswith(made["from"]):
        made["from"] = sender
    for type, (name, shown) in enumerate(
        {"to": Tag.DISPLAY_TO, "cc": Tag.DISPLAY_CC, "bcc": Tag.DISPLAY_BCC}.items(), 1
    ):
        people = [
            _person(recipient, Tag.DISPLAY_NAME, Tag.SMTP_ADDRESS, Tag.ADDRESS)
            for recipient in message.recipients
            if isinstance(its_type := recipient.get(Tag.RECIPIENT_TYPE, 1), int) and its_type & 3 == type
        ]
        made[name] = b", ".join(filter(None, people)) or _first(properties, shown)
    return {name: [value] for name, value in made.items() if value} | fields


def _bodies(properties: Properties, charset: str | None) -> list[MimePart]:
    """The alternative forms of the body, plainest first."""
    plain, html, compressed = (_first(properties, tag) for tag in (Tag.BODY, Tag.HTML, Tag.RTF))
    bodies = [MimePart("text/plain", plain, charset, fields={"content-type": []})] if plain else []
    if html:
        bodies.append(MimePart("text/html", html.rstrip(b"\0"), _charset(properties.get(Tag.INTERNET_CODE_PAGE))))
    elif compressed:
        from compressed_rtf import decompress

        try:  # a body that is stored as it is has a checksum in some files, which the library refuses
            rtf = compressed[16:] if compressed[8:12] == b"MELA" else decompress(compressed)
        except Exception:  # the library raises nothing narrower
            return [*bodies, MimePart("text/rtf", unread="its RTF body is damaged")]
        if not (plain and b"\\fromtext" in rtf[:200]):
            bodies.append(MimePart("text/rtf", rtf))
    return bodies


def _attachment(attachment: MapiAttachment, charset: str | None) -> MimePart:
    properties = attachment.properties
    if attachment.message:
        name = _first(properties, Tag.FILE_NAME)
        return MimePart("message/rfc822", charset=charset, name=name, children=[to_mime(attachment.message, charset)])
    data = _first(properties, Tag.ATTACHED_DATA)
    media = _first(properties, Tag.MEDIA_TYPE).decode("latin-1").lower() or "application/octet-stream"
    name = _first(properties, Tag.FILE_NAME, Tag.SHORT_FILE_NAME, Tag.DISPLAY_NAME)
    is_link = not data and properties.get(Tag.ATTACH_METHOD) in _ATTACHED_LINKS
    unread = KEPT_ELSEWHERE if is_link else attachment.unread
    if media == "multipart/signed":  # the whole of a signed message, under a name that its reader is not shown
        return MimePart("message/rfc822", data, unread=unread)
    if charset:
        name = decode(name, [charset]).text.encode("utf-8", "replace")
    return MimePart(media, data, name=name, is_attachment=True, unread=unread)


def to_mime(message: MapiMessage, outer_charset: str | None = None) -> MimePart:
    properties = message.properties
    code_page = properties.get(Tag.CODE_PAGE) or properties.get(Tag.INTERNET_CODE_PAGE)
    charset = _charset(_WINDOWS_CODE_PAGES.get(code_page, code_page) if isinstance(code_page, int) else None)
    fields = _fields(message)
    if not charset and (found := re.search(rb'(?i)charset="?([\w-]+)', b"".join(fields.get("content-type", ())))):
        charset = found[1].decode()
    charset = charset or outer_charset
    is_contact = _first(properties, Tag.MESSAGE_CLASS).lower().startswith(b"ipm.contact")
    lines = dict.fromkeys(_first(properties, tag) for tag in (_CONTACT_TAGS if is_contact else (Tag.LOCATION,)))
    form = b"\n".join(line for line in lines if line and not re.search(rb"[\0-\x08]", line))
    parts = [MimePart("text/plain", form, charset)] if form else []
    if bodies := _bodies(properties, charset):
        parts.append(MimePart("multipart/alternative", children=bodies))
    parts += [_attachment(attachment, charset) for attachment in message.attachments]
    converted = MimePart("multipart/mixed", charset=charset, children=parts, fields=fields)
    if "date" not in fields and (date := _date(properties, Tag.DELIVERY_TIME, Tag.CREATION_TIME)):
        fields["date"], converted.has_stand_in_date = [date], True
    return converted
