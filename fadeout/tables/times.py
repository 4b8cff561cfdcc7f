"""Years, periods and dates as tables write them, often with a note attached."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise

from fadeout.tables.labels import NOTE
from stimodels.errors import FadeoutError, quoted
from stimodels.files.dates import calendar_days, split_clock

YEAR = r"(?:1[5-9]|2[01])\d\d"

_NOTED_YEAR = re.compile(rf"(?:FY ?|CY ?|[XY])?({YEAR})(?:\.0+| ?[a-z]| [a-z]{{4,}})?{NOTE}")
_SPLIT_YEAR = re.compile(rf"(?:FY ?)?({YEAR}) ?[-/\u2013] ?(?:\d\d)?(\d\d){NOTE}")
_QUARTER = re.compile(rf"(?=.*?({YEAR}))(?=.*?Q([1-4]))(?:{YEAR}\W*Q\d\)?|Q\d\W*{YEAR})", re.I)
_WEEK = re.compile(rf"({YEAR})\W*W(?:eek)? ?(\d\d?)", re.I)
_ATTACHED = re.compile(f"{NOTE}$")

# A day, and the formats of a month, once their parts have been set apart by single spaces.
_DAY = re.compile(r"(\d\d?|\d{4}|[A-Za-z]{3,9}) (\d\d?|[A-Za-z]{3,9}) (\d\d?|\d{4})")
_MONTH = ("%Y %m", "%m %Y", "%Y M%m", "%Y %b", "%Y %B", "%b %Y", "%B %Y", "%b %y", "%B %y")


def year_of(cell: str) -> int | None:
    found = _NOTED_YEAR.fullmatch(cell)
    return int(found[1]) if found else None


def is_time(cell: str) -> bool:
    return bool(year_of(cell) or _split_year(cell) or any(_dates(cell)))


def as_times(cells: Sequence[str]) -> list[int] | list[date] | None:
    """The cells as years, or else as the first days of their periods; None if they are neither."""
    for reader in (year_of, _split_year):
        if all(map(reader, cells)):
            return [reader(cell) or 0 for cell in cells]
    if not all(any(_dates(cell)) for cell in cells):
        return None
    ways = [[day for day in way if day] for way in zip(*map(_dates, cells), strict=True)]
    ways = [way for way in ways if len(way) == len(cells)]
    if len(ways) == 2 and ways[0] != ways[1]:
        ways = [way for way in ways if _is_regular(way)]
        ways = ways if len(ways) == 1 else []
    if ways:
        return ways[0]
    unclear = next(cell for cell in (*cells[1:], cells[0]) if len(set(_dates(cell))) > 1)
    raise FadeoutError(
        f"cannot tell whether the day or the month comes first in dates such as {quoted(unclear)}. "
        "Write them as year-month-day, as in 2024-01-31."
    )


def _split_year(cell: str) -> int | None:
    """The first year of one such as 2019/20."""
    found = _SPLIT_YEAR.fullmatch(cell)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


@lru_cache(maxsize=50_000)
def _dates(cell: str) -> tuple[date | None, date | None]:
    """The cell's date if the day comes first, and if the month does."""
    if not re.search(r"\d{4}|\d/\d\d?/\d\d|\d\d\.\d\d\.\d\d|[a-z]-\d\d", cell) or len(cell) > 80:
        return None, None
    text = split_clock(_ATTACHED.sub("", cell, count=1))[0]
    if re.fullmatch(r"\d+[.,]\d+", text):
        return None, None
    if quarter := _QUARTER.fullmatch(text):
        text = f"{quarter[1]} {3 * int(quarter[2]) - 2}"
    if week := _WEEK.fullmatch(text):
        day = _monday(int(week[1]), int(week[2]))
        return day, day
    text = re.sub(r"[-/., ]+", " ", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    text = re.sub(rf"^({YEAR})M", r"\1 M", re.sub(r"(?i)\bsept\b", "Sep", text))
    if _DAY.fullmatch(text):
        day_first, month_first = map(_if_modern, calendar_days(text))
        return day_first, month_first
    day = _month(text)
    return day, day


def _if_modern(day: date | None) -> date | None:
    return day if day and re.fullmatch(YEAR, str(day.year)) else None


def _monday(year: int, week: int) -> date | None:
    try:
        return date.fromisocalendar(year, week, 1)
    except ValueError:
        return None


def _month(text: str) -> date | None:
    for form in _MONTH:
        try:
            day = datetime.strptime(text, form).date()
        except ValueError:
            continue
        if _if_modern(day):
            return day
    return None


def _is_regular(days: list[date]) -> bool:
    """Whether the dates are evenly spaced, give or take the lengths of months."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    return bool(gaps) and max(gaps) <= 1.2 * min(gaps)
