"""Finds the collection format of a file, and reads the file with that format's module."""

import os
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Protocol

from fragidx.sources.bookmarks import ResumableFile
from fragidx.sources.formats import COLLECTION_FORMATS, CollectionFormat
from fragidx.sources.items import Callback, Items, Note
from fragidx.sources.source_file import SourceFile

SMALLEST_BOOKMARKED = 1 << 16  # a smaller file is simply read again
KEPT_AS_DOCUMENT = "file that this index has as one document, and so is read that way again; --format reads its records"


class FormatReader(Protocol):
    """A module that reads one collection format."""

    def recognises(self, source: SourceFile) -> bool:
        """Whether a file is in this format, by `source.stream.head` and its name. It must read nothing."""

    def read(self, source: SourceFile) -> Items:
        """The file's items. For bad content it never raises, but gives a Problem and goes on.

        A reader that can start at any record gives `source.checkpoint()` after each, and counts them in
        `source.records`. A file that has grown is then read from where it ended.
        """


@cache
def _reader(format: CollectionFormat) -> FormatReader:
    return import_module(format.module)


def collection_format(source: SourceFile) -> CollectionFormat | None:
    """The format that --format names, or else the first to recognise the file. None if it is no collection."""
    forced = source.context.options.format
    if forced == "document":
        return None
    for format in COLLECTION_FORMATS:
        if format.name == forced:
            return format
    return next((format for format in COLLECTION_FORMATS if _reader(format).recognises(source)), None)


def stays_a_document(format: CollectionFormat | None, source: SourceFile, is_known: Callable[[], bool]) -> bool:
    """Whether a collection is read as one document, because format 1 did so and the index has it (`is_known`).

    Otherwise its text would be in the index twice, and the document would seem to be deleted.
    """
    options, settings = source.context.options, source.context.settings
    is_asked_for = (format and options.format == format.name) or bool(options.fields)
    return bool(format and format.was_document and settings.has_format_1_text and not is_asked_for and is_known())


def read_collection(format: CollectionFormat, source: SourceFile) -> Items:
    """The items of a collection. A large file on disk is read from its bookmark, if that still holds."""
    if format.sharing and source.explicit:
        source.context.prefer_sharing(format.sharing)
    if format.remark and not source.explicit:
        yield Note(format.remark, source.stream.name)
    yield Callback(source.context.tiebreaker.restart)
    file, read = source.disk_file, _reader(format).read
    if file and file.seekable() and os.fstat(file.fileno()).st_size >= SMALLEST_BOOKMARKED:
        yield from ResumableFile(source, file.fileno()).read(read)
    else:
        yield from read(source)
