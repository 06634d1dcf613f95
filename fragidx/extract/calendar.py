"""The events, tasks and journal entries of an iCalendar (RFC 5545) or vCalendar 1.0 file.

Each line is read by itself, so that a malformed one costs nothing else.
"""

import binascii
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from fragidx.extract.documents import extract_embedded
from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed
from fragidx.extract.html.embedded import embedded_text
from fragidx.extract.plain import extract_lookalike
from fragidx.text.charsets import decode, evident_encoding

_ENTRIES = ("VEVENT", "VTODO", "VJOURNAL", "VFREEBUSY", "VAVAILABILITY")
_TIMES = ("DTSTART", "DTEND", "DUE", "COMPLETED")
_PEOPLE = ("ORGANIZER", "ATTENDEE", "CALENDAR-ADDRESS")
_DESCRIPTIONS = ("DESCRIPTION", "X-ALT-DESC", "STYLED-DESCRIPTION")
# The properties that a calendar program shows, in the order in which they are given here.
_SHOWN = (
    *("X-WR-CALNAME", "X-WR-CALDESC", "SUMMARY", "NAME", *_TIMES, "LOCATION", "X-APPLE-STRUCTURED-LOCATION", *_PEOPLE),
    *("CONTACT", *_DESCRIPTIONS, "COMMENT", "CATEGORIES", "RESOURCES", "URL", "CONFERENCE", "X-GOOGLE-CONFERENCE"),
    "ATTACH",
)
_RANKS = {name: rank for rank, name in enumerate(_SHOWN)}
# Programs write these into every alarm, since the format demands a description.
_ALARM_FILLERS = re.compile(
    r"(this is an )?(event )?reminder|alarm( notification)?|default mozilla description", re.IGNORECASE
)

_PROPERTY = re.compile(r'(?:[\w-]+\.)?([A-Za-z][A-Za-z0-9_-]*)((?:;(?:"[^"]*"|[^:;])*+)*+):(.*)', re.DOTALL)
_PARAMETER = re.compile(r';([^=;]*)(?:=((?:"[^"]*"|[^;])*+))?')
_QUOTED_PRINTABLE = re.compile(rb"[\w-]+;[^:]*QUOTED-PRINTABLE", re.IGNORECASE)
_TIME = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)(?:T(\d\d):?(\d\d)(?::?\d\d)?(Z?))?")
_HTML_TAG = re.compile(r"<(?:br\s*/?>|/(?:a|b|i|u|p|div|span|li|ul|ol|td|em|strong|font|h\d|html(?:-blob)?)>|p>)", re.I)
_HTML_BLOCK = re.compile(r"<(?:br|p|div|li|tr)\b", re.IGNORECASE)

_CUT = "the calendar is cut short; what is there was read"
_STRAY_LINE = "the calendar has malformed lines, which were read as text"


class _Property(NamedTuple):
    name: str  # in upper case, as are the names of the parameters
    parameters: dict[str, str]
    value: str  # still escaped


class _Component(NamedTuple):
    name: str
    properties: list[_Property]


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    reader = _CalendarReader(options)
    reader.read(data)
    if len(reader.components) == 1 and not reader.is_complete:
        return extract_lookalike(data, options, "a calendar")
    text = "\n\n".join(filter(None, map(reader.text_of, reader.components)))
    if not reader.is_complete:
        reader.notes.append(_CUT)
    if not text:
        reader.notes.append("no text: the calendar is empty")
    notes = tuple(dict.fromkeys(reader.notes))
    return Extracted(_title(reader.components), text.encode("utf-8", "replace"), reader.guess, notes)


def _title(components: list[_Component]) -> str:
    """The summary that all entries share, as those of an invitation do, or else the calendar's name."""
    entries = [component for component in components if component.name in _ENTRIES]
    summaries = {found.value for entry in entries for found in entry.properties if found.name == "SUMMARY"}
    calendars = [component for component in components if component.name == "VCALENDAR"]
    names = [found.value for one in calendars for found in one.properties if found.name in ("X-WR-CALNAME", "NAME")]
    title = summaries.pop() if len(summaries) == 1 else next(iter(names), "")
    return " ".join(_unescape(title).split())


