"""Turns columns of text into columns of numbers, years, dates and labels."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fadeout.tables import labels
from fadeout.tables.layout import is_value
from fadeout.tables.numbers import COMMA, POINT, is_ambiguous, proven_marks, readings
from fadeout.tables.times import YEAR, as_times, is_time
from stimodels.errors import FadeoutError, LimitError, located, quoted
from stimodels.files.cells import Row, check_size

_YEAR_AMONG_WORDS = re.compile(rf"(\D*+)({YEAR})[ _)]*+(\D*+)")
_MOST_COLUMNS = 5_000


def clean(headings: list[str], rows: list[Row], separator: str) -> pd.DataFrame:
    """The table, indexed by the rows' lines in the file."""
    text = _lengthened(_without_footings(_as_frame(headings, rows)))
    distinct = {name: [*text[name].unique()] for name in text.columns}
    numeric = [name for name, cells in distinct.items() if _holds_numbers(name, cells)]
    marks = proven_marks(cell for name in numeric for cell in distinct[name])
    columns = {}
    for name, cells in distinct.items():
        with located(f"column {quoted(name)}"):
            if _holds_serial_dates(name, cells):
                days = pd.to_datetime(_numbers(text[name], POINT), unit="D", origin="1899-12-30")
                columns[name] = days.astype("datetime64[us]")
            elif name in numeric:
                columns[name] = _numbers(text[name], _decimal_mark(name, cells, marks, separator))
            else:
                times = _times(text[name], cells)
                columns[name] = _labels(text[name], cells) if times is None else times
    return pd.DataFrame(columns)


def _as_frame(headings: list[str], rows: list[Row]) -> pd.DataFrame:
    width = max([len(headings), *(len(row.cells) for row in rows)])
    if width > _MOST_COLUMNS:
        raise LimitError(f"the table has {width:,} columns, and the limit is {_MOST_COLUMNS:,}.")
    check_size(width * len(rows))
    headings = headings + [""] * (width - len(headings))
    frame = pd.DataFrame(
        [row.cells + ("",) * (width - len(row.cells)) for row in rows],
        index=[row.line for row in rows],
        dtype=object,
    )
    kept = [column for column in range(width) if headings[column] or frame[column].any()]
    names = (headings[column] or f"column {place}" for place, column in enumerate(kept, 1))
    return frame[kept].set_axis(_numbered(names), axis=1)


def _numbered(names: Iterable[str]) -> list[str]:
    """The names, with a number after each repeat."""
    unique: dict[str, None] = {}
    seen = Counter[str]()
    for name in names:
        candidate = name
        while candidate in unique:
            seen[name] += 1
            candidate = f"{name} ({seen[name] + 1})"
        unique[candidate] = None
    return [*unique]


def _without_footings(text: pd.DataFrame) -> pd.DataFrame:
    """The table without the rows that add up a column of times or numbers, such as all years."""
    footings = np.zeros(len(text), dtype=bool)
    for name in text.columns:
        cells = [*text[name].unique()]
        totals = {cell for cell in cells if not cell[:1].isdigit() and labels.is_total(cell)}
        others = [cell for cell in cells if cell and cell not in totals]
        # "All" among ages 1, 2 and 3 is a label like any other, unless it closes the table.
        if others and all(map(is_time, others)):
            footings |= text[name].isin(totals).to_numpy()
            footings[-1] |= not text[name].iloc[-1] and any(map(labels.is_total, text.iloc[-1]))
        elif others and all(map(is_value, others)) and text[name].isin(totals).sum() == 1:
            footings[-1] |= text[name].iloc[-1] in totals
    return text[~footings]


def _lengthened(text: pd.DataFrame) -> pd.DataFrame:
    """A table with times across the top, as one with a row for each time."""
    by_time: dict[str, dict[str, str]] = {}
    for name in text.columns:
        if is_time(name):
            by_time.setdefault(name, {})["Value"] = name
        elif found := _YEAR_AMONG_WORDS.fullmatch(name):
            measure = f"{found[1].rstrip(' _(')} {found[3]}".strip()
            by_time.setdefault(found[2], {})[measure or "Value"] = name
    if len(by_time) < 2:
        return text
    timed = {name for columns in by_time.values() for name in columns.values()}
    # A column of totals over all times is not a label of the rows.
    kept = [name for name in text.columns if name not in timed and not _sums_rows(text[name])]
    measures = [*dict.fromkeys(each for columns in by_time.values() for each in columns)]
    years = all(isinstance(time, int) for time in as_times([*by_time]) or [None])
    names = _numbered([*kept, "Year" if years else "Date", *measures])
    check_size(len(text) * len(by_time) * len(names))
    cells = np.full((len(text), len(by_time), len(names)), "", dtype=object)
    cells[:, :, : len(kept)] = text[kept].to_numpy()[:, None]
    place = {measure: index for index, measure in enumerate(measures, len(kept) + 1)}
    for index, (time, columns) in enumerate(by_time.items()):
        cells[:, index, len(kept)] = time
        for measure, name in columns.items():
            cells[:, index, place[measure]] = text[name].to_numpy()
    lines = text.index.repeat(len(by_time))
    longer = pd.DataFrame(cells.reshape(-1, len(names)), lines, names, dtype=object)
    return longer.sort_index(kind="stable")


