"""Compound files: DOC, XLS and PPT, Outlook's messages, and the objects that documents embed."""

import struct
from importlib import import_module

from fragidx.extract import documents
from fragidx.extract.extracted import DEEPEST_EMBEDDING, Extracted, ExtractOptions, NotIndexed
from fragidx.extract.office import doc, ppt
from fragidx.extract.office.compound_file import Storage, open_compound_file
from fragidx.extract.office.drawing_records import pictures
from fragidx.extract.office.output import PASSWORD, VISIO, DocumentText
from fragidx.text.charsets import decode

RIGHTS_MANAGED = NotIndexed("an office document that is protected by rights management")
UNKNOWN_COMPOUND_FILE = NotIndexed("a compound file that holds no Word, Excel, PowerPoint or Outlook document")

_UNSUPPORTED = {
    "VisioDocument": VISIO,
    "Quill": NotIndexed("a Publisher document, which is not supported"),
    "Equation Native": NotIndexed("an equation of Equation Editor, which is not supported"),
    "HwpSummaryInformation": NotIndexed("a Hangul document, which is not supported"),
    "PP40": ppt.OLD_POWERPOINT,
}
_STREAMS_WITH_PICTURES = ("WordDocument", "Data", "Pictures")
_WRAPPERS = ("Package", "package_stream", "CONTENTS")  # streams that are whole files: OOXML, OpenDocument, PDF


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    root = open_compound_file(data)
    if any(name.startswith("__substg1.0_") for name in root.names):
        outlook: documents.Extractor = import_module("fragidx.extract.mail.outlook")
        return outlook.extract(data, options)
    text = DocumentText(options)
    with text.part():
        if reason := _write_storage(root, text):
            return reason
    text.title = root.title()
    return text.finish()


def _write_storage(storage: Storage, text: DocumentText) -> NotIndexed | None:
    """Writes the document in a storage and those that it embeds, or returns the reason why there is none."""
    if "EncryptedPackage" in storage or "DRMContent" in storage:
        return PASSWORD if "EncryptionInfo" in storage else RIGHTS_MANAGED
    if "WordDocument" in storage:
        reason = doc.write_document(storage, text)
        objects = storage.storage("ObjectPool").storages()
    elif "Workbook" in storage or "Book" in storage:
        from fragidx.extract.office import xls

        reason = xls.write_workbook(storage.read("Workbook" if "Workbook" in storage else "Book"), text)
        objects = [inner for inner in storage.storages() if inner.path[-1].startswith("MBD")]
    elif "PowerPoint Document" in storage:
        objects = []
        reason = ppt.write_presentation(
            storage.storage("PP97_DUALSTORAGE") if "PP97_DUALSTORAGE" in storage else storage, text
        )
    else:
        return _write_wrapped_file(storage, text)
    if not reason:
        for name in _STREAMS_WITH_PICTURES:
            if text.options.ocr and name in storage:
                for picture in pictures(storage.read(name)):
                    text.picture(picture)
        for inner in objects:
            with text.part():
                _write_object(inner, text)
    return reason


def _write_object(storage: Storage, text: DocumentText) -> None:
    if len(storage.path) > 2 * DEEPEST_EMBEDDING:
        text.not_embedded(NotIndexed(f"a document inside {DEEPEST_EMBEDDING} others"))
        return
    text.body.append("\n")
    if reason := _write_storage(storage, text):
        text.not_embedded(reason)


def _write_wrapped_file(storage: Storage, text: DocumentText) -> NotIndexed | None:
    for name, reason in _UNSUPPORTED.items():
        if name in storage:
            return reason
    for name in _WRAPPERS:
        if name in storage and (data := storage.read(name)).startswith((b"PK\x03\x04", b"%PDF-")):
            text.embed(data, text.body)
            return None
    if "Ole10Native" in storage and (native := storage.read("Ole10Native"))[4:6] == b"\2\0":
        # A file that was dragged into a document: its name, its path, its temporary path and its bytes.
        label, _, rest = native[6:].split(b"\0", 2)
        at = 8 + struct.unpack_from("<I", rest, 4)[0]
        (size,) = struct.unpack_from("<I", rest, at)
        name = decode(label, ["cp1252"]).text
        text.body += (name, "\n")
        text.embed(rest[at + 4 : at + 4 + size], text.body, name)
        return None
    return UNKNOWN_COMPOUND_FILE
