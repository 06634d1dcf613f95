import pytest

from fragidx.extract.office.number_formats import format_iso_date, format_number

CASES = [
    (0.1 + 0.2, "General", "0.3"),
    (123456789012345.0, "", "123456789012345"),
    (0.125, "0.0%", "12.5%"),
    (0.07, "0%", "7%"),
    (2.675, "0.00", "2.68"),
    (-1234567.891, "#,##0.00", "-1,234,567.89"),
    (-0.001, "0.00", "0.00"),
    (0.5, "#.##", ".5"),
    (1234567, '0.0,,"M"', "1.2M"),
    (501, "00000", "00501"),
    (5551234567, "[<=9999999]###-####;(###) ###-####", "(555) 123-4567"),
    (1234567, "[<=9999999]###-####;(###) ###-####", "123-4567"),
    (-5, '"$"#,##0.00_);[Red]\\("$"#,##0.00\\)', "($5.00)"),
    (0, '_(* #,##0_);_(* (#,##0);_(* "-"??_);_(@_)', "-"),
    (9.5, "#,##0.00\\ [$€-407]", "9.50 €"),
    (12, '0 "days"', "12 days"),
    (12, 'General" m"', "12 m"),
    (42, "@", "42"),
    (12345.678, "0.00E+00", "1.23E+04"),
    (0.00012, "##0.0E+0", "120.0E-6"),
    (1.5, "# ?/?", "1 1/2"),
    (0.3, "?/8", "2/8"),
    (45356, "yyyy\\-mm\\-dd", "2024-03-05"),
    (45356, "dddd, d mmmm yyyy", "Tuesday, 5 March 2024"),
    (45356, "[$-409]d-mmm-yy;@", "5-Mar-24"),
    (45356, 'yyyy"年"m"月"d"日"', "2024年3月5日"),
    (45356.6041666667, "DD.MM.YYYY h:mm AM/PM", "05.03.2024 2:30 PM"),
    (0.00071, "mm:ss.0", "01:01.3"),
    (1.5, "[h]:mm", "36:00"),
]


@pytest.mark.parametrize(("value", "code", "shown"), CASES)
def test_a_number_is_shown_as_its_format_says(value, code, shown):
    assert format_number(value, code) == shown


@pytest.mark.parametrize(("value", "code"), [(7, ";;;"), (-3, "yyyy"), (10**12, "yyyy"), (7, "?/"), (7, "0" * 999)])
def test_a_number_that_its_format_cannot_show_is_given_plainly(value, code):
    assert format_number(value, code) == str(value)


def test_both_epochs():
    assert format_number(1, "yyyy-mm-dd") == "1900-01-01"
    assert format_number(1, "yyyy-mm-dd", from_1904=True) == "1904-01-02"


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        ("2024-03-05T00:00:00.000", "", "2024-03-05"),
        ("2024-03-05T14:30:00Z", "0.00", "2024-03-05 14:30:00"),
        ("2024-03-05", "d mmm yyyy", "5 Mar 2024"),
        ("1815-06-18", "", "1815-06-18"),
    ],
)
def test_a_date_that_is_saved_as_text(value, code, shown):
    assert format_iso_date(value, code) == shown
