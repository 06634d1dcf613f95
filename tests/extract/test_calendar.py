import base64
from datetime import UTC, datetime

import icalendar
import pytest
from samples import pdf

from fragidx.extract import calendar
from fragidx.extract.extracted import ExtractOptions


def events(*bodies):
    inside = "".join(f"BEGIN:VEVENT\n{body}\nEND:VEVENT\n" for body in bodies)
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{inside}END:VCALENDAR\n".replace("\n", "\r\n")


def read(data):
    return calendar.extract(data.encode() if isinstance(data, str) else data, ExtractOptions())


def test_what_a_library_writes_is_read_back():
    description = "Bring figures; notes, C:\\data and " + "größere Pläne " * 20 + "\nBudget comes first."
    event = icalendar.Event()
    event.add("uid", "key")
    event.add("description", description)
    event.add("summary", "Planning, part 2")
    event.add("location", "Room 4")
    event.add("dtstart", datetime(2005, 3, 14, 9, 30, tzinfo=UTC))
    event.add("rrule", {"freq": "weekly"})
    event.add("attendee", "mailto:desk@example.org", {"CN": 'Desk: "front"; east', "ROLE": "CHAIR"})
    whole = icalendar.Calendar()
    whole.add_component(event)
    document = read(whole.to_ical())
    head = 'Planning, part 2\n2005-03-14 09:30 UTC\nRoom 4\nDesk: "front"; east desk@example.org\n'
    assert (document.title, document.text.decode(), document.notes) == ("Planning, part 2", head + description, ())


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("DESCRIPTION:<b>Agen</b>da<br>one &amp\\; two", "Agenda one & two"),
        ("DESCRIPTION:Join <https://example.org/a> if a<b", "Join <https://example.org/a> if a<b"),
        ("DESCRIPTION:same words\nX-ALT-DESC;FMTTYPE=text/html:<p>same <i>words</i></p>", "same words"),
        ("X-ALT-DESC;FMTTYPE=text/html:<style>p{}</style><p>only here</p>", "only here"),
        ('DESCRIPTION;ALTREP="cid:a;b":plain', "plain"),
        ("summary;language=en:lower\n\tcase", "lowercase"),
        ("SUMMARY;CHARSET=KOI8-R;QUOTED-PRINTABLE:=CD=C9=\n=D2", "мир"),
        ('ATTENDEE;CN=The "A" team:MAILTO:a@example.org', 'The "A" team a@example.org'),
        (
            "DTSTART;VALUE=DATE:20050314\nDTEND;TZID=Europe/Oslo:20050315T100000",
            "2005-03-14 2005-03-15 10:00 Europe/Oslo",
        ),
        ("BEGIN:VALARM\nDESCRIPTION:REMINDER\nATTACH:Chord\nEND:VALARM\nSUMMARY:after", "after"),
        (f"ATTACH;ENCODING=BASE64;X-FILENAME=a.pdf:{base64.b64encode(pdf('inner')).decode()}", "a.pdf inner"),
    ],
)
def test_properties(body, expected):
    document = read(events(body))
    assert (" ".join(document.text.decode().split()), document.notes) == (expected, ())


def test_a_fold_inside_a_character():
    assert read(events("SUMMARY:café").encode().replace(b"\xc3", b"\xc3\r\n ")).text.decode() == "café"


@pytest.mark.parametrize(("encoding", "guess"), [("utf-16", None), ("utf-8-sig", None), ("cp1252", "cp1252")])
def test_encodings(encoding, guess):
    document = read(events("SUMMARY:Réunion à la mai\n rie de la ville, présidée par le député").encode(encoding))
    assert document.text.decode().startswith("Réunion à la mairie") and document.guessed_encoding == guess


def test_a_bad_event_costs_nothing_else():
    document = read(events("SUMMARY:one\nDTSTART:soon\nDESCRIPTION:a\nstray line\nBEGIN:VEVENT", "SUMMARY:two"))
    assert document.text == b"one\nsoon\na\nstray line\n\ntwo" and "malformed" in document.notes[0]


@pytest.mark.parametrize(
    ("data", "expected", "said"),
    [
        ("BEGIN:VCALENDAR\nBEGIN:VTODO\nSUMMARY:cut", b"cut", "cut short"),
        (events(), b"", "no text"),
        ("BEGIN:VCALENDAR is how it starts", b"BEGIN:VCALENDAR is how it starts", "read as plain text"),
    ],
)
def test_what_is_said(data, expected, said):
    (note,) = read(data).notes
    assert read(data).text == expected and said in note