def _sums_rows(column: "pd.Series[Any]") -> bool:
    return labels.is_total(column.name) and any(map(readings, column))


def _holds_serial_dates(name: str, cells: list[str]) -> bool:
    """Whether dates have lost their format, and show as a spreadsheet's count of days."""
    are_serial = (re.fullmatch(r"[2-5]\d{4}", cell) for cell in cells if cell)
    return "date" in labels.words(name) and any(cells) and all(are_serial)


def _holds_numbers(name: str, cells: list[str]) -> bool:
    if not all(readings(cell) or labels.is_missing(cell) for cell in cells):
        return False
    if labels.heads_counts(name) or labels.heads_rates(name):
        return True
    are_codes = any(re.fullmatch(r"0\d{2,}", cell) for cell in cells)
    are_ages = "age" in labels.words(name) and not all(map(readings, filter(None, cells)))
    return (any(map(readings, cells)) or not any(cells)) and not are_codes and not are_ages


def _decimal_mark(name: str, cells: list[str], in_file: set[str], separator: str) -> str:
    """The column's own numbers decide, then the file's others, then what is usual."""
    own = proven_marks(cells)
    if len(own) == 2:
        examples = (next(each for each in cells if [*readings(each)] == [mark]) for mark in own)
        raise FadeoutError(
            f"{' and '.join(sorted(map(quoted, examples)))} use different decimal marks. Write "
            "all its numbers in one way."
        )
    unclear = next(filter(is_ambiguous, cells), None)
    if own or unclear is None:
        return own.pop() if own else POINT
    if COMMA in unclear and labels.heads_counts(name):
        return POINT
    if len(in_file) == 1:
        return next(iter(in_file))
    if separator == "," or (POINT in unclear and separator != ";"):
        return POINT
    whole = labels.sex_in(name) or labels.is_total(name) or "population" in labels.words(name)
    if labels.heads_counts(name) or (whole and not labels.heads_rates(name)):
        return COMMA if POINT in unclear else POINT
    raise FadeoutError(
        f"cannot tell whether the mark in {quoted(unclear)} sets off thousands or decimals. Save "
        "the numbers without thousands separators, or as xlsx."
    )


def _numbers(column: "pd.Series[Any]", mark: str) -> "pd.Series[Any]":
    values = np.array([readings(cell).get(mark, np.nan) for cell in column])
    is_whole = (values == values.round()).all() and (np.abs(values) < 2**53).all()
    return pd.Series(values.astype(np.int64) if is_whole else values, column.index)


def _times(column: "pd.Series[Any]", cells: list[str]) -> "pd.Series[Any] | None":
    """The column as years or dates, if that is what it holds."""
    timed = [cell for cell in cells if not labels.is_missing(cell)]
    times = as_times(timed) if timed else None
    if times is None:
        return None
    time_of = dict(zip(timed, times, strict=True))
    if isinstance(times[0], date):
        # By way of NumPy, as pandas 2 would use nanoseconds, which do not reach back past 1677.
        days = np.array([time_of.get(cell) for cell in column], dtype="datetime64[us]")
        return pd.Series(days, column.index)
    return pd.to_numeric(column.map(time_of))


def _labels(column: "pd.Series[Any]", cells: list[str]) -> "pd.Series[Any]":
    sexes = {cell: sex for cell in cells if (sex := labels.sex_of(cell))}
    # "Men (MSM)" beside "Men (other)" or "Men" is a part of one sex, and keeps its label.
    spellings = Counter(sexes.values())
    sexes = {cell: sex for cell, sex in sexes.items() if "(" not in cell or spellings[sex] == 1}
    spelled_out = any(len(cell) > 1 for cell in sexes)
    if labels.heads_sexes(str(column.name)) or spelled_out or len(sexes) == len(cells) == 2:
        initials = {labels.key(cell): cell for cell in sexes}
        if {"h", "m"} <= initials.keys():  # hombres and mujeres
            sexes[initials["m"]] = labels.FEMALE
    else:
        sexes = {}
    return pd.Series([sexes.get(cell, cell) or None for cell in column], column.index)
