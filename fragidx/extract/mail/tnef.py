"""Parses winmail.dat ([MS-OXTNEF]), in which Outlook sends a message's formatted body and its attachments."""

import struct

from fragidx.extract.mail.mapi import (
    BINARY_VALUE,
    FIRST_NAMED,
    OBJECT,
    STRING,
    STRING_8,
    MapiAttachment,
    MapiMessage,
    Properties,
    Tag,
    property_value,
    to_mime,
)
from fragidx.extract.mail.mime import DEEPEST, MimePart

_SIGNATURE = b"\x78\x9f\x3e\x22"
_DAMAGED = "the winmail.dat is cut short or damaged"
# The attributes that matter, without their types.
_FROM, _NEW_ATTACHMENT, _MESSAGE_PROPERTIES, _RECIPIENTS = 0x8000, 0x9002, 0x9003, 0x9004
_ATTACHMENT_PROPERTIES, _CODE_PAGE, _ATTACHED_DATA, _ATTACHMENT_TITLE = 0x9005, 0x9007, 0x800F, 0x8010
_STRING_ATTRIBUTES = {0x8004: Tag.SUBJECT, 0x800C: Tag.BODY}
_MULTIPLE = 0x1000  # a flag in a property's type
_FIXED_SIZES = {
    0x01: 4,
    0x02: 4,
    0x03: 4,
    0x04: 4,
    0x0A: 4,
    0x0B: 4,
    0x05: 8,
    0x06: 8,
    0x07: 8,
    0x14: 8,
    0x40: 8,
    0x48: 16,
}


class _FieldReader:
    """Reads fields in order, and raises ValueError past the end."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def remaining(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if size > self.remaining():
            raise ValueError(_DAMAGED)
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, size: int = 4) -> int:
        return int.from_bytes(self.take(size), "little")

    def padded(self) -> bytes:
        """A value that has its size before it, and is padded to a multiple of four bytes."""
        data = self.take(self.number())
        self.take(min(-len(data) % 4, self.remaining()))
        return data


def parse_tnef(data: bytes) -> MimePart:
    """Gives what comes before any damage, and raises ValueError if that is nothing."""
    return to_mime(_message(data, 0))


def _message(data: bytes, depth: int) -> MapiMessage:
    message, reader = MapiMessage(), _FieldReader(data)
    try:
        reader.take(6)
        while reader.remaining() > 2:  # some writers end with a line break
            _, attribute, _, size = struct.unpack("<BHHI", reader.take(9))
            content = reader.take(size)
            reader.take(min(2, reader.remaining()))  # a checksum, which Outlook itself gets wrong in places
            _take_attribute(message, attribute, content)
    except ValueError:
        if not message.attachments and message.properties.keys() <= {Tag.CODE_PAGE}:
            raise
        message.attachments.append(MapiAttachment(unread=_DAMAGED))
    for attachment in message.attachments:
        attached = attachment.properties.get(Tag.ATTACHED_DATA, b"")
        if isinstance(attached, bytes) and attached.startswith(_SIGNATURE) and depth < DEEPEST:
            try:
                attachment.message = _message(attached, depth + 1)
            except ValueError:
                attachment.unread = _DAMAGED
    return message


def _take_attribute(message: MapiMessage, attribute: int, content: bytes) -> None:
    reader = _FieldReader(content)
    if attribute in _STRING_ATTRIBUTES:
        message.properties.setdefault(_STRING_ATTRIBUTES[attribute], content.rstrip(b"\0"))
    elif attribute == _CODE_PAGE:
        message.properties[Tag.CODE_PAGE] = reader.number()
    elif attribute == _FROM:
        name, _, address = content[8:].partition(b"\0")
        message.properties.setdefault(Tag.SENDER_NAME, name)
        message.properties.setdefault(Tag.SENDER_ADDRESS, address.strip(b"\0").partition(b"\0")[0].rpartition(b":")[2])
    elif attribute == _MESSAGE_PROPERTIES:
        _read_properties(reader, message.properties)
    elif attribute == _RECIPIENTS:
        for _ in range(reader.number()):
            message.recipients.append({})
            _read_properties(reader, message.recipients[-1])
    elif attribute == _NEW_ATTACHMENT:
        message.attachments.append(MapiAttachment())
    elif attribute in (_ATTACHED_DATA, _ATTACHMENT_TITLE, _ATTACHMENT_PROPERTIES):
        if not message.attachments:
            message.attachments.append(MapiAttachment())
        properties = message.attachments[-1].properties
        if attribute == _ATTACHED_DATA:
            properties.setdefault(Tag.ATTACHED_DATA, content)
        elif attribute == _ATTACHMENT_TITLE:
            properties.setdefault(Tag.SHORT_FILE_NAME, content.rstrip(b"\0"))
        else:
            _read_properties(reader, properties)


def _read_properties(reader: _FieldReader, properties: Properties) -> None:
    """Adds a list of properties. Of one that has several values, the last is kept."""
    for _ in range(reader.number()):
        flagged_type, tag = reader.number(2), reader.number(2)
        type, is_known = flagged_type & ~_MULTIPLE, True
        if tag >= FIRST_NAMED:
            reader.take(16)  # the property set
            if reader.number():
                reader.padded()  # a name in place of a long id
                is_known = False
            else:
                tag = reader.number()
                is_known = tag >= FIRST_NAMED
        has_size = type in (STRING, STRING_8, BINARY_VALUE, OBJECT)
        if not has_size and type not in _FIXED_SIZES:
            raise ValueError(_DAMAGED)
        for _ in range(reader.number() if has_size or flagged_type & _MULTIPLE else 1):
            data = reader.padded() if has_size else reader.take(_FIXED_SIZES[type])
            value = data[16:] if type == OBJECT else property_value(type, data)  # an object starts with its interface
            if is_known and value is not None:
                properties[tag] = value
