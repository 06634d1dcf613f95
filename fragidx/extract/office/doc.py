"""The text of a document of Word 97 to 2003 (MS-DOC)."""

import re
import struct
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from fragidx.extract.extracted import NotIndexed
from fragidx.extract.office.compound_file import Storage
from fragidx.extract.office.drawing_records import word_art
from fragidx.extract.office.fields import symbol, text_in_code
from fragidx.extract.office.output import LARGEST_UNPACKED, PASSWORD, DocumentText, UnpackedSizeError
from fragidx.extract.superscripts import delimit, shift_of_rise, without_delimiters

OLD_WORD = NotIndexed("a document of Word 95 or earlier, which is not supported")

_LAST_OLD_VERSION = 105
_ENCRYPTED, _SECOND_TABLE = 0x100, 0x200
_CHARACTER_PAGES, _FONTS, _PIECES, _DRAWINGS = 12, 15, 33, 50  # places in the header's list of tables
_PAGE_SIZE = 512
_EIGHT_BIT = 1 << 30
_DELETED, _DATA_LOCATION, _SYMBOL, _SHIFT, _RISE = 0x0800, 0x6A03, 0x6A09, 0x2A48, 0x4845  # character properties
_SHIFTS = {b"\1": "sup", b"\2": "sub"}
_OPERAND_SIZES = (1, 1, 2, 4, 2, 2, None, 3)  # by the top three bits of a property's code
_BEGIN, _SEPARATE, _END = "\x13\x14\x15"
_PICTURE, _DRAWING = "\1", "\x08"
_DROP_DOWN, _NO_CHOICE = 2, 25
# A cell ends a line, and a picture parts words. Anchors of notes and shapes, and optional hyphens, are left out.
_CHARACTERS = str.maketrans({"\7": "\n", _PICTURE: " ", "\x1e": "-"} | dict.fromkeys("\0\2\3\4\5\x08\x1f"))


class _CharacterRun(NamedTuple):
    """A range of the main stream whose formatting changes what its characters mean."""

    start: int
    end: int
    properties: dict[int, bytes]


@dataclass(slots=True)
class _WordField:
    code: list[str] = field(default_factory=list)
    has_result: bool = False


def write_document(storage: Storage, text: DocumentText) -> NotIndexed | None:
    stream = storage.read("WordDocument")
    version, flags = struct.unpack_from("<2xH6xH", stream)
    if flags & _ENCRYPTED:
        return PASSWORD
    if version <= _LAST_OLD_VERSION:
        return OLD_WORD
    _DocReader(storage, stream, storage.read("1Table" if flags & _SECOND_TABLE else "0Table"), text).write()
    return None


def _properties(data: bytes) -> dict[int, bytes]:
    """Those of a run's properties that matter to its text."""
    found, at = {}, 0
    while at + 2 < len(data):
        code = data[at] | data[at + 1] << 8
        size = _OPERAND_SIZES[code >> 13] or data[at + 2] + 1
        if code in (_DATA_LOCATION, _SYMBOL, _SHIFT, _RISE) or (code == _DELETED and data[at + 2] & 1):
            found[code] = data[at + 2 : at + 2 + size]
        at += 2 + size
    return found


