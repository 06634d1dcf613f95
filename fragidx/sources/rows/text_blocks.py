"""Decodes a file piece by piece, in an encoding that may show only far into it."""

import codecs
import re
from collections.abc import Callable, Iterator

from fragidx.extract.extracted import Extracted
from fragidx.sources.options import Options
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.text.charsets import decode, evident_encoding

UNDECODABLE = "has bytes that are not valid in its encoding; --encoding sets it"

_BLOCK = 1 << 16
_CELL_END = re.compile(rb'[\r\n\t;"]|,(?! )')
_NOT_LATIN = "[\u0370-\u1dff\u2200-\ufffc]"


def _fixed_encoding(head: bytes, label: str | None) -> str | None:
    """The encoding, if it is known and is one in which a block cannot be decoded by itself."""
    name = evident_encoding(head) or label
    if name and name != "utf-8-sig" and (name.startswith(("iso2022", "hz", "utf-7")) or "a".encode(name) != b"a"):
        return name
    return "iso2022_jp_ext" if not name and b"\x1b$B" in head and head.isascii() else None


def in_one_block(text: str) -> Callable[[], str]:
    """A function that gives a text as `TextBlocks.read` does."""
    blocks = iter([text])
    return lambda: next(blocks, "")


def head_text(head: bytes, options: Options) -> str:
    """The start of a file, for recognising it. Names in ASCII can be found with no guess at a code page."""
    label = options.encoding
    if name := _fixed_encoding(head, label):
        return head.decode(name, "replace")
    head = head.removeprefix(codecs.BOM_UTF8)
    if not "".join(options.fields.values()).isascii() or label:
        return decode(head[: _boundary(head)] if len(head) >= _BLOCK else head, [label]).text
    return head.decode("utf-8", "replace")


def _boundary(data: bytes) -> int:
    """A place near the end that is within no character: after a byte that no multibyte encoding uses, if any."""
    for byte in b'\n\r ,"':
        if (found := data.rfind(byte)) >= 0:
            return found + 1
    return next((at for at in range(len(data) - 1, max(len(data) - 5, 0), -1) if data[at] >> 6 != 2), len(data))


class TextBlocks:
    """A stream's text. It ends at the first damage in the stream, whose cause is then `error`."""

    def __init__(self, stream: Stream, label: str | None) -> None:
        self._stream, self._label = stream, label
        self._blocks = self._decoded()
        self.error: StreamError | None = None
        self.remarks: dict[str, None] = {}  # for the user

    def read(self) -> str:
        """The next block, which is empty only at the end."""
        return next(filter(None, self._blocks), "")

    def _raw(self) -> Iterator[bytes]:
        data = b""
        try:
            while more := self._stream.read_some(_BLOCK):
                data += more
                if len(data) >= _BLOCK:
                    end = _boundary(data)
                    yield data[:end]
                    data = data[end:]
        except StreamError as error:
            self.error = error
        yield data

    def _decoded(self) -> Iterator[str]:
        if name := _fixed_encoding(self._stream.head, self._label):
            yield from self._decoded_as(name)
            return
        guess = None
        for data in self._raw():
            text = _as_utf8(data) if not self._label else None
            if text is None:
                data = data.removeprefix(codecs.BOM_UTF8)
                guess = guess or _guess(data, self._label)
                text, guessed = decode(data, [self._label, guess])
                if guess := guessed or guess:
                    self.remarks |= dict.fromkeys(Extracted("", b"", guess).remarks())
                if "\ufffd" in text and b"\xef\xbf\xbd" not in data:
                    self.remarks[UNDECODABLE] = None
            yield text

    def _decoded_as(self, name: str) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(name)("replace")
        try:
            for data in self._raw():
                text = decoder.decode(data)
                if "\ufffd" in text:
                    self.remarks[UNDECODABLE] = None
                yield text
            yield decoder.decode(b"", True)
        except UnicodeError as error:  # UTF-16 that lacks its byte-order mark
            self.error = StreamError(f"it is not in {name}: {error}")


def _guess(data: bytes, label: str | None) -> str | None:
    """The encoding, if it has to be guessed. Only cells beyond ASCII count, since ids and dates would drown them."""
    text, guess = decode(b" ".join(cell for cell in _CELL_END.split(data) if not cell.isascii()), [label])
    foreign = len(re.findall(_NOT_LATIN, text))
    within_latin = len(re.findall(f"(?<=[A-Za-z]){_NOT_LATIN}|{_NOT_LATIN}(?=[a-z])", text))
    # A few accented letters are easily taken for another script, but no script is written amid Latin letters.
    return "cp1252" if guess and within_latin > 0.7 * foreign else guess


def _as_utf8(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None
