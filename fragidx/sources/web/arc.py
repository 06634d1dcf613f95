"""ARC files, versions 1 and 2: a line with the URL, the date and the length before each response."""

import re

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.sources.items import Items
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web.frames import framed_records
from fragidx.sources.web.records import ArchiveRecord, record_items
from fragidx.values import Problem

_START = rb"[a-zA-Z]{3,10}:[^\n]{1,8000}? [0-9a-fA-F.:-]{1,45} \d{8,18} [^\n]{1,2000}\n"
_LINE = re.compile(r"(.+?) [0-9a-fA-F.:-]+ (\d{8,18}) (\S*).*?(\S*)\s*")


def recognises(source: SourceFile) -> bool:
    return source.stream.head.startswith(b"filedesc:")


def read_header(stream: Stream, location: Location) -> ArchiveRecord:
    """Reads a record's line, and gives the record without its block. Raises UsageError if the line is bad."""
    line = stream.readline(1 << 14).decode("utf-8", "surrogateescape")
    found = _LINE.fullmatch(line)
    if not found or not re.fullmatch("[0-9]{1,18}", found[4]):
        raise UsageError(f"its header has no valid length: {line.strip()!r:.200}")
    url, date, media, size = found.groups()
    record = ArchiveRecord("response", url, 0, {"content-type": media}, b"", int(size), location)
    return record._replace(time=times.instant(date[:14]))


def read(source: SourceFile) -> Items:
    for record in framed_records(source, _START, read_header):
        if isinstance(record, Problem):
            yield record
        else:
            yield from record_items(record, source)
            yield from source.checkpoint()
