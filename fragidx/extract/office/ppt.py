"""The text of a presentation of PowerPoint 97 to 2003 (MS-PPT)."""

import struct
import zlib

from fragidx.extract.extracted import NotIndexed
from fragidx.extract.office.compound_file import Storage
from fragidx.extract.office.drawing_records import SHAPE_PROPERTIES, DrawingRecord, record_at, word_art_of
from fragidx.extract.office.output import LARGEST_UNPACKED, PASSWORD, DocumentText, UnpackedSizeError

OLD_POWERPOINT = NotIndexed("a presentation of PowerPoint 95 or earlier, which is not supported")

_DOCUMENT, _SLIDE, _SLIDE_ATOM, _NOTES, _SLIDE_ENTRY = 1000, 1006, 1007, 1008, 1011
_PLACEHOLDER, _TEXT_HEADER, _TEXT_UNICODE, _TEXT_BYTES, _STRING = 3011, 3999, 4000, 4008, 4026
_OBJECT_ATOM, _HEADERS, _HEADERS_ATOM, _SLIDE_LIST, _USER_EDIT = 4035, 4057, 4058, 4080, 4085
_BINARY_TAG, _DIRECTORY, _COMMENT, _SHAPE, _PICTURE_STORE = 5003, 6002, 12000, 0xF004, 0xF001
_NEW_PLACEHOLDER = 1056  # those of PowerPoint 2007
_FIELDS = frozenset((4056, 4087, 4088, 4089, 4090, 4117))  # page numbers, dates and headers, each written as "*"
_SLIDES, _MASTERS, _NOTES_PAGES = range(3)  # the instances of the slide list
_OTHER_TEXT = 4  # the type of text that fills no title or body
_ENCRYPTED = 0xF3D1C4DF
_SHOWS_MASTER = 1
_MASTER_FOOTER = 9  # a kind of placeholder
_HEADER_FLAGS = (0x04, 0x10, 0x20)  # whether a fixed date, a header and a footer are shown


def write_presentation(storage: Storage, text: DocumentText) -> NotIndexed | None:
    user = storage.read("Current User") if "Current User" in storage else b""
    token, last_edit = struct.unpack_from("<12xII", user) if len(user) >= 20 else (0, 0)
    if token == _ENCRYPTED or "EncryptedSummary" in storage:
        return PASSWORD
    if "Header" in storage and "PersistentStorage Directory" in storage:
        return OLD_POWERPOINT
    _PptReader(memoryview(storage.read("PowerPoint Document")), text).write(last_edit)
    return None


