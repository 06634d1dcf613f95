"""Parses Outlook's .msg files ([MS-OXMSG]), which keep a message's properties in the streams of a compound file."""

import io
import re
import struct

import olefile

from fragidx.extract.mail.mapi import (
    ATTACHED_OBJECT,
    FIRST_NAMED,
    INTEGER_SIZES,
    MapiAttachment,
    MapiMessage,
    Properties,
    Tag,
    long_ids,
    property_value,
    to_mime,
)
from fragidx.extract.mail.mime import DEEPEST, TOO_DEEP, MimePart

_FIXED_PROPERTIES = "__properties_version1.0"
_VALUE_STREAM = re.compile(r"__substg1\.0_([0-9a-f]{4})([0-9a-f]{4})")
_ATTACHED_STORAGE = "__substg1.0_3701000d"
_Storage = dict[str, "olefile.olefile.OleDirectoryEntry"]  # its entries, by their names in lower case


def is_msg(data: bytes) -> bool:
    """Whether a compound file is a message, and not an office document."""
    try:
        with olefile.OleFileIO(io.BytesIO(data)) as file:
            return any(name == _FIXED_PROPERTIES or _VALUE_STREAM.match(name) for name in file.root.kids_dict)
    except Exception:  # the library raises all sorts
        return False


def parse_msg(data: bytes) -> MimePart:
    """Raises ValueError for a damaged file."""
    try:
        with olefile.OleFileIO(io.BytesIO(data)) as file:
            message = _MsgFile(file).message(file.root.kids_dict, [])
            is_cut = any("incomplete" in str(issue) or "out of range" in str(issue) for _, issue in file.parsing_issues)
    except (MemoryError, RecursionError):
        raise
    except Exception as error:  # the library raises all sorts
        raise ValueError(f"the Outlook message is damaged ({error})") from None
    if not message.properties:
        raise ValueError("the Outlook message is damaged (it has no properties)")
    if is_cut:
        message.attachments.append(MapiAttachment(unread="the Outlook message is cut short or damaged"))
    return to_mime(message)


class _MsgFile:
    def __init__(self, file: olefile.OleFileIO) -> None:
        self._file = file
        names = ["__nameid_version1.0", "__substg1.0_00030102"]
        self._long_ids = long_ids(self._read(names)) if file.exists(names) else {}

    def _read(self, path: list[str]) -> bytes:
        return bytes(self._file.openstream(path).read())

    def _properties(self, storage: _Storage, path: list[str], header_size: int) -> Properties:
        values = []
        if _FIXED_PROPERTIES in storage:
            table = self._read([*path, _FIXED_PROPERTIES])[header_size:]
            rows = struct.iter_unpack("<HH4x8s", table[: len(table) // 16 * 16])
            values = [(tag, type, data) for type, tag, data in rows if type in INTEGER_SIZES]
        for name, entry in storage.items():
            if (found := _VALUE_STREAM.fullmatch(name)) and entry.entry_type == olefile.STGTY_STREAM:
                values.append((int(found[1], 16), int(found[2], 16), self._read([*path, name])))
        return {
            key: value
            for tag, type, data in values
            if (key := tag if tag < FIRST_NAMED else self._long_ids.get(tag))
            and (value := property_value(type, data)) is not None
        }

    def message(self, storage: _Storage, path: list[str]) -> MapiMessage:
        message = MapiMessage(self._properties(storage, path, 24 if path else 32))
        for name in sorted(storage):
            if name.startswith("__recip_version1.0_"):
                message.recipients.append(self._properties(storage[name].kids_dict, [*path, name], 8))
            elif name.startswith("__attach_version1.0_"):
                message.attachments.append(self._attachment(storage[name].kids_dict, [*path, name]))
        return message

    def _attachment(self, storage: _Storage, path: list[str]) -> MapiAttachment:
        properties = self._properties(storage, path, 8)
        if _ATTACHED_STORAGE not in storage:
            return MapiAttachment(properties)
        inner, path = storage[_ATTACHED_STORAGE].kids_dict, [*path, _ATTACHED_STORAGE]
        if len(path) > DEEPEST:
            return MapiAttachment(properties, unread=TOO_DEEP)
        if properties.get(Tag.ATTACH_METHOD) != ATTACHED_OBJECT:
            return MapiAttachment(properties, self.message(inner, path))
        for name in ("package", "contents"):  # where office and PDF objects keep their file
            if name in inner:
                return MapiAttachment(properties | {Tag.ATTACHED_DATA: self._read([*path, name])})
        return MapiAttachment(properties, unread="an OLE object, which fragidx does not read")
