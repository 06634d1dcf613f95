"""The spellings of dates that spreadsheets, databases and programs save, beyond those that `analysis.times` reads.

A spelling is rewritten as ISO 8601, in every way that it can be meant. Nothing here chooses among those.
"""

import re
import unicodedata
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from fragidx.analysis import times
from fragidx.errors import UsageError
from fragidx.sources.time_formats import DAY_FIRST, MONTH_FIRST, YEAR_FIRST

_LONGEST = 100
_FIRST_SHORT_YEAR = 1969  # as in POSIX
# English, German, French, Spanish, Portuguese, Italian, Dutch, the Nordic languages, Polish and Russian.
_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari stycznia январь января",
    "february februar février febrero fevereiro febbraio februari lutego февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marca март марта",
    "april avril abril aprile kwietnia апрель апреля",
    "may mai mayo maio maggio mei maj maja май мая",
    "june juni juin junio junho giugno czerwca июнь июня",
    "july juli juillet julio julho luglio lipca июль июля",
    "august août agosto augustus augusti sierpnia август августа",
    "september septembre septiembre setembro settembre września сентябрь сентября",
    "october oktober octobre octubre outubro ottobre października октябрь октября",
    "november novembre noviembre novembro listopada ноябрь ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudnia декабрь декабря",
)
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag
    samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes sábado
    domingo segunda terça quarta quinta sexta lunedì martedì mercoledì giovedì venerdì sabato domenica maandag dinsdag
    woensdag donderdag vrijdag zaterdag zondag""".split()
_FILLERS = frozenset("t at of the st nd rd th um uhr den à er de del às feira alle om kl r г года в".split())
# In hours. Names that mean several zones, such as IST and BST, are left out.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_ZONES |= {"eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "hst": -10}
_HALVES = {"上午": "am", "午前": "am", "오전": "am", "下午": "pm", "午後": "pm", "오후": "pm"}
_CLOCK = re.compile(
    r"(?:(?<=[\st_,])|(?<=\d{4}:))(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?|(?= ?[ap]m\b))"
    r"(?: ?(?P<half>[ap]m)\b)?"
    r"(?: ?(?:utc|gmt)? ?(?P<sign>[-+])(?P<zone_hours>\d\d?)(?::?(?P<zone_minutes>\d\d))?(?![\d:]))?"
)
_PLACE = re.compile(r"[ \[]((?:[A-Z][A-Za-z_]+/)+[A-Z][\w+-]+)\]?$")


class DateReadings(NamedTuple):
    """The times that a date can mean."""

    readings: dict[str, int]  # by each of ORDERS in which it is a real date
    has_order: bool  # it is all numbers with the year last or short, so that it bears on the order of its column
    has_short_year: bool = False
    has_dots: bool = False


class _Date(NamedTuple):
    year: str
    month: str
    day: str = "1"


def read_spelling(text: str) -> DateReadings | None:
    """None for a text that is no date. Raises UsageError for one that has the form of a date and cannot be one."""
    if len(text) > _LONGEST:
        return None
    plain = " ".join(unicodedata.normalize("NFKC", text).split())
    if place := _PLACE.search(plain):
        plain = plain[: place.start()]
    rest = _with_usual_signs(plain.lower())
    clock = offset = ""
    if found := _CLOCK.search(rest):
        rest = f"{rest[: found.start()]} {rest[found.end() :]}"
        clock = f" {found['hour']}:{found['minute'] or '00'}:{found['second'] or '00'}.{found['fraction'] or 0}"
        clock += found["half"] or ""
        if found["sign"]:
            offset = f"{found['sign']}{found['zone_hours']:0>2}:{found['zone_minutes'] or '00'}"
    if found := re.search(r"(?<=\d{4}) +([-+]\d{4})$", rest):  # git has the offset after the year
        rest, offset = rest[: found.start()], found[1]
    parts = []
    for word in re.findall(r"[0-9]+|[^\W0-9_]+|\+", rest):
        if word.isdigit() or _month(word):
            parts.append(word)
        elif word in _ZONES:
            offset = offset or f"{_ZONES[word]:+03}:00"
        elif word not in _FILLERS and not any(len(word) > 1 and day.startswith(word) for day in _WEEKDAYS):
            if not (offset and plain.lower().endswith(f" {word}")):  # a zone's name after its offset
                return None
    if len(parts) == 4 and parts[0] == "mar":  # Tuesday, in Romance languages
        del parts[0]
    dates = _dates(parts)
    if not dates:
        return None
    readings = {}
    for order, date in dates.items():
        year = _FIRST_SHORT_YEAR + (int(date.year) - _FIRST_SHORT_YEAR) % 100 if len(date.year) == 2 else date.year
        try:
            time = times.instant(f"{year}-{_month(date.month) or date.month}-{date.day}{clock or ' 00:00'}{offset}")
        except UsageError:
            continue
        readings[order] = _from_place(time, place[1]) if place and not offset else time
    if not readings:
        raise UsageError(f"{text!r} is not a real time")
    has_order = len(dates) > 1
    has_dots = bool(re.search(r"\d\. ?\d\d?\. ?\d", rest))
    return DateReadings(readings, has_order, any(len(date.year) == 2 for date in dates.values()), has_dots)


def _with_usual_signs(text: str) -> str:
    """Rewrites the signs between a date's numbers, and drops a weekday or an offset's name in brackets."""
    text = re.sub(r"\(\w\)|(?<=[-+]\d{4}) \([^()]*\)", " ", text).replace("\u2212", "-")
    text = re.sub(r"(?<![a-z])([ap])\. ?m\b\.?", r"\1m", text)
    text = re.sub(r"^(\d{4}):(\d\d):(\d\d)\b", r"\1-\2-\3", text)  # Exif
    text = re.sub(r"(?<=\d)[ t_-](\d\d?)([.-])(\d\d)\2(\d\d)(?=$|[ .z])", _as_clock, text)
    if not text.isascii():
        text = re.sub(r"(?<=\d) ?[年月日년월일]", " ", text)
        text = re.sub(r"(\d+)[時时시] ?(\d\d)[分분](?: ?(\d\d)[秒초])?", r"\1:\2:\3", text).removesuffix(":")
        text = re.sub(rf"({'|'.join(_HALVES)}) ?([\d:]+)", lambda found: f" {found[2]}{_HALVES[found[1]]}", text)
    return text


def _as_clock(found: re.Match[str]) -> str:
    """A time of day with dots or dashes, if a whole date comes before it."""
    has_date = len(re.findall(r"\d+|[^\W\d]{3,}", found.string[: found.start()])) >= 3
    return f" {found[1]}:{found[3]}:{found[4]}" if has_date else found[0]


def _month(word: str) -> int | None:
    """The month whose name in some language starts with this word, if there is just one."""
    if len(word) < 3 or word.isdigit():
        return None
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 else None


def _dates(parts: list[str]) -> dict[str, _Date]:
    """The ways to take the numbers and the month's name of a date, by their order."""
    shape = " ".join(str(len(part)) if part.isdigit() else "name" for part in parts).replace("1", "2")
    match shape:
        case "4 2 2" | "4 name 2" | "4 2" | "4 name":
            return {YEAR_FIRST: _Date(*parts)}
        case "2 4" | "name 4" | "2 name 4":
            return {DAY_FIRST: _Date(*reversed(parts))}
        case "2 name 2" if len(parts[2]) == 2:  # as Excel and Oracle write it
            return {DAY_FIRST: _Date(*reversed(parts))}
        case "name 2 4" | "name 2 2" if len(parts[2]) > 1:
            return {MONTH_FIRST: _Date(parts[2], parts[0], parts[1])}
        case "2 2 4" | "2 2 2":
            first, second, third = parts
            dates = {DAY_FIRST: _Date(third, second, first), MONTH_FIRST: _Date(third, first, second)}
            if len(third) <= 2:
                dates[YEAR_FIRST] = _Date(first, second, third)
            return dates
    return {}


def _from_place(time: int, place: str) -> int:
    """The instant at which the clocks of a place, such as Europe/Paris, showed what those of UTC did at `time`."""
    try:
        local: datetime = times.to_datetime(time).replace(tzinfo=ZoneInfo(place))
    except (KeyError, ValueError, OSError):
        raise UsageError(f"there is no time zone {place!r}") from None
    return times.known(times.from_datetime(local), place)