class _PptReader:
    def __init__(self, stream: memoryview, text: DocumentText) -> None:
        self._stream, self._text = stream, text
        self._places: dict[int, int] = {}  # of the newest version of each object
        self._masters_shown: set[int] = set()
        self._shows_footer = False
        self._unpacked = 0

    def write(self, last_edit: int) -> None:
        document = None
        with self._text.part():
            document = self._load_directory(last_edit)
        if document is None:  # all that is left is to read every version of everything
            for record in DrawingRecord(0, 0, True, self._stream).children():
                if record.kind in (_DOCUMENT, _SLIDE, _NOTES):
                    self._write(record, self._text.aside())
            return
        lists = {record.instance: record for record in document.children() if record.kind == _SLIDE_LIST}
        for instance in (_SLIDES, _NOTES_PAGES):
            if instance in lists:
                self._write_pages(lists[instance])
        for record in document.children():
            if record.kind == _HEADERS:
                self._write_headers(record)
        if _MASTERS in lists:
            self._write_masters(lists[_MASTERS])
        self._text.has_pictures |= any(document.find(_PICTURE_STORE))
        for place in {atom.number(16) for atom in document.find(_OBJECT_ATOM)}:
            with self._text.part():
                self._write_object(self._object(place))

    def _load_directory(self, at: int) -> DrawingRecord:
        """Finds the objects that are in use. Each save appends those that changed, and leaves the old ones."""
        document_id, seen = 0, set()
        while at not in seen:
            seen.add(at)
            edit = record_at(self._stream, at)
            if edit.kind != _USER_EDIT or (directory := record_at(self._stream, edit.number(12))).kind != _DIRECTORY:
                raise ValueError("its directory of slides is damaged")
            document_id = document_id or edit.number(16)
            numbers = iter(struct.unpack_from(f"<{len(directory.content) // 4}I", directory.content))
            for entry in numbers:
                for offset in range(entry >> 20):
                    self._places.setdefault((entry & 0xFFFFF) + offset, next(numbers, 0))
            at = edit.number(8) or at
        return self._object(document_id)

    def _object(self, id: int) -> DrawingRecord:
        if id not in self._places:
            raise ValueError("a slide or an object is missing")
        return record_at(self._stream, self._places[id])

    def _write_pages(self, listing: DrawingRecord) -> None:
        """The list has the titles and bodies of each page, and the page itself has its other shapes."""
        pages: list[list[DrawingRecord]] = []
        for record in listing.children():
            if record.kind == _SLIDE_ENTRY:
                pages.append([])
            if pages:
                pages[-1].append(record)
        for entry, *outline in pages:
            with self._text.part():
                self._write_all(outline, self._text.body)
                page = self._object(entry.number())
                self._write(page, self._text.body)
                self._note_master(page)

    def _note_master(self, page: DrawingRecord) -> None:
        for atom in page.children():
            if atom.kind == _SLIDE_ATOM and atom.number(20) & _SHOWS_MASTER:
                self._masters_shown.add(atom.number(12))

    def _write_masters(self, listing: DrawingRecord) -> None:
        """Writes the shapes that masters put on slides. Their titles and bodies are only prompts."""
        for entry in listing.children():
            if entry.kind == _SLIDE_ENTRY and entry.number(12) in self._masters_shown:
                with self._text.part():
                    for shape in self._object(entry.number()).find(_SHAPE):
                        if self._shows_on_slides(shape):
                            self._write(shape, out := self._text.aside())
                            out[:] = [piece for piece in out if piece != "*"]

    def _shows_on_slides(self, shape: DrawingRecord) -> bool:
        for placeholder in shape.find(_PLACEHOLDER):
            return self._shows_footer and placeholder.number(4) & 0xFF == _MASTER_FOOTER
        is_prompt = any(header.number() != _OTHER_TEXT for header in shape.find(_TEXT_HEADER))
        return not is_prompt and not any(shape.find(_NEW_PLACEHOLDER))

    def _write(self, container: DrawingRecord, out: list[str]) -> None:
        self._write_all(list(container.children()), out)

    def _write_all(self, records: list[DrawingRecord], out: list[str]) -> None:
        last = -1  # the place in `out` of the last text, to which the fields after it refer
        for record in records:
            if record.kind in (_TEXT_UNICODE, _TEXT_BYTES):
                last = len(out)
                out += (record.unicode() if record.kind == _TEXT_UNICODE else str(record.content, "latin-1"), "\n")
            elif record.kind in _FIELDS:
                if last >= 0 and out[last].startswith("*", at := record.number()):
                    out[last] = f"{out[last][:at]} {out[last][at + 1 :]}"
            elif record.kind == SHAPE_PROPERTIES:
                out += (word_art_of(record), "\n")
            elif record.kind == _HEADERS:
                self._write_headers(record)
            elif record.kind == _COMMENT:
                self._text.aside().extend(part.unicode() for part in record.find(_STRING) if part.instance == 1)
            elif record.is_container or record.kind == _BINARY_TAG:
                self._write(record._replace(is_container=True), out)

    def _write_headers(self, headers: DrawingRecord) -> None:
        flags = next((atom.number() >> 16 for atom in headers.find(_HEADERS_ATOM)), 0)
        self._shows_footer |= bool(flags & _HEADER_FLAGS[-1])
        for string in headers.find(_STRING):
            if string.instance < len(_HEADER_FLAGS) and flags & _HEADER_FLAGS[string.instance]:
                self._text.aside().append(string.unicode())

    def _write_object(self, record: DrawingRecord) -> None:
        data = bytes(record.content)
        if record.instance:  # compressed, after its size
            data = zlib.decompressobj().decompress(data[4:], LARGEST_UNPACKED + 1)
        self._unpacked += len(data)
        if self._unpacked > LARGEST_UNPACKED:
            raise UnpackedSizeError
        self._text.embed(data, self._text.aside())
