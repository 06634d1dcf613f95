import json
import random
from datetime import UTC, datetime, timedelta

import pytest

import fragidx
from fragidx.analysis import times
from fragidx.sources.rows import time_column
from fragidx.sources.rows.time_column import TimeColumn, Unsettled


def column(values, format=None, is_typed=False):
    """Each value's time in ISO 8601, or the cause of its refusal."""
    reader, found = TimeColumn(format, is_typed), {}
    for reader.is_complete in (False, True):
        for at in [at for at in range(len(values)) if at not in found]:
            try:
                found[at] = times.iso(times.to_datetime(reader.read(values[at])))
            except fragidx.UsageError as error:
                found[at] = str(error)
            except Unsettled:
                assert not reader.is_complete
    return [found[at] for at in range(len(values))]


@pytest.mark.parametrize(
    "text",
    [
        *("14/03/2005 09:00", "3/14/2005 9:00:00 AM", "3/14/05 9:00", "14.03.2005, 09:00 Uhr", "14. 3. 2005 9:00"),
        *("14-Mar-05 09:00", "14-MAR-05 09.00.00.000000 AM", "2005-Mar-14 09:00", "14MAR2005:09:00:00"),
        *("Mon Mar 14 09:00:00 2005", "Mon Mar 14 10:00:00 2005 +0100", "Mon Mar 14 09:00:00 +0000 2005"),
        *("Mon Mar 14 2005 10:00:00 GMT+0100 (Central European Time)", "14/Mar/2005:04:00:00 -0500"),
        *("Monday, March 14th, 2005 at 9:00\u202fa.m.", "Mon, 14 Mar 2005 04:00:00 EST", "March 14, 2005 9am"),
        *("2005-03-14 10:00:00 +0100 CET", "2005-03-14 10:00 GMT+1", "2005-03-14T10:00+01:00[Europe/Paris]"),
        *("2005-03-14 10:00 Europe/Paris", "2005:03:14 09:00:00", "2005-03-14_09-00-00", "'2005-03-14 09:00"),
        *("14. März 2005 09:00", "lundi 14 mars 2005 à 9h00", "14 de marzo de 2005 9:00", "14 марта 2005 г. 9:00"),
        *("2005年3月14日 9:00", "2005年3月14日(月) 9時00分", "2005. 3. 14. 오전 9:00", "２００５/３/１４ ９:００"),
        *("/Date(1110790800000+0100)/", "1110790800", "1110790800.0", "1110790800000", "1110790800000000"),
        *("200503140900", "20050314090000", "20050314090000000", "20050314T090000Z"),
    ],
)
def test_spellings(text):
    assert column([text]) == ["2005-03-14T09:00:00Z"]


@pytest.mark.parametrize(
    "pattern",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d-%m-%Y %H:%M",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%y %H:%M",
        "%c",
        "%Y%m%d%H%M",
    ],
)
def test_a_column_that_strftime_wrote(pattern):
    rng = random.Random(pattern)
    moments = [datetime(1990, 1, 1, tzinfo=UTC) + timedelta(minutes=rng.randrange(18_000_000)) for _ in range(150)]
    assert column([moment.strftime(pattern) for moment in moments]) == list(map(times.iso, moments))


@pytest.mark.parametrize(
    ("values", "first"),
    [
        (["01/02/2024", "13/02/2024"], "2024-02-01T"),
        (["01/02/2024", "02/13/2024", "31/31/2024"], "2024-01-02T"),
        (["02/02/2024"], "2024-02-02T"),
        (["01.02.2024"], "2024-02-01T"),
        (["01.02.2024", "01.13.2024"], "2024-01-02T"),
        (["01/02/2024", "2024-02-13"], "no other row settles it; give --time-format day-first or month-first"),
        (["01/02/2024", "13/02/2024", "02/13/2024"], "different orders"),
        (["14/03/05"], "day-first or year-first"),
        (["30/02/2024"], "not a real time"),
        (["2005-03-14 09:00 IST"], "cannot read the time"),
        (["14/03/2005 09:00 (EST)"], "2005-03-14T14:00"),
        (["Mar-05"], "cannot read the time"),
        (["2005"], "2005-01-01T"),
        (["20050314"], "2005-03-14T"),
        (["1900000000"], "2030-03-17T"),
        (["200503"], "--time-format %Y%m, %y%m%d or seconds"),
        (["14032005"], "%d%m%Y"),
        (["2005031409"], "%Y%m%d%H or seconds"),
        (["38425,375"], "--time-format excel"),
        (["1.11079E+12"], "rounded"),
    ],
)
def test_cells_that_could_mean_two_times(values, first):
    assert first in column(values)[0]


@pytest.mark.parametrize(
    ("values", "first"),
    [
        *(([n], "may be") for n in (1850, 2005, 200503, 20050314, 20050314.0, 14032005, 2005031409, 200503141200)),
        ([38425], "excel"),
        ([20050314, 12345678, 12345679], 'in quotes, as "20050314"'),
        ([20050314090000], "2005-03-14T09:00"),
        ([20050314090000000], "would be in the year 2605"),
        ([2005031409, 2005039999, 2005049999], "2033-07-15T"),
        ([38425, 100, 70000], "1970-01-01T10:40:25"),
        ([0], "1970-01-01T00:00:00"),
        ([-86400], "1969-12-31T"),
        ([946684800000], "2000-01-01T"),
        (["200503"], "2005-03-01T"),
        (["010203"], "may"),
        ([{"$date": {"$numberLong": "1110790800000"}}], "2005-03-14T09:00"),
    ],
)
def test_numbers_in_json(values, first):
    assert first in column(values, is_typed=True)[0]


@pytest.mark.parametrize(
    ("value", "format", "time"),
    [
        ("01/02/2024", "day-first", "2024-02-01T"),
        ("01/02/03", "year-first", "2001-02-03T"),
        ("13/02/2024", "month-first", "not a real time"),
        ("38425,3750001", "excel", "2005-03-14T09:00:00Z"),
        (36963, "excel-1904", "2005-03-14T00"),
        (20050314, "seconds", "1970-08-21T"),
        (86400000, "milliseconds", "1970-01-02T"),
        (20050314, "%Y%m%d", "2005-03-14T"),
        ("2005-03-14", "%d%m%Y", "2005-03-14T"),
        ("soon", "%d%m%Y", "does not fit"),
        ("9" * 20, "excel", "outside the years"),
    ],
)
def test_a_time_format(value, format, time):
    assert time in column([value], format, is_typed=not isinstance(value, str))[0]


@pytest.mark.parametrize("format", ["european", "%d/%m", "%Y%Q", "%Y%Y", 5])
def test_a_bad_time_format(add, format):
    with pytest.raises(fragidx.UsageError, match="the time format"):
        add(b"", time_format=format)


def test_rows_wait_for_the_one_that_settles_them_also_in_a_file_that_grows(index, add):
    def lines(*stamps):
        return "".join(json.dumps({"id": "a", "time": time, "text": time * 4000}) + "\n" for time in stamps).encode()

    assert add(lines("01/02/2024", "13/02/2024")) == fragidx.Report(added=2)
    assert add(lines("01/02/2024", "13/02/2024", "01/03/2024")) == fragidx.Report(added=1, unchanged=2)
    assert [str(capture.time.date()) for capture in index.export()] == ["2024-02-01", "2024-02-13", "2024-03-01"]


def test_guesses_are_said(add):
    assert list(add(b"id;time;text\na;01.02.99;x\n").notes) == [time_column.SHORT_YEARS, time_column.DOTTED_DATES]