def _unfold(data: bytes) -> bytes:
    """Joins continued lines. This comes before decoding, since a fold can fall inside a character."""
    if encoding := evident_encoding(data):
        data = data.removeprefix(b"\xef\xbb\xbf") if encoding == "utf-8-sig" else decode(data).text.encode()
    lines: list[list[bytes]] = []
    is_quoted = False
    for line in re.split(rb"\r*\n|\r", data.lstrip()):
        if is_quoted and lines[-1][-1].endswith(b"=") and not line.startswith(b"END:V"):
            lines[-1][-1] = lines[-1][-1][:-1]
            lines[-1].append(line)
        elif lines and line.startswith((b" ", b"\t")) and not line.lstrip().startswith((b"BEGIN:V", b"END:V")):
            lines[-1].append(line[1:])
        elif line.strip():
            lines.append([line.lstrip()])
            is_quoted = bool(_QUOTED_PRINTABLE.match(line))
    return b"\n".join(map(b"".join, lines))


def _unescape(value: str) -> str:
    return re.sub(r'\\([nN\\,;:"])', lambda found: "\n" if found[1] in "nN" else found[1], value).strip()


def _parse_parameters(text: str) -> dict[str, str]:
    parameters = {}
    for name, value in _PARAMETER.findall(text):
        if not value and name.upper() in ("QUOTED-PRINTABLE", "BASE64"):  # vCalendar may leave the name out
            name, value = "ENCODING", name
        value = re.sub(r"\^[n'^]", lambda found: {"n": "\n", "'": '"', "^": "^"}[found[0][1]], value.strip('"'))
        parameters[name.strip().upper()] = value
    return parameters


def _time_text(found: _Property) -> str:
    """The time as the entry gives it, such as "2005-03-14 09:00 UTC"."""
    time = _TIME.match(found.value.strip())
    if not time:
        return found.value
    date = f"{time[1]}-{time[2]}-{time[3]}"
    zone = "UTC" if time[6] else found.parameters.get("TZID", "")
    return f"{date} {time[4]}:{time[5]} {zone}" if time[4] else date


def _person_text(found: _Property) -> str:
    address = re.sub(r"(?i)^mailto:", "", found.value.strip())
    if re.match(r"(?i)urn:|invalid:|/", address):  # a server's own key for the person
        address = found.parameters.get("EMAIL", "")
    return " ".join(dict.fromkeys((_unescape(found.parameters.get("CN", "")), unquote(address))))


def _description_text(found: _Property) -> str:
    """Google Calendar puts HTML into descriptions without saying so."""
    text = _unescape(found.value)
    if found.parameters.get("FMTTYPE", "").lower() == "text/html" or _HTML_TAG.search(text):
        return embedded_text(text if _HTML_BLOCK.search(text) else text.replace("\n", "<br>"))
    return text


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


