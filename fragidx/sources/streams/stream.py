"""A file or a pipe as a stream of bytes, unpacked if its content says that it is compressed."""

from collections import deque
from collections.abc import Callable
from typing import IO, NamedTuple

from fragidx.sources.streams.decompression import CHUNK, Gap, Unpacker, codec_of

HEAD_SIZE = 1 << 16
DEEPEST = 3  # layers of compression
# A stream is a bomb once it has given this much, at this many times its stored size.
BOMB = (256 << 20, 10_000)
WASTED_BOMB = (64 << 20, 100)  # the same, of one stretch that is passed over


class Location(NamedTuple):
    """Where to find a byte again: start reading, and unpacking, at `offset`, and pass over `skip` bytes."""

    offset: int
    skip: int

    def __str__(self) -> str:
        return f"byte {self.offset}" + (f"+{self.skip}" if self.skip else "")


class _Ahead:
    """Reads the first bytes of a stream ahead of time. A gap among them is raised in its turn."""

    def __init__(self, read: Callable[[], bytes]) -> None:
        self._read = read
        self._ahead: deque[bytes | Gap] = deque()
        self.head = b""
        while len(self.head) < HEAD_SIZE and len(self._ahead) < 5000:
            try:
                self._ahead.append(more := read())
            except Gap as gap:
                self._ahead.append(gap)
                continue
            if not more:
                break
            self.head += more[:HEAD_SIZE]
        self.first_gap = next((str(item) for item in self._ahead if isinstance(item, Gap)), None)

    def read(self) -> bytes:
        item = self._ahead.popleft() if self._ahead else self._read()
        if isinstance(item, Gap):
            raise item
        return item


class Stream:
    """`head` has the first bytes of the content. Any read may raise Gap, after which reading can go on."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self.file = file
        self.stored = 0  # bytes read from the file
        self._ended = False
        self._layers: list[Unpacker] = []
        top = _Ahead(self._read_file)
        while len(self._layers) < DEEPEST and (codec := codec_of(top.head)):
            self._layers.append(Unpacker(codec, top.read))
            top = _Ahead(self._layers[-1].read)
        self.head, self.first_gap = top.head[:HEAD_SIZE], top.first_gap
        self._read = top.read
        self._buffer = b""
        self._at = 0
        self._base = 0  # the position of the buffer
        self._gap: Gap | None = None  # met while reading ahead

    @property
    def is_packed(self) -> bool:
        return bool(self._layers)

    @property
    def position(self) -> int:
        return self._base + self._at

    def _read_file(self) -> bytes:
        if self._ended:
            return b""
        try:
            data: bytes = getattr(self.file, "read1", self.file.read)(CHUNK)
        except Gap:
            raise
        except Exception as error:  # a member of a zip or tar file fails in many ways
            self._ended = True
            raise Gap(f"the file cannot be read: {getattr(error, 'strerror', None) or error}") from None
        self.stored += len(data)
        return data

    def _next_chunk(self) -> bytes:
        if gap := self._gap:
            self._gap = None
            raise gap
        if self._layers and self._layers[-1].produced > max(BOMB[0], BOMB[1] * self.stored):
            self._read, self._layers = (lambda: b""), []
            raise Gap(f"it unpacks to more than {BOMB[1]:,} times its size, so the rest is refused")
        return self._read()

    def _fill(self) -> bool:
        """Add to the buffer. False at the end, or at a gap, which waits until the buffer is used up."""
        try:
            more = self._next_chunk()
        except Gap as gap:
            if self._at == len(self._buffer):
                raise
            self._gap = gap
            return False
        self._base, self._buffer, self._at = self.position, self._buffer[self._at :] + more, 0
        return bool(more)

    def peek(self, size: int) -> bytes:
        """The next bytes; fewer only before the end or a gap."""
        while len(self._buffer) - self._at < size and self._fill():
            pass
        return self._buffer[self._at : self._at + size]

    def read_some(self, most: int = CHUNK) -> bytes:
        if self._at == len(self._buffer):
            self._fill()
        data = self._buffer[self._at : self._at + most]
        self._at += len(data)
        return data

    def read(self, size: int) -> bytes:
        """Fewer bytes only at the end."""
        if size <= len(self._buffer) - self._at:
            self._at += size
            return self._buffer[self._at - size : self._at]
        parts = []
        while size and (data := self.read_some(size)):
            parts.append(data)
            size -= len(data)
        return b"".join(parts)

    def readline(self, most: int) -> bytes:
        parts = []
        while most and (self._at < len(self._buffer) or self._fill()):
            end = self._buffer.find(b"\n", self._at, self._at + most)
            parts.append(self.read_some(most if end < 0 else end + 1 - self._at))
            if end >= 0:
                break
            most -= len(parts[-1])
        return b"".join(parts)

    def read_lines(self) -> tuple[bytes, int, int]:
        """The whole lines that are at hand, without a copy: a buffer, and where they start and end in it."""
        start = self._at
        self._at = max(start, self._buffer.rfind(b"\n", start) + 1)
        return self._buffer, start, self._at

    def unread(self, data: bytes) -> None:
        """Put back the bytes that were read last."""
        self._base, self._buffer, self._at = self.position - len(data), data + self._buffer[self._at :], 0

    def skip(self, size: int, wasted: bool = True) -> bool:
        """Pass over bytes. False if the stream ends first."""
        check = self._bomb_check()
        while size and (data := self.read_some(min(size, CHUNK))):
            size -= len(data)
            if wasted:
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
        position, stored = self.position, self.stored

        def check() -> None:
            if self._layers and self.position - position > max(WASTED_BOMB[0], WASTED_BOMB[1] * (self.stored - stored)):
                self._at = len(self._buffer)
                self._layers[-1].abandon_member()
                raise Gap(f"it unpacks to more than {WASTED_BOMB[1]} times its size, so it is passed over")

        return check

    def locate(self) -> Location:
        """Of the next byte."""
        if len(self._layers) != 1:
            return Location(0, self.position) if self._layers else Location(self.position, 0)
        members = self._layers[0].members
        while len(members) > 1 and members[1][0] <= self.position:
            members.popleft()
        if not members or members[0][0] > self.position:
            return Location(0, self.position)
        return Location(members[0][1], self.position - members[0][0])

    def jump(self, location: Location) -> None:
        """Go to a location in a file that can seek. Call it before anything but `head` has been read."""
        if location.offset:
            self.file.seek(location.offset)
            self.stored, self._ended = location.offset, False
            self._read = self._read_file
            self._base = 0 if self._layers else location.offset
            if self._layers:
                first = self._layers[0]
                self._layers = [Unpacker(first.codec, self._read_file, location.offset, first.dictionary)]
                self._read = self._layers[0].read
        self.skip(location.skip, wasted=False)
