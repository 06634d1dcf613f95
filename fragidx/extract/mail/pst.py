"""Reads Outlook's PST and OST files with libpff. Call these in a worker process, since it can crash on damage."""

import ctypes
import os
from functools import lru_cache
from typing import NamedTuple

import pypff

from fragidx.extract.mail.mapi import (
    ATTACHED_MESSAGE,
    ATTACHED_OBJECT,
    FIRST_NAMED,
    MapiAttachment,
    MapiMessage,
    Properties,
    Tag,
    long_ids,
    property_value,
    to_mime,
)
from fragidx.extract.mail.mime import DEEPEST, TOO_DEEP, MimePart

_NODE_TYPE, _SEARCH_FOLDER = 0x1F, 0x03  # the low bits of an identifier
_NAME_ENTRIES = 0x0003  # the property of the name-to-id map that lists the named properties


class PstFolder(NamedTuple):
    name: str  # with those of the folders that it is in
    route: tuple[int, ...]  # its number among its siblings, and likewise for the folders that it is in
    sizes: list[int]  # of its messages, in bytes; 0 where unknown
    is_damaged: bool = False  # its messages or its folders cannot be listed


class _PstFile:
    def __init__(self, path: str) -> None:
        self.file = pypff.file()
        try:
            self.file.open_file_object(open(path, "rb"))
            self.root = self.file.root_folder
        except OSError:  # its message is a trace of C functions
            self.root = None
        if self.root is None:
            raise ValueError("the PST file is damaged or cut short; Outlook's scanpst.exe may repair it")
        self._long_ids: dict[int, int] = {}
        try:
            names = self.file.name_to_id_map
            entries = self.properties(names.get_record_set(0)).get(_NAME_ENTRIES) if names else None
        except OSError:
            entries = None
        if isinstance(entries, bytes):
            self._long_ids = long_ids(entries)

    def properties(self, record_set: pypff.record_set) -> Properties:
        properties: Properties = {}
        for entry in record_set.entries:
            tag = entry.entry_type
            key = self._long_ids.get(tag) if tag is not None and tag >= FIRST_NAMED else tag
            if key and (value := property_value(entry.value_type, entry.data or b"")) is not None:
                properties[key] = value
        return properties


@lru_cache(maxsize=1)
def _open(path: str, modified: int) -> _PstFile:
    return _PstFile(path)


@lru_cache(maxsize=1)
def _folder(file: _PstFile, route: tuple[int, ...]) -> pypff.folder:
    folder = file.root
    for number in route:
        folder = folder.get_sub_folder(number)
    return folder


def list_folders(path: str, with_sizes: bool) -> list[PstFolder]:
    """All folders but for saved searches. Without `with_sizes`, no message is opened."""
    file = _open(path, os.stat(path).st_mtime_ns)
    folders, seen = [], set()
    pending = [PstFolder("", (), [])]
    while pending:
        listed = pending.pop()
        try:
            folder = _folder(file, listed.route)
            if folder.identifier in seen or folder.identifier & _NODE_TYPE == _SEARCH_FOLDER:
                continue
            seen.add(folder.identifier)
            listed = listed._replace(name=f"{listed.name}/{_name(folder)}".lstrip("/"))
            numbers = reversed(range(folder.number_of_sub_folders))
            pending += [PstFolder(listed.name, (*listed.route, number), []) for number in numbers]
            sizes = [_size(folder, number) if with_sizes else 0 for number in range(folder.number_of_sub_messages)]
            folders.append(listed._replace(sizes=sizes))
        except OSError:
            folders.append(listed._replace(is_damaged=True))
    return folders


def _name(folder: pypff.folder) -> str:
    try:
        return str(folder.name or "")
    except (OSError, UnicodeError):  # it only serves to name a place, and must not cost the messages
        return "?"


def _size(folder: pypff.folder, number: int) -> int:
    try:
        entry = folder.get_sub_message(number).get_record_set(0).get_entry_by_type(Tag.MESSAGE_SIZE)
        return int(entry.data_as_integer) if entry else 0
    except OSError:
        return 0  # it is reported when it is read


def parse_pst_message(path: str, route: tuple[int, ...], number: int) -> MimePart:
    """Raises ValueError for a damaged message."""
    file = _open(path, os.stat(path).st_mtime_ns)
    try:
        return to_mime(_message(file, _folder(file, route).get_sub_message(number), 0))
    except OSError:
        raise ValueError("the message is damaged") from None


def _message(file: _PstFile, item: pypff.message, depth: int) -> MapiMessage:
    message = MapiMessage(file.properties(item.get_record_set(0)))
    try:
        if (recipients := item.recipients) is not None:
            message.recipients = [file.properties(row) for row in recipients.record_sets]
    except OSError:
        message.attachments.append(MapiAttachment(unread="its list of recipients is damaged"))
    try:
        message.attachments += [_attachment(file, item, number, depth) for number in range(item.number_of_attachments)]
    except OSError:
        message.attachments.append(MapiAttachment(unread="its list of attachments is damaged"))
    return message


def _attachment(file: _PstFile, message: pypff.message, number: int, depth: int) -> MapiAttachment:
    attachment = MapiAttachment()
    try:
        item = message.get_attachment(number)
        attachment.properties = file.properties(item.get_record_set(0))
        method = attachment.properties.get(Tag.ATTACH_METHOD)
        if method == ATTACHED_OBJECT:
            attachment.properties[Tag.ATTACHED_DATA] = item.read_buffer(item.size)
        elif method == ATTACHED_MESSAGE and depth >= DEEPEST:
            attachment.unread = TOO_DEEP
        elif method == ATTACHED_MESSAGE and (attached := _attached_message(item)) is not None:
            attachment.message = _message(file, attached, depth + 1)
        elif method == ATTACHED_MESSAGE:
            attachment.unread = "an attached message, which this build of libpff-python cannot open"
    except OSError:
        attachment.unread = "it is damaged"
    return attachment


def _attached_message(attachment: pypff.attachment) -> pypff.message | None:
    """pypff has no method for this, so it calls two of the module's C functions. None if these are not exported.

    By pypff_item.h, an item's object has its libpff handle right after the object header.
    """
    library = ctypes.PyDLL(pypff.__file__)
    try:
        get_item, wrap = library.libpff_attachment_get_item, library.pypff_item_new
    except AttributeError:
        return None
    handle, attached = ctypes.c_void_p.from_address(id(attachment) + object.__basicsize__), ctypes.c_void_p()
    if get_item(handle, ctypes.byref(attached), None) != 1 or not attached:
        raise OSError("libpff cannot read the attached message")
    wrap.restype = ctypes.py_object
    return wrap(ctypes.py_object(pypff.message), attached, ctypes.py_object(attachment))