class _CalendarReader:
    """Sorts a file's properties into components, and collects what the user is to be told."""

    def __init__(self, options: ExtractOptions) -> None:
        self.options = options
        self.components = [_Component("VCALENDAR", [])]
        self.notes: list[str] = []
        self.guess: str | None = None
        self.is_complete = False

    def read(self, data: bytes) -> None:
        declared = re.search(rb"(?i);CHARSET=\"?([\w-]+)", data)
        decoded = decode(_unfold(data), [self.options.charset, declared[1].decode() if declared else None])
        self.guess = decoded.guess
        stack = self.components[:]
        for line in decoded.text.split("\n"):
            parts = _PROPERTY.match(line)
            name = parts[1].upper() if parts else ""
            if parts and name in ("BEGIN", "END") and len(parts[3].split()) == 1:
                self._nest(stack, name, parts[3].strip().upper())
            elif parts and name in _RANKS:
                stack[-1].properties.append(self._decoded(_Property(name, _parse_parameters(parts[2]), parts[3])))
            elif not parts or (not parts[1].isupper() and parts[3].startswith((" ", "//"))):
                self._add_stray_line(stack[-1], line)

    def _nest(self, stack: list[_Component], keyword: str, name: str) -> None:
        """Opens or closes a component. An entry that was never closed ends where the next begins."""
        self.is_complete = (keyword, name) == ("END", "VCALENDAR")
        if name == "VCALENDAR" or name in _ENTRIES:
            del stack[1:]
        elif keyword == "END" and stack[-1].name == name:
            stack.pop()
        if keyword == "BEGIN" and name != "VCALENDAR":
            stack.append(_Component(name, []))
            self.components.append(stack[-1])

    def _add_stray_line(self, component: _Component, line: str) -> None:
        """Such a line is mostly the rest of a description whose line breaks were not escaped."""
        self.notes.append(_STRAY_LINE)
        last = component.properties[-1].name if component.properties else ""
        component.properties.append(_Property(last if last in ("SUMMARY", "LOCATION") else "COMMENT", {}, line))

    def _decoded(self, found: _Property) -> _Property:
        """The property without the transfer encoding that vCalendar allows for text."""
        encoding = found.parameters.get("ENCODING", "").upper()
        if found.name == "ATTACH" or encoding not in ("QUOTED-PRINTABLE", "BASE64"):
            return found
        try:
            data = (binascii.a2b_base64 if encoding == "BASE64" else binascii.a2b_qp)(found.value)
        except ValueError:
            return found
        decoded = decode(data, [found.parameters.get("CHARSET"), self.options.charset])
        self.guess = self.guess or decoded.guess
        return found._replace(value=decoded.text.replace("\r\n", "\n"))

    def text_of(self, component: _Component) -> str:
        if component.name in ("VTIMEZONE", "STANDARD", "DAYLIGHT"):
            return ""
        lines = [line.strip() for line in self._lines_of(component)]
        if component.name == "VALARM":
            lines = [line for line in lines if not _ALARM_FILLERS.fullmatch(line)]
        return "\n".join(filter(None, dict.fromkeys(lines)))

    def _lines_of(self, component: _Component) -> Iterator[str]:
        described: set[str] = set()
        for found in sorted(component.properties, key=lambda found: _RANKS[found.name]):
            if found.name in _TIMES:
                yield _time_text(found)
            elif found.name in _PEOPLE:
                yield _person_text(found)
            elif found.name in _DESCRIPTIONS:
                text = _description_text(found)
                if found.name == "DESCRIPTION" or not _words(text) <= described:  # else it is the same, with styles
                    described |= _words(text)
                    yield text
            elif found.name == "X-APPLE-STRUCTURED-LOCATION":
                place = _unescape("\n".join(found.parameters.get(name, "") for name in ("X-TITLE", "X-ADDRESS")))
                known = [_unescape(other.value) for other in component.properties if other.name == "LOCATION"]
                if not _words(place) <= _words(" ".join(known)):
                    yield place
            elif found.name == "ATTACH":
                if component.name != "VALARM":  # whose attachment is its sound
                    yield from self._attachment_lines(found)
            else:
                yield _unescape(found.value)

    def _attachment_lines(self, found: _Property) -> Iterator[str]:
        name = next((value for key, value in found.parameters.items() if key.endswith(("FILENAME", "LABEL"))), "")
        yield name
        if found.parameters.get("ENCODING", "").upper() not in ("BASE64", "B"):
            if not found.value.lower().startswith(("cid:", "data:")):
                yield found.value
            return
        try:
            data = binascii.a2b_base64(found.value + "==")
        except ValueError:
            self.notes.append("an attachment was not read: its base64 is damaged")
            return
        document = extract_embedded(data, self.options, name, found.parameters.get("FMTTYPE", "").lower())
        if isinstance(document, NotIndexed):
            self.notes.append(f"an attachment was not read: {document.reason}")
        else:
            self.notes += (f"in an attachment: {remark}" for remark in document.remarks())
            yield document.text.decode("utf-8", "replace")
