"""A file or a pipe as a stream of bytes, decompressed if its content shows that it is compressed."""

import io
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from fragidx.sources.streams.decompression import CHUNK, MemberReader, StreamError, codec_of

HEAD_SIZE = 1 << 16
DEEPEST = 3  # layers of compression


class BombLimit(NamedTuple):
    """Data is a decompression bomb once it has given more than `size` bytes, at more than `ratio` times its own."""

    size: int
    ratio: int

    def is_exceeded(self, decompressed: int, compressed: int) -> bool:
        return decompressed > max(self.size, self.ratio * compressed)


STREAM_LIMIT = BombLimit(256 << 20, 10_000)
_SKIP_LIMIT = BombLimit(64 << 20, 100)  # for one stretch that is passed over


class Readable(Protocol):
    """All that a Stream needs of a binary file."""

    def read(self, size: int, /) -> bytes: ...


@runtime_checkable
class _Buffered(Protocol):
    """A file that can give the bytes that have arrived, where `read` would wait for more."""

    def read1(self, size: int, /) -> bytes: ...


class Location(NamedTuple):
    """Where to find a byte again: start reading, and unpacking, at `offset`, and pass over `skip` bytes."""

    offset: int
    skip: int

    def __str__(self) -> str:
        return f"byte {self.offset}" + (f"+{self.skip}" if self.skip else "")


class BufferedLines(NamedTuple):
    """Whole lines, which are `data[start:end]`."""

    data: bytes
    start: int
    end: int


class _ReadAhead:
    """Reads the first bytes of a stream early, to give its `head`. `read` then repeats them, errors included."""

    def __init__(self, read: Callable[[], bytes]) -> None:
        self._read = read
        self._ahead: deque[bytes | StreamError] = deque()
        self.head = b""
        while len(self.head) < HEAD_SIZE and len(self._ahead) < 5000:
            try:
                self._ahead.append(more := read())
            except StreamError as error:
                self._ahead.append(error)
                continue
            if not more:
                break
            self.head += more[:HEAD_SIZE]
        self.first_error = next((str(item) for item in self._ahead if isinstance(item, StreamError)), None)

    def read(self) -> bytes:
        item = self._ahead.popleft() if self._ahead else self._read()
        if isinstance(item, StreamError):
            raise item
        return item


