"""MediaWiki XML dumps of any schema. A page's title is its id, and each revision's wikitext is a capture."""

import re
from xml.parsers import expat

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.extract.xml import UnsafeXmlError, check_depth, safe_parser
from fragidx.sources.entries import LARGEST_TEXT, TOO_LARGE, make_entry
from fragidx.sources.items import Item, Items, Skipped
from fragidx.sources.source_file import SourceFile
from fragidx.sources.streams.decompression import StreamError
from fragidx.sources.streams.stream import Stream
from fragidx.sources.streams.transcoder import transcoded
from fragidx.text.charsets import codec_for, evident_encoding
from fragidx.values import Problem

_WANTED_ELEMENTS = {("page", "title"), ("revision", "id"), ("revision", "timestamp"), ("revision", "text")}
_LONGEST_TAG = 16 << 20


def _decoded_head(source: SourceFile) -> str:
    return source.stream.head.decode(evident_encoding(source.stream.head) or "latin-1", "replace")


def recognises(source: SourceFile) -> bool:
    prolog = r"(?:\s|<\?[^>]*>|<!--(?:(?!-->).)*+-->)*+"
    return bool(re.match(prolog + r"<(?:!DOCTYPE\s+)?(?:\w+:)?mediawiki[\s>/]", _decoded_head(source), re.DOTALL))


class _DumpParser:
    """Parses one stretch of well-formed XML into `items`. After a fault, `_resume` starts a new parser."""

    def __init__(self, source: SourceFile, first_line: int, title: str = "") -> None:
        self.items: list[Item] = []
        self.title = title
        self.is_complete = False  # the root element has ended
        self._source = source
        self._first_line = first_line
        self._path = [""]  # the open elements
        self._revision: dict[str, str] = {}
        self._parts: list[str] | None = None  # the text so far, inside a wanted element
        self._size = 0
        self.parser = safe_parser("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text

    @property
    def line(self) -> int:
        return self._first_line + self.parser.CurrentLineNumber - 1

    def problem(self, cause: str) -> Problem:
        page = f" (page {self.title:.200})" if self.title else ""
        return Problem(self._source.stream.name, f"line {self.line}{page}", cause)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        check_depth(len(self._path))
        if tag == "revision":
            self._revision = {}
        elif (self._path[-1], tag) in _WANTED_ELEMENTS:
            self._parts, self._size = [], 0
            if tag == "text":
                is_stub = "id" in attributes or "location" in attributes or attributes.get("bytes", "0") != "0"
                self._revision["if empty"] = "deleted" if "deleted" in attributes else "stub" if is_stub else ""
        self._path.append(tag)

    def _text(self, text: str) -> None:
        if self._parts is not None:
            self._size += len(text)
            if self._size > LARGEST_TEXT:
                raise UsageError(TOO_LARGE)
            self._parts.append(text)

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if self._parts is not None and (self._path[-1], tag) in _WANTED_ELEMENTS:
            value, self._parts = "".join(self._parts), None
            if tag == "title":
                self.title = value.strip()
            else:
                self._revision[tag] = value
        elif tag == "revision":
            self.items.append(self._capture(self._revision))
        elif tag == "page":
            self.title = ""
        self.is_complete = len(self._path) == 1

    def _capture(self, revision: dict[str, str]) -> Item:
        """The item for a revision. Its "if empty" says what no text means: "deleted", "stub", or "" for a blank."""
        unknown = revision.get("if empty", "stub")
        if unknown == "deleted" or (unknown and not revision.get("text")):
            return Skipped(
                "revision whose text was deleted" if unknown == "deleted" else "revision with no text (stub)",
                self.title,
            )
        if not self.title or "timestamp" not in revision:
            return self.problem("a revision has no timestamp" if self.title else "a page has no title")
        number = revision.get("id", "").strip()
        rank = int(number) if re.fullmatch("[0-9]{1,18}", number) else None
        try:
            id, time = self._source.context.options.named(self.title), times.instant(revision["timestamp"].strip())
            return make_entry(id, time, revision["text"], {"revision": number}, rank)
        except UsageError as error:
            return self.problem(str(error))


def read(source: SourceFile) -> Items:
    declared = re.match(r"<\?xml[^>]*encoding=[\"']([\w.-]+)", _decoded_head(source))
    encoding = codec_for(declared[1]) if declared else None
    stream = transcoded(source.stream, None if not encoding or encoding.startswith("utf") else encoding)
    dump: _DumpParser | None = _DumpParser(source, 1)
    line, fed, data = 1, 0, b""  # `fed` counts the bytes that the current parser has been given
    while dump:
        try:
            data = stream.read_some(1 << 18)
            if not data:
                if not dump.is_complete and not source.context.options.watching:
                    yield dump.problem("the dump is cut short")
                return
            dump.parser.Parse(data, False)
            fed += len(data)
            line += data.count(b"\n")
            if fed - dump.parser.CurrentByteIndex > _LONGEST_TAG:
                raise StreamError(f"a tag or a comment has more than {_LONGEST_TAG >> 20} MiB")
            yield from dump.items
            dump.items.clear()
        except (expat.ExpatError, StreamError, UsageError, UnsafeXmlError) as error:
            yield from dump.items
            used = len(data) if isinstance(error, StreamError) else max(dump.parser.CurrentByteIndex - fed, 0) + 1
            if not isinstance(error, StreamError):
                stream.unread(data[used:])
                line += data.count(b"\n", 0, used)
            is_joined = dump.is_complete and isinstance(error, expat.ExpatError)  # another dump follows
            if not is_joined and not (source.context.options.watching and isinstance(error, StreamError)):
                cause = f"not XML: {expat.ErrorString(error.code)}" if isinstance(error, expat.ExpatError) else error
                yield dump.problem(str(cause))
            if isinstance(error, UnsafeXmlError):
                return
            dump, line, fed = _resume(source, stream, line, "" if isinstance(error, StreamError) else dump.title)


def _resume(source: SourceFile, stream: Stream, line: int, title: str) -> tuple[_DumpParser | None, int, int]:
    """Skips to the next page, or to the next revision if the page's `title` is known.

    Returns a parser that is ready for it (None at the end), the line number, and the bytes that the parser was fed.
    """
    while True:
        try:
            if not stream.skip_to(b"<"):
                return None, line, 0
            ahead = stream.peek(1 << 16)
        except StreamError:
            title = ""
            continue
        found = re.search(rb"<(page|revision)>" if title else rb"<(page)>", ahead)
        line += stream.read(found.start() if found else max(1, len(ahead) - 10)).count(b"\n")
        if found:
            dump = _DumpParser(source, line, title if found[1] == b"revision" else "")
            opening = b"<mediawiki><page>" if found[1] == b"revision" else b"<mediawiki>"
            dump.parser.Parse(opening, False)
            return dump, line, len(opening)
