from datetime import date

import pytest

from stimodels.files.dates import calendar_days, split_clock

FEBRUARY_1, JANUARY_2 = date(2024, 2, 1), date(2024, 1, 2)


@pytest.mark.parametrize(
    "text",
    ["2024-02-01", "20240201", "1 Feb 2024", "February 1st, 2024", "01-FEB-24", "2024 Feb 1"],
)
def test_a_date_that_settles_its_own_order(text):
    assert calendar_days(text) == (FEBRUARY_1, FEBRUARY_1)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("1/2/24", (FEBRUARY_1, JANUARY_2)),
        ("13.2.1969", (date(1969, 2, 13), None)),
        ("2/13/69", (None, date(1969, 2, 13))),
        ("30 Feb 2024", (None, None)),
        ("1 2 99999999999999999999", (None, None)),
    ],
)
def test_both_orders_are_tried(text, days):
    assert calendar_days(text) == days


@pytest.mark.parametrize(
    ("clock", "hours"),
    [
        ("", 0),
        (" 6:30", 6.5),
        (" 12:00 AM", 0),
        (" 1:00pm", 13),
        ("T06:00:00.5Z", 6),
        (" 06:00:00 UTC", 6),
        ("T06:00+05:30", 0.5),
    ],
)
def test_the_time_of_day(clock, hours):
    assert split_clock(f"2024-02-01{clock}") == ("2024-02-01", pytest.approx(hours / 24))
