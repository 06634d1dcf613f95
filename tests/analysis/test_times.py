from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from fragidx import DamagedError, UsageError
from fragidx.analysis import times


def between(when):
    first, last = times.period(when)
    return times.iso(times.to_datetime(first)), timedelta(microseconds=last - first + 1)


DAY, SECOND = timedelta(1), timedelta(seconds=1)


@pytest.mark.parametrize(
    ("when", "first", "length"),
    [
        ("2004", "2004-01-01T00:00:00Z", 366 * DAY),
        ("9999", "9999-01-01T00:00:00Z", 365 * DAY),
        ("2005-02", "2005-02-01T00:00:00Z", 28 * DAY),
        ("2005/12", "2005-12-01T00:00:00Z", 31 * DAY),
        ("200503", "2005-03-01T00:00:00Z", 31 * DAY),
        ("March 2005", "2005-03-01T00:00:00Z", 31 * DAY),
        ("2005-03-14", "2005-03-14T00:00:00Z", DAY),
        (" 2005/3/4 ", "2005-03-04T00:00:00Z", DAY),
        ("14 March 2005", "2005-03-14T00:00:00Z", DAY),
        ("Mar 14th, 2005", "2005-03-14T00:00:00Z", DAY),
        (date(1969, 2, 14), "1969-02-14T00:00:00Z", DAY),
        ("2005031412", "2005-03-14T12:00:00Z", 3600 * SECOND),
        ("20050314120000", "2005-03-14T12:00:00Z", SECOND),
        ("2005-03-14 9:30 pm", "2005-03-14T21:30:00Z", 60 * SECOND),
        ("2005-03-14T09:00:00-05:30", "2005-03-14T14:30:00Z", SECOND),
        ("Mon, 14 Mar 2005 00:10:00 +0100", "2005-03-13T23:10:00Z", SECOND),
        ("1905-03-14T09:00:00.25Z", "1905-03-14T09:00:00.250000Z", SECOND / 100),
        ("2005-03-14T09:00:00.123456789Z", "2005-03-14T09:00:00.123456Z", SECOND / 10**6),
        (datetime(2005, 3, 14, 1, tzinfo=timezone(timedelta(hours=2))), "2005-03-13T23:00:00Z", SECOND / 10**6),
        (datetime.fromisoformat("2005-03-14T01:00"), "2005-03-14T01:00:00Z", SECOND / 10**6),
    ],
)
def test_periods(when, first, length):
    assert between(when) == (first, length)
    assert times.instant(when) == times.period(when)[0]


def test_now():
    assert abs(times.to_datetime(times.period("now")[0]) - datetime.now(UTC)) < timedelta(minutes=1)


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("03/04/2005", "ambiguous"),
        ("3.4.05", "ambiguous"),
        ("2005-13", "month"),
        ("2005-02-30", "day"),
        ("14 Marx 2005", "no month"),
        ("0000", "year"),
        ("", "cannot read"),
        ("soon", "cannot read"),
        ("２００５", "cannot read"),
        (2005, "a time is a string"),
        ("0001-01-01T00:00:00+01:00", "outside the years"),
    ],
)
def test_refusals(when, message):
    with pytest.raises(UsageError, match=message):
        times.instant(when)


def test_a_range_takes_both_its_periods_whole():
    assert times.bounds(None, "2005", "2005") == times.bounds("2005", None, None) == times.period("2005")
    with pytest.raises(UsageError, match="before it starts"):
        times.bounds(None, "2006", "2005")
    with pytest.raises(UsageError, match="not both"):
        times.bounds("2005", "2004", None)


def test_a_stored_time_beyond_the_year_9999():
    with pytest.raises(DamagedError, match="9999"):
        times.to_datetime(2**62)
