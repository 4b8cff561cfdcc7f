"""A clean table that remembers where its rows came from, so that messages can name them."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadeout.tables import labels
from fadeout.tables.cleaning import clean
from fadeout.tables.layout import find_table
from fadeout.tables.numbers import readings
from stimodels.errors import FadeoutError, located, quoted, suggest
from stimodels.files.cells import Row, cell_text, read_cells

_EXAMPLES = {path.stem: path for path in (Path(__file__).parents[1] / "data").glob("*.csv")}


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame  # indexed by the row's line in the file, or its place in a DataFrame
    origin: str

    @property
    def name(self) -> str:
        return Path(self.origin).name

    def column(self, name: object) -> str:
        """The heading that a user means by `name`."""
        headings = [*self.frame.columns]
        alike = [each for each in headings if labels.key(each) == labels.key(name)]
        if name in headings or len(alike) == 1:
            return str(name) if name in headings else alike[0]
        raise FadeoutError(f"there is no column {quoted(name)}. {suggest(str(name), headings)}")

    def where(self, wanted: Mapping[str, object] | None) -> Table:
        """The rows with the wanted value, or one of a list or a range "a..b", in each column."""
        if not isinstance(wanted, Mapping | None):
            raise FadeoutError(f'where is like {{"Sex": "Male"}}, not {quoted(wanted)}.')
        frame = self.frame
        for name, values in (wanted or {}).items():
            column = frame[self.column(name)]
            several = isinstance(values, Iterable) and not isinstance(values, str)
            keep = np.zeros(len(frame), dtype=bool)
            for value in values if several else [values]:  # type: ignore[attr-defined]
                found = _matches(column, cell_text(value)).to_numpy(dtype=bool)
                if not found.any() and (not several or isinstance(value, str)):
                    held = map(cell_text, column.dropna().unique())
                    raise FadeoutError(
                        f"no row{'' if frame is self.frame else ' that is left'} has "
                        f"{quoted(value)} in column {quoted(column.name)}. "
                        f"{suggest(str(value), held)}"
                    )
                keep |= found
            if not keep.any():
                raise FadeoutError(f"no row has {quoted(values)} in column {quoted(column.name)}.")
            frame = frame[keep]
        return replace(self, frame=frame)

    def counts(self, name: str) -> pd.Series[float]:
        """A column that must hold whole numbers, 0 or more, or nothing."""
        column = self.numbers(name)
        for row, value in column[(column < 0) | (column % 1 > 0)].items():
            cause = (
                "A count cannot be negative. Leave the cell blank if it is unknown."
                if value < 0
                else "Whole counts are needed, not rates or shares: their size says how far "
                "chance can move them. Use a column of counts."
            )
            raise FadeoutError(f"row {row}, column {quoted(name)} has {value:.10g}. {cause}")
        return column

    def numbers(self, name: str) -> pd.Series[float]:
        column = self.frame[name]
        if pd.api.types.is_numeric_dtype(column):
            return column.astype(float)
        cells = column.dropna().map(cell_text)
        for row, cell in cells.items():
            if not readings(cell) and not labels.is_missing(cell):
                raise FadeoutError(
                    f"row {row}, column {quoted(name)} has {quoted(cell)}, which is not a number. "
                    "Correct it, or leave the cell blank if it is unknown."
                )
        # The cells that kept the column from being read as numbers are in rows not picked.
        rows = [Row(0, ("" if pd.isna(cell) else cell_text(cell),)) for cell in column]
        return clean(["Value"], rows, "")["Value"].astype(float).set_axis(column.index)


Data = Table | pd.DataFrame | str | os.PathLike[str]


def as_table(data: Data) -> Table:
    """A table from a path, an example's name, or a DataFrame, which is cleaned as a file is."""
    if isinstance(data, Table):
        return data
    if not isinstance(data, pd.DataFrame):
        return open_table(data)
    with located("the data"):
        if data.empty:
            raise FadeoutError("the DataFrame is empty.")
        names = [name for name in data.index.names if name and name not in data.columns]
        frame = data.reset_index(names) if names else data
        if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
            frame = frame.rename_axis("Date").reset_index(allow_duplicates=True)
        elif frame.index.inferred_type == "string":
            frame = frame.rename_axis("").reset_index(allow_duplicates=True)
        cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
        lines = frame.index if frame.index.dtype.kind == "i" else range(len(frame))
        rows = [Row(at, (*map(cell_text, each),)) for at, each in zip(lines, cells, strict=True)]
        tiers = (name if isinstance(name, tuple) else [name] for name in frame.columns)
        headings = [" ".join(map(cell_text, each)).strip() for each in tiers]
        return Table(clean(headings, rows, ","), "the data")


def open_table(source: str | os.PathLike[str], sheet: str | None = None) -> Table:
    if not isinstance(source, str | os.PathLike):
        raise FadeoutError(f"a table is a path or a DataFrame, not {quoted(source)}.")
    origin = os.fspath(source)
    path = Path(os.path.expanduser(origin))  # noqa: PTH111 (Path's raises on an unknown user)
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name too long)
        path = _EXAMPLES.get(origin.lower(), path)
    with located(origin):
        rows, separator = read_cells(path, sheet=sheet)
        return Table(clean(*find_table(rows), separator), origin)


def _matches(column: pd.Series[Any], wanted: str) -> pd.Series[bool]:
    is_dated = pd.api.types.is_datetime64_any_dtype(column)
    if not is_dated and not pd.api.types.is_numeric_dtype(column):
        cells = column.map(lambda cell: str(cell).casefold())
        found = cells == wanted.casefold()
        return found if found.any() else cells == (labels.sex_of(wanted) or wanted).casefold()
    low, dots, high = wanted.partition("..")
    high = high if dots else low
    try:
        if is_dated:
            return _compares(column, operator.ge, low) & _compares(column, operator.le, high)
        return column.between(float(low or "-inf"), float(high or "inf"))
    except ValueError:
        return pd.Series(False, column.index)


def _compares(dates: pd.Series[Any], sign: Callable[[Any, Any], Any], end: str) -> pd.Series[bool]:
    """Compares by the year, month or day, whichever `end` is. With no end, any date passes."""
    if not end:
        return dates.notna()
    period = pd.Period(end)
    if pd.isna(period):
        raise ValueError(end)
    return sign(dates.dt.to_period(period.freq), period)
