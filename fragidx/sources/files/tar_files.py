"""The members of a tar file, which is read as a stream."""

import io
import shutil
import tarfile
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import IO

from fragidx.catalog.source_state import printable
from fragidx.sources.files.archives import ArchiveMember, ArchiveMembers, LinkTable
from fragidx.sources.streams.decompression import CHUNK, StreamError
from fragidx.sources.streams.stream import STREAM_LIMIT, Readable, Stream
from fragidx.text.charsets import decode

_READ_ONCE = "it is a link, in a tar file that can be read only once; save that as a file of its own"


class _StreamFile(io.RawIOBase):
    """A Stream as the file object that tarfile wants."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def read(self, size: int = CHUNK) -> bytes:
        return self._stream.read_some(size)


def _headers(stream: Stream) -> Iterator[tuple[tarfile.TarInfo, IO[bytes] | None]]:
    """Each header, with the content if it is that of a regular file."""
    with tarfile.open(fileobj=_StreamFile(stream), mode="r|", bufsize=1 << 16, encoding="utf-8") as archive:
        while info := archive.next():
            yield info, archive.extractfile(info) if info.isfile() else None
            # Otherwise tarfile keeps every header in memory.
            archive.members.clear()  # type: ignore[attr-defined]


def _member(info: tarfile.TarInfo, file: Readable | str | None, encoding: str | None) -> ArchiveMember:
    modified = int(info.mtime) * 10**6 if 0 < info.mtime < 2**35 else None
    if printable(info.name) == info.name:
        return ArchiveMember(info.name, file, modified)
    name = decode(info.name.encode("utf-8", "surrogateescape"), [encoding])
    return ArchiveMember(name.text, file, modified, info.name, name.guess)


def tar_members(stream: Stream, reopen: Callable[[], Stream] | None, encoding: str | None = None) -> ArchiveMembers:
    """The files, and then the links with the content that they lead to, for which `reopen` gives the stream again.

    `encoding` is that of names that are not UTF-8.
    """
    links = []
    for info, file in _headers(stream):
        if file:
            yield _member(info, file, encoding)
        elif info.islnk() or info.issym():
            links.append(info)
        elif not info.isdir():
            yield _member(info, None, encoding)
    while stream.read_some():  # the checksum of a compressed file comes last
        pass
    if reopen is None:
        yield from (_member(link, _READ_ONCE, encoding) for link in links)
    elif links:
        yield from _linked_members(links, reopen(), stream.bytes_read, encoding)


def _linked_members(links: list[tarfile.TarInfo], stream: Stream, packed: int, encoding: str | None) -> ArchiveMembers:
    table: LinkTable[str] = LinkTable()
    for link in links:
        (table.add_hard if link.islnk() else table.add_symbolic)(link.name, link.linkname)
    wanted: defaultdict[str | None, list[tarfile.TarInfo]] = defaultdict(list)
    for link in links:
        wanted[table.follow(link.name)].append(link)
    unpacked = 0
    for info, file in _headers(stream):
        if not file or not (leading_here := wanted.pop(LinkTable.plain(info.name), None)):
            continue
        unpacked += info.size * len(leading_here)
        if STREAM_LIMIT.is_exceeded(unpacked, packed):
            raise StreamError(f"its links unpack to more than {STREAM_LIMIT.ratio:,} times its size")
        with tempfile.SpooledTemporaryFile(1 << 24) as copy:
            shutil.copyfileobj(file, copy)
            for link in leading_here:
                copy.seek(0)
                yield _member(link, copy, encoding)
        if not wanted:
            break
    yield from (_member(link, None, encoding) for broken in wanted.values() for link in broken)
