"""Splits a WARC or ARC file into records. Each is a header and a block of a stated length, which may be wrong."""

import re
from collections.abc import Callable, Iterator

from fragidx.errors import UsageError
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.source_file import SourceFile, no_checkpoint
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web.http import ends_as_a_page
from fragidx.sources.web.records import ArchiveRecord, may_hold_document
from fragidx.values import Problem

_ALWAYS_READ = 1 << 20  # a larger block is read only if its start shows that it may be a document
_LOOK_AHEAD = 1 << 14


def framed_records(
    source: SourceFile, start: bytes, read_header: Callable[[Stream, Location], ArchiveRecord]
) -> Iterator[ArchiveRecord | Problem]:
    """The records of a file, going on after damage.

    `start` is a pattern for a header's first line, and `read_header` raises UsageError for a bad header. After each
    record the stream stands at the next. A record with a fault comes as a Problem, and also as a record if its
    content can be trusted.
    """
    stream, opening = source.stream, re.compile(start)
    lost = False  # the fault has been reported, and the next record is being sought
    while True:
        location, record = stream.locate(), None
        try:
            if not _find_header(stream, opening, lost):
                if not stream.peek(1):
                    return
                raise UsageError("no record starts here")
            lost, location = False, stream.locate()
            record = read_header(stream, location)
            yield from _read_block(record, source, opening)
        except (StreamError, UsageError) as error:
            if source.context.options.watching and _is_at_end(stream):
                source.checkpoint = no_checkpoint  # the next run must not resume in the middle of this record
            else:
                yield Problem(stream.name, record.place if record else str(location), str(error))
            lost = True


def _is_at_end(stream: Stream) -> bool:
    try:
        return not stream.peek(1)
    except StreamError:
        return True


def _find_header(stream: Stream, opening: re.Pattern[bytes], lost: bool) -> bool:
    """Moves to the next header, past blank lines, or if `lost` past any lines. False if there is none."""
    while ahead := stream.peek(_LOOK_AHEAD):
        if opening.match(ahead):
            return True
        if blank := len(ahead) - len(ahead.lstrip(b"\r\n\0 ")):
            stream.read(blank)
        elif not lost or not stream.skip_to(b"\n"):
            break
    return False


def _read_block(
    record: ArchiveRecord, source: SourceFile, opening: re.Pattern[bytes]
) -> Iterator[ArchiveRecord | Problem]:
    """Gives a record with its block, after checking that the block ends where the header says."""
    stream = source.stream
    block = stream.read(min(record.size, _ALWAYS_READ))
    if len(block) == _ALWAYS_READ:
        if record.size <= LARGEST_TEXT and may_hold_document(record._replace(block=block), source):
            block += stream.read(record.size - len(block))
        elif stream.skip(record.size - len(block)):
            yield record._replace(block=block)
            return
    end = stream.position
    try:
        ahead = stream.peek(_LOOK_AHEAD)
        while ahead and not ahead.strip(b"\r\n"):  # on to the checksum of a compressed record
            stream.read(len(ahead))
            ahead = stream.peek(_LOOK_AHEAD)
    except StreamError as error:
        if len(block) == record.size and (error.suspect_from is None or error.suspect_from >= end):
            yield record._replace(block=block)
        raise
    following = ahead.lstrip(b"\r\n\0 ")
    if len(block) == record.size and (not following or opening.match(following) or ahead.startswith(b"\r\n\r\n")):
        stream.read(len(ahead) - len(following))
        yield record._replace(block=block)
        return
    if stream.position != end:
        raise UsageError(f"it is cut short: {record.size - len(block):,} of its {record.size:,} bytes are missing")
    yield from _recover_block(record, block, ahead, stream, opening)


def _recover_block(
    record: ArchiveRecord, block: bytes, ahead: bytes, stream: Stream, opening: re.Pattern[bytes]
) -> Iterator[ArchiveRecord | Problem]:
    """Handles a block that does not end where its header says. If the next header is in sight, it ends there."""
    seen = block + ahead
    found = re.compile(b"\n(?=" + opening.pattern + b")").search(seen)
    if found and found.end() <= len(block):
        stream.unread(block[found.end() :])
    elif found:
        stream.read(found.end() - len(block))
    elif len(block) < record.size and not ends_as_a_page(block):
        raise UsageError(f"it is cut short: {record.size - len(block):,} of its {record.size:,} bytes are missing")
    block = seen[: found.end()].removesuffix(b"\r\n\r\n") if found else block
    yield Problem(stream.name, record.place, f"it does not end after the {record.size:,} bytes that its header states")
    if len(block) >= record.size or ends_as_a_page(block):
        yield record._replace(block=block, size=len(block))