class _DocReader:
    def __init__(self, storage: Storage, stream: bytes, tables: bytes, text: DocumentText) -> None:
        self._stream, self._tables, self._text = stream, tables, text
        self._storage, self._data = storage, b""
        counts_at = 34 + 2 * struct.unpack_from("<H", stream, 32)[0]
        self._list_at = counts_at + 4 + 4 * struct.unpack_from("<H", stream, counts_at)[0]
        self._runs: list[_CharacterRun] = []
        self._fonts: list[str] = []

    def _table(self, number: int) -> bytes:
        start, size = struct.unpack_from("<II", self._stream, self._list_at + 8 * number)
        return self._tables[start : start + size]

    def write(self) -> None:
        """The body is followed by notes, headers, comments and text boxes, all in one range of characters."""
        with self._text.part():
            self._runs = sorted(self._character_runs(), key=lambda run: run.start)
            self._fonts = list(self._font_names())
            self._data = self._storage.read("Data") if "Data" in self._storage else b""
        pieces: list[str] = []
        with self._text.part():
            pieces.extend(self._pieces())
        characters = "".join(pieces)
        self._text.has_pictures |= _PICTURE in characters or _DRAWING in characters
        self._write_without_codes(characters)
        with self._text.part():
            for art in word_art(self._table(_DRAWINGS)):
                self._text.aside().append(art)

    def _character_runs(self) -> Iterator[_CharacterRun]:
        table = self._table(_CHARACTER_PAGES)
        count = max(0, len(table) - 4) // 8
        for number in set(struct.unpack_from(f"<{count}I", table, 4 * count + 4) if count else ()):
            start = (number & 0x3FFFFF) * _PAGE_SIZE
            page = self._stream[start : start + _PAGE_SIZE]
            runs = page[_PAGE_SIZE - 1]
            bounds = struct.unpack_from(f"<{runs + 1}I", page)
            for run in range(runs):
                at = 2 * page[4 * runs + 4 + run]
                if at and (properties := _properties(page[at + 1 : at + 1 + page[at]])):
                    yield _CharacterRun(bounds[run], bounds[run + 1], properties)

    def _font_names(self) -> Iterator[str]:
        table, at = self._table(_FONTS), 4
        while at < len(table):
            yield table[at + 40 : at + 1 + table[at]].decode("utf-16-le", "replace").partition("\0")[0]
            at += 1 + table[at]

    def _pieces(self) -> Iterator[str]:
        """The characters in the order of the piece table, which leaves out what a fast save has replaced."""
        table, at = self._table(_PIECES), 0
        while table[at : at + 1] == b"\1":
            at += 3 + struct.unpack_from("<H", table, at + 1)[0]
        if table[at : at + 1] != b"\2":
            raise ValueError("its table of text pieces is damaged")
        count = (struct.unpack_from("<I", table, at + 1)[0] - 4) // 12
        positions = struct.unpack_from(f"<{count + 1}I", table, at + 5)
        if sum(max(0, end - start) for start, end in pairwise(positions)) > LARGEST_UNPACKED:
            raise UnpackedSizeError
        for piece in range(count):
            (place,) = struct.unpack_from("<I", table, at + 5 + 4 * (count + 1) + 8 * piece + 2)
            length = positions[piece + 1] - positions[piece]
            if place & _EIGHT_BIT:
                start = (place ^ _EIGHT_BIT) // 2
                yield from self._range(start, start + length, "cp1252")
            else:
                yield from self._range(place, place + 2 * length, "utf-16-le")

    def _range(self, start: int, end: int, codec: str) -> Iterator[str]:
        if end > len(self._stream):
            self._text.damaged("it is cut short")
        for number in range(bisect_right(self._runs, start, key=lambda run: run.end), len(self._runs)):
            run = self._runs[number]
            if run.start >= end:
                break
            first, last = max(start, run.start), max(start, min(end, run.end))
            yield self._stream[start:first].decode(codec, "replace")
            yield self._formatted(self._stream[first:last].decode(codec, "replace"), run.properties)
            start = last
        yield self._stream[start:end].decode(codec, "replace")

    def _formatted(self, characters: str, properties: dict[int, bytes]) -> str:
        if _DELETED in properties:
            return re.sub("[^\x13-\x15\7]", "", characters)  # fields stay balanced, and cells apart
        if len(properties.get(_SYMBOL, b"")) == 4:
            font, code = struct.unpack("<HH", properties[_SYMBOL])
            return characters.replace("(", symbol(self._fonts[font] if font < len(self._fonts) else "", code))
        if _DATA_LOCATION in properties and characters == _PICTURE:
            return _PICTURE + self._choice(int.from_bytes(properties[_DATA_LOCATION], "little"))
        rise = int.from_bytes(properties.get(_RISE, b""), "little", signed=True)
        return delimit(characters, _SHIFTS.get(properties.get(_SHIFT, b"")) or shift_of_rise(rise))

    def _choice(self, at: int) -> str:
        """What a drop-down list shows, if its data is at this place. It lands in the code of the list's field."""
        data = self._data
        try:
            at += struct.unpack_from("<H", data, at + 4)[0]
            version, bits = struct.unpack_from("<IH", data, at)
            if version != 0xFFFFFFFF or bits & 3 != _DROP_DOWN:
                return ""
            at += 10
            at += 4 + 2 * struct.unpack_from("<H", data, at)[0]  # its name
            (default,) = struct.unpack_from("<H", data, at)
            at += 2
            for _ in range(5):  # its format, two texts of help and two macros
                at += 4 + 2 * struct.unpack_from("<H", data, at)[0]
            (count,) = struct.unpack_from("<H", data, at + 2)
            at += 6
            chosen = default if bits >> 2 & 31 == _NO_CHOICE else bits >> 2 & 31
            for _ in range(chosen):
                at += 2 + 2 * struct.unpack_from("<H", data, at)[0]
            length = struct.unpack_from("<H", data, at)[0] if chosen < count else 0
            return data[at + 2 : at + 2 + 2 * length].decode("utf-16-le", "replace")
        except struct.error:
            return ""

    def _write_without_codes(self, characters: str) -> None:
        fields: list[_WordField] = []
        targets = [self._text.body]  # the last is where text now goes: the body, or the code of a field
        for piece in re.split("([\x13-\x15])", characters):
            if piece == _BEGIN:
                fields.append(_WordField())
                targets.append(fields[-1].code)
            elif piece not in (_SEPARATE, _END):
                targets[-1].append(piece if len(targets) > 1 else piece.translate(_CHARACTERS))
            elif fields:
                if not fields[-1].has_result:
                    fields[-1].has_result = True
                    code = without_delimiters("".join(targets.pop()))
                    targets[-1].append(self._shown(code))
                if piece == _END:
                    fields.pop()
        for code_without_end in targets[1:]:
            self._text.body.append("".join(code_without_end).translate(_CHARACTERS))

    def _shown(self, code: str) -> str:
        if code.lstrip().startswith("FORMDROPDOWN"):
            return f" {code.partition(_PICTURE)[2].strip()} "
        shown = text_in_code(code)
        if shown.ruby:
            self._text.aside().append(shown.ruby)
        return shown.inline.translate(_CHARACTERS)
