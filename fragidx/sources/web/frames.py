"""Records that are a header and a block of a stated length, as in WARC and ARC, where that length may be wrong."""

import re
from collections.abc import Callable, Iterator

from fragidx.errors import UsageError
from fragidx.sources.context import Input
from fragidx.sources.entries import LARGEST_TEXT
from fragidx.sources.streams.decompression import Gap
from fragidx.sources.streams.stream import Location, Stream
from fragidx.sources.web.http import LONGEST_HEADER
from fragidx.sources.web.records import Record, wants_whole
from fragidx.values import Problem

_LOOKED_AT = 1 << 20  # a larger block is read only if its start shows that it may be a document
_LOOK_AHEAD = 1 << 14


def framed_records(
    source: Input, start: bytes, read_header: Callable[[Stream, Location], Record]
) -> Iterator[Record | Problem]:
    """`start` is a pattern for a header's first line. `read_header` raises UsageError for a bad one.

    After each record the stream stands at the next. A record with a fault comes as a Problem, and
    then as a Record too if its content can be trusted.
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
            yield from _with_block(record, stream, opening)
        except (Gap, UsageError) as error:
            if source.context.options.watching and _is_at_end(stream):
                source.checkpoint = tuple  # the next look must not go on from the middle of this record
            else:
                yield Problem(stream.name, record.place if record else str(location), str(error))
            lost = True


def _is_at_end(stream: Stream) -> bool:
    try:
        return not stream.peek(1)
    except Gap:
        return True


def _find_header(stream: Stream, opening: re.Pattern[bytes], lost: bool) -> bool:
    while ahead := stream.peek(_LOOK_AHEAD):
        if opening.match(ahead):
            return True
        if blank := len(ahead) - len(ahead.lstrip(b"\r\n\0 ")):
            stream.read(blank)
        elif not lost or not stream.skip_to(b"\n"):
            break
    return False


def _with_block(record: Record, stream: Stream, opening: re.Pattern[bytes]) -> Iterator[Record | Problem]:
    block = stream.read(min(record.size, _LOOKED_AT))
    if len(block) == _LOOKED_AT:
        if record.size <= LARGEST_TEXT and wants_whole(record.fields, block[:LONGEST_HEADER]):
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
    except Gap as gap:
        if len(block) == record.size and (gap.suspect_from is None or gap.suspect_from >= end):
            yield record._replace(block=block)
        raise
    following = ahead.lstrip(b"\r\n\0 ")
    if len(block) == record.size and (not following or opening.match(following) or ahead.startswith(b"\r\n\r\n")):
        stream.read(len(ahead) - len(following))
        yield record._replace(block=block)
        return
    if stream.position != end:
        raise UsageError(f"it is cut short: {record.size - len(block):,} of its {record.size:,} bytes are missing")
    yield from _remeasured(record, block, ahead, stream, opening)


def _remeasured(
    record: Record, block: bytes, ahead: bytes, stream: Stream, opening: re.Pattern[bytes]
) -> Iterator[Record | Problem]:
    """The block does not end where its header says. If the next header is in sight, it ends there."""
    seen = block + ahead
    found = re.compile(b"\n(?=" + opening.pattern + b")").search(seen)
    if found and found.end() <= len(block):
        stream.unread(block[found.end() :])
    elif found:
        stream.read(found.end() - len(block))
    elif len(block) < record.size and not _is_whole_page(block):
        raise UsageError(f"it is cut short: {record.size - len(block):,} of its {record.size:,} bytes are missing")
    block = seen[: found.end()].removesuffix(b"\r\n\r\n") if found else block
    yield Problem(stream.name, record.place, f"it does not end after the {record.size:,} bytes that its header states")
    if len(block) >= record.size or _is_whole_page(block):
        yield record._replace(block=block, size=len(block))


def _is_whole_page(block: bytes) -> bool:
    return block[-200:].rstrip().lower().endswith(b"</html>")
