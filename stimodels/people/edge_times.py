"""Turns the dates of recorded contacts into the model's time."""

import re
from collections.abc import Sequence

import numpy as np

from stimodels.dynamics import Floats
from stimodels.errors import FadeoutError, quoted
from stimodels.files.dates import DAYS_IN, calendar_days, split_clock
from stimodels.people.edge_files import EdgeFile, words_in

_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


def as_model_time(file: EdgeFile, dates_in: str, time_unit: str) -> Floats:
    """Numbers are times since 0, in `dates_in`, else in the unit that the heading names, else in
    the model's. Calendar dates, a spreadsheet's serial ones too, are counted from the earliest.
    """
    cells, lines, heading = file.times, file.lines, file.headings[2]
    numbers = np.array([_number(cell) for cell in cells])
    if not np.isnan(numbers[0]) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cells[0]):
        for line, cell, number in zip(lines, cells, numbers, strict=True):
            if not 0 <= number < np.inf:
                raise FadeoutError(f"line {line}: {quoted(cell)} is not a time of 0 or more.")
        _check_marks(file)
        if "date" in words_in(heading) and not dates_in and 20_000 < numbers.min() < 80_000:
            return (numbers - numbers.min()) * _ratio("day", time_unit)
        named = [word for word in sorted(words_in(heading)) if word.removesuffix("s") in DAYS_IN]
        unit = dates_in or (named[0] if named and time_unit else "")
        with np.errstate(over="ignore"):  # a time beyond the largest number never comes
            return numbers * (_ratio(unit, time_unit) if unit else 1)
    days = _calendar_days(cells, lines)
    return np.asarray((days - days.min()) * _ratio("day", time_unit))


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _check_marks(file: EdgeFile) -> None:
    """A time such as "1,234" has a decimal mark only if the rest of the file shows that."""
    cells = file.times
    unclear = {cell: found[1] for cell in cells if (found := _MAY_BE_THOUSANDS.fullmatch(cell))}
    decimal = {mark for cell in cells if cell not in unclear for mark in ".," if mark in cell}
    if not decimal and file.separator != ";":
        decimal = {"."}
    for line, cell in zip(file.lines, cells, strict=True):
        if cell in unclear and unclear[cell] not in decimal:
            raise FadeoutError(
                f"line {line}: the mark in {quoted(cell)} may set off thousands. Save the times "
                "without thousands separators, and decimals with four places or more."
            )


def _ratio(unit: str, time_unit: str) -> float:
    given, wanted = (each.lower().removesuffix("s") for each in (unit, time_unit))
    if given == wanted:
        return 1.0
    if given not in DAYS_IN or wanted not in DAYS_IN:
        raise FadeoutError(
            f"the dates are in {quoted(unit)} and the model's time_unit is {quoted(time_unit)}. "
            f"To convert them, each must be one of {', '.join(DAYS_IN)}."
        )
    return DAYS_IN[given] / DAYS_IN[wanted]


def _calendar_days(cells: Sequence[str], lines: Sequence[int]) -> Floats:
    """The one reading of the column, day first or month first, that fits all its dates."""
    distinct = {cell: _moments(cell) for cell in dict.fromkeys(cells)}
    readings = [{cell: both[order] for cell, both in distinct.items()} for order in (0, 1)]
    readings.sort(key=lambda days: list(days.values()).count(None))
    best, second = readings
    for line, cell in zip(lines, cells, strict=True):
        if best[cell] is None:
            raise FadeoutError(
                f"line {line}: {quoted(cell)} is not a date like the others. A recorded contact "
                "is two people and then a number or a date, such as 2024-01-31."
            )
    if None not in second.values():
        for line, cell in zip(lines, cells, strict=True):
            if best[cell] != second[cell]:
                raise FadeoutError(
                    f"line {line}: {quoted(cell)} could have the day or the month first, and no "
                    "other date settles it. Write dates as 2024-01-31."
                )
    return np.array([best[cell] for cell in cells])


def _moments(cell: str) -> list[float | None]:
    text, fraction = split_clock(cell)
    return [day.toordinal() + fraction if day else None for day in calendar_days(text)]