class Stream:
    """A buffered reader of a file's decompressed content.

    `head` has the first bytes of the content, by which formats are recognised, and `first_error` the cause of the
    first damage among them. Any read may raise StreamError, after which reading can go on.
    """

    def __init__(self, name: str, file: Readable) -> None:
        self.name = name
        self._file = file
        self._read_raw = file.read1 if isinstance(file, _Buffered) else file.read
        self.bytes_read = 0  # from the file, before decompression
        self._ended = False
        self._layers: list[MemberReader] = []
        top = _ReadAhead(self._read_file)
        while len(self._layers) < DEEPEST and (codec := codec_of(top.head)):
            self._layers.append(MemberReader(codec, top.read))
            top = _ReadAhead(self._layers[-1].read)
        self.head, self.first_error = top.head[:HEAD_SIZE], top.first_error
        self._read = top.read
        self._buffer = b""
        self._at = 0
        self._base = 0  # the position of the buffer
        self._pending_error: StreamError | None = None  # met while reading ahead

    @property
    def is_compressed(self) -> bool:
        return bool(self._layers)

    @property
    def position(self) -> int:
        """The offset of the next byte in the decompressed content."""
        return self._base + self._at

    def _read_file(self) -> bytes:
        if self._ended:
            return b""
        try:
            data = self._read_raw(CHUNK)
        except StreamError:
            raise
        except Exception as error:  # a member of a zip or tar file fails in many ways
            self._ended = True
            cause = error.strerror if isinstance(error, OSError) else None
            raise StreamError(f"the file cannot be read: {cause or error}") from None
        self.bytes_read += len(data)
        return data

    def _next_chunk(self) -> bytes:
        if error := self._pending_error:
            self._pending_error = None
            raise error
        if self._layers and STREAM_LIMIT.is_exceeded(self._layers[-1].produced, self.bytes_read):
            self._read, self._layers = (lambda: b""), []
            raise StreamError(f"it unpacks to more than {STREAM_LIMIT.ratio:,} times its size, so the rest is refused")
        return self._read()

    def _fill(self) -> bool:
        """Adds to the buffer. False at the end, or at damage, which is raised once the buffer is used up."""
        try:
            more = self._next_chunk()
        except StreamError as error:
            if self._at == len(self._buffer):
                raise
            self._pending_error = error
            return False
        self._base, self._buffer, self._at = self.position, self._buffer[self._at :] + more, 0
        return bool(more)

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, which stay unread. There are fewer only before the end or before damage."""
        while len(self._buffer) - self._at < size and self._fill():
            pass
        return self._buffer[self._at : self._at + size]

    def read_some(self, most: int = CHUNK) -> bytes:
        """Up to `most` bytes, as many as are at hand. There are none only at the end."""
        if self._at == len(self._buffer):
            self._fill()
        data = self._buffer[self._at : self._at + most]
        self._at += len(data)
        return data

    def read(self, size: int) -> bytes:
        """The next `size` bytes. There are fewer only at the end."""
        if size <= len(self._buffer) - self._at:
            self._at += size
            return self._buffer[self._at - size : self._at]
        parts = []
        while size and (data := self.read_some(size)):
            parts.append(data)
            size -= len(data)
        return b"".join(parts)

    def readline(self, most: int) -> bytes:
        """The next line with its line feed, or its first `most` bytes."""
        parts = []
        while most and (self._at < len(self._buffer) or self._fill()):
            end = self._buffer.find(b"\n", self._at, self._at + most)
            parts.append(self.read_some(most if end < 0 else end + 1 - self._at))
            if end >= 0:
                break
            most -= len(parts[-1])
        return b"".join(parts)

    def read_lines(self) -> BufferedLines:
        """Reads the whole lines that are in the buffer already, without copying them."""
        start = self._at
        self._at = max(start, self._buffer.rfind(b"\n", start) + 1)
        return BufferedLines(self._buffer, start, self._at)

    def unread(self, data: bytes) -> None:
        """Put back the bytes that were read last."""
        self._base, self._buffer, self._at = self.position - len(data), data + self._buffer[self._at :], 0

    def skip(self, size: int, check_for_bomb: bool = True) -> bool:
        """Pass over bytes. False if the stream ends first."""
        check = self._bomb_check()
        while size and (data := self.read_some(min(size, CHUNK))):
            size -= len(data)
            if check_for_bomb:
                check()
        return not size

    def skip_to(self, marker: bytes) -> bool:
        """Pass over all before the next `marker`. False if the stream ends first."""
        check = self._bomb_check()
        while (found := self._buffer.find(marker, self._at)) < 0:
            self._at = max(self._at, len(self._buffer) - len(marker) + 1)
            check()
            if not self._fill():
                self._at = len(self._buffer)
                if not self._fill():
                    return False
        self._at = found
        return True

    def _bomb_check(self) -> Callable[[], None]:
        """A function that raises, and abandons the member, once what has been read since now is a bomb."""
        position, bytes_read = self.position, self.bytes_read

        def check() -> None:
            if self._layers and _SKIP_LIMIT.is_exceeded(self.position - position, self.bytes_read - bytes_read):
                self._at = len(self._buffer)
                self._layers[-1].abandon_member()
                raise StreamError(f"it unpacks to more than {_SKIP_LIMIT.ratio} times its size, so it is passed over")

        return check

    def locate(self) -> Location:
        """The location of the next byte, to which `jump` can return."""
        if len(self._layers) != 1:
            return Location(0, self.position) if self._layers else Location(self.position, 0)
        members = self._layers[0].members
        while len(members) > 1 and members[1].position <= self.position:
            members.popleft()
        if not members or members[0].position > self.position:
            return Location(0, self.position)
        return Location(members[0].offset, self.position - members[0].position)

    def jump(self, location: Location) -> None:
        """Go to a location in a file that can seek. Call it before anything but `head` has been read."""
        if location.offset:
            assert isinstance(self._file, io.IOBase)
            self._file.seek(location.offset)
            self.bytes_read, self._ended = location.offset, False
            self._read = self._read_file
            self._base = 0 if self._layers else location.offset
            if self._layers:
                first = self._layers[0]
                self._layers = [MemberReader(first.codec, self._read_file, location.offset, first.dictionary)]
                self._read = self._layers[0].read
        self.skip(location.skip, check_for_bomb=False)
