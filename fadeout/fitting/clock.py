"""Puts the times of a table on a model's clock."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fadeout.tables import labels
from fadeout.tables.numbers import readings
from fadeout.tables.table import Table
from fadeout.tables.times import YEAR, as_times, is_time
from fadeout.wording import number
from stimodels import quantities
from stimodels.dynamics import Floats
from stimodels.errors import FadeoutError, quoted
from stimodels.files.cells import cell_text
from stimodels.files.dates import DAYS_IN
from stimodels.model import Model

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_EPOCH = pd.Timestamp("2000-01-01")


@dataclass(frozen=True)
class Axis:
    """A table's times as numbers. Dates are years with fractions."""

    times: pd.Series[float]
    unit: str  # empty if the table does not say
    kind: str  # "year", "month" or "day" for how finely it follows the calendar, else empty
    period: float | None = None  # that a row covers, if the table says


@dataclass(frozen=True)
class Clock:
    """The model's time is `pace` times the table's, from `origin`."""

    origin: float
    pace: float
    unit: str
    kind: str

    @property
    def label(self) -> str:
        return "Year" if self.kind else f"Time ({self.unit}s)" if self.unit else "Time"

    def to_model(self, times: Any) -> Any:
        return np.round((times - self.origin) * self.pace, 9)

    def to_table(self, times: Any) -> Any:
        return np.round(self.origin + times / self.pace, 9)

    def read(self, moment: object, what: str) -> float:
        """A user's year, date or time, as the model's time."""
        text = cell_text(moment)
        if self.kind and not readings(text) and (days := as_times([text])):
            day = pd.to_datetime(pd.Series([str(days[0])]))
            return float(self.to_model(_as_years(day, self.kind != "day").iloc[0]))
        return float(self.to_model(quantities.finite(moment, what)))

    def spell(self, time: float) -> str:
        """One of the table's times, as people write it."""
        if not self.kind:
            return f"{self.unit or 'time'} {number(time, 4)}"
        if self.kind == "day":
            return f"{_EPOCH + pd.Timedelta(days=round((time - 2000) * DAYS_IN['year'])):%Y-%m-%d}"
        year, month = divmod(round(time * 12), 12)
        return f"{year}-{month + 1:02}" if month or self.kind == "month" else str(year)


def unit_of(name: str) -> str:
    """The unit of time that a heading or a model's `time_unit` names, if any."""
    units = (word.removesuffix("s") for word in labels.words(name))
    return next((unit for unit in units if unit in DAYS_IN), "")


def spell_period(length: float, model: Model) -> str:
    """A length of the model's time, as in "month" or "5 years"."""
    own = model.time_unit.removesuffix("s") or "unit"
    days = length * DAYS_IN.get(unit_of(own), np.nan)
    named = (unit for unit, size in DAYS_IN.items() if np.isclose(days, size, rtol=1e-4))
    return next(named, own if abs(length - 1) < 1e-6 else f"{number(length)} {own}s")


def read_axis(table: Table, name: str, part: str | None) -> Axis:
    """The times in column `name`. `part` is a column of months, quarters or weeks within years."""
    column = table.frame[name]
    if pd.api.types.is_datetime64_any_dtype(column):
        days = column.dropna().dt
        monthly = bool(days.day.nunique() == 1 or days.is_month_end.all())
        dates = column.dt.to_period("M").dt.start_time if monthly else column
        return Axis(_as_years(dates, monthly), "year", "month" if monthly else "day")
    if not pd.api.types.is_numeric_dtype(column) and any(map(is_time, column.dropna())):
        for row, cell in column.dropna().items():
            if not is_time(cell):
                raise FadeoutError(
                    f"row {row}, column {quoted(name)} has {quoted(cell)}, which is not a year or "
                    "a date. Write it as the other rows do, or remove it if its period is shorter."
                )
    times = table.numbers(name)
    if unit_of(name) not in ("", "year") or not holds_years(times):
        return Axis(times, unit_of(name), "")
    if part is not None:
        return _within_years(table, times, part)
    return Axis(times, "year", "year", None if (times % 1 > 0).any() else 1.0)


def holds_years(times: pd.Series[Any]) -> bool:
    years = times.dropna().unique()
    return len(years) > 0 and all(re.fullmatch(rf"{YEAR}(\.\d*)?", str(each)) for each in years)


def set_clock(axis: Axis, times: Floats, model: Model, in_periods: bool) -> tuple[Clock, float]:
    """The clock for the rising `times` that have counts, and the period that a count covers."""
    gaps = np.diff(times)
    period = axis.period or float(gaps.min(initial=np.inf) if len(gaps) else 1)
    if in_periods and not np.allclose(gaps / period, (gaps / period).round(), atol=0.02, rtol=0):
        raise FadeoutError(
            "the times are unevenly spaced, so the period that each count covers cannot be told. "
            "Add the cases up over equal periods, or read them as prevalence."
        )
    pace = 1.0
    if axis.unit and (unit := unit_of(model.time_unit)):
        pace = DAYS_IN[axis.unit] / DAYS_IN[unit]
    elif axis.kind in ("month", "day"):
        pace = 1 / period
    # Times that begin at 0, or one step after it, are already on the model's clock.
    is_own = not axis.kind and not in_periods and 0 <= times[0] <= period * (1 + 1e-9)
    return Clock(0.0 if is_own else float(times[0]), pace, axis.unit, axis.kind), period


def _as_years(dates: pd.Series[Any], by_month: bool) -> pd.Series[float]:
    years: pd.Series[float]
    if by_month:
        years = dates.dt.year + (dates.dt.month - 1 + (dates.dt.day - 1) / 31) / 12
    else:
        years = 2000 + (dates - _EPOCH).dt.total_seconds() / (86_400 * DAYS_IN["year"])
    return years


def _within_years(table: Table, years: pd.Series[float], part: str) -> Axis:
    unit = unit_of(part)
    most = {"quarter": 4, "month": 12, "week": 53}[unit]

    def place(row: Any, cell: object) -> float:
        text = labels.key(cell_text(cell))
        if labels.is_total(text) or pd.isna(years[row]):
            return np.nan
        digits = re.fullmatch(r"[a-z ]*(\d+)", text)
        at = _MONTHS.index(text[:3]) + 1 if text[:3] in _MONTHS else digits and int(digits[1])
        if not at or at > most:
            raise FadeoutError(
                f"row {row}, column {quoted(part)} has {quoted(cell)}, which is not a {unit}. "
                f"Write a number from 1 to {most}."
            )
        return at

    places = pd.Series([place(*each) for each in table.frame[part].items()], years.index)
    if unit != "week":
        return Axis(years + (places - 1) / most, "year", "month", 1 / most)
    fourths = pd.to_datetime(years.map("{:.0f}-01-04".format), errors="coerce")  # in ISO week 1
    mondays = fourths + pd.to_timedelta(7 * (places - 1) - fourths.dt.day_of_week, unit="D")
    return Axis(_as_years(mondays, False), "year", "day", 7 / DAYS_IN["year"])
