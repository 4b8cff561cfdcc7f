"""Means, deviations and quantiles of an ensemble, in memory that does not grow with its runs.

A *cell* is one variable at one time. It has running sums and a histogram, kept apart for the
runs that still have the infection and those that do not. Bins are one person wide until the
values spread too far, and then double as often as they must. Given runs in order, the result is
the same to the last bit however they are batched.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.batches import Integers
from abm.compiling import compile_function
from abm.lanes import inlined
from abm.memory import require_memory
from stimodels.dynamics import Dynamics, Floats
from stimodels.model import Model
from stimodels.structure import head_counts, is_watched

_MOST_BINS, _FEWEST_BINS = 4096, 256
_BYTES_FOR_BINS = 200e6
_EXTINCT, _SURVIVING = range(2)
_LOW, _HIGH, _BIN_WIDTH, _SHIFT = range(4)
_RUNS, _ZEROS, _SUM, _SQUARES = range(4)


class _Cells(NamedTuple):
    """The first two axes of each array are the variable and the time."""

    extents: Floats  # _LOW, _HIGH, _BIN_WIDTH, _SHIFT
    sums: Floats  # by fate: _RUNS, _ZEROS, and the _SUM and _SQUARES of the values less _SHIFT
    bins: NDArray[np.uint32]  # by fate, a ring: the value x is in floor(x / width) mod its length


class Statistics(NamedTuple):
    """Arrays of (variable, time). `quantiles` has a last axis for the levels."""

    runs: Integers
    mean: Floats
    sd: Floats
    quantiles: Floats


class Tally:
    def __init__(self, model: Model, scale: float, times: Floats) -> None:
        self.variables = (*model.compartments, *model.derived)
        self._dynamics, self._scale, self._times = Dynamics(model), scale, times
        self._infected = is_watched(model)
        self._totals = head_counts(model)
        shape = (len(self.variables), len(times))
        bins = _MOST_BINS
        while bins > _FEWEST_BINS and math.prod(shape) * 8 * bins > _BYTES_FOR_BINS:
            bins //= 2
        require_memory(math.prod(shape) * 8 * bins, "the summary", "Ask for fewer times.")
        self._cells = _Cells(
            np.tile([np.inf, -np.inf, 0.0, 0.0], (*shape, 1)),
            np.zeros((*shape, 2, 4)),
            np.zeros((*shape, 2, bins), np.uint32),
        )
        example = (self._cells, np.empty((1, 1, 1)), np.empty((1, 1), bool), 0)
        self._add = compile_function(_add, example)

    @property
    def runs_at_once(self) -> int:
        """How many runs to `add` in one go, for the work to stay in the processor's cache."""
        return max(500_000 // self._cells.extents[..., 0].size, 1)

    def add(self, paths: Integers) -> None:
        """Take in the next runs: people by (compartment, time, run)."""
        values = np.empty((len(self.variables), *paths.shape[1:]))
        values[: len(paths)] = paths
        derived = self._dynamics.reported(values[: len(paths)], self._times[:, None], self._scale)
        for row, value in enumerate(derived.values(), start=len(paths)):
            values[row] = value
        surviving = np.ascontiguousarray(paths[self._infected].any(axis=0))
        self._add(self._cells, values, surviving, len(paths))

    def extent(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value in each cell."""
        return self._cells.extents[..., _LOW], self._cells.extents[..., _HIGH]

    def statistics(self, levels: Sequence[float], *, surviving: bool) -> Statistics:
        """Over all runs, or over those that have the infection at each time. NaN if none do."""
        fates = slice(_SURVIVING if surviving else _EXTINCT, None)
        runs, zeros, total, squares = np.moveaxis(self._cells.sums[:, :, fates].sum(axis=2), -1, 0)
        with np.errstate(all="ignore"):
            mean = self._cells.extents[..., _SHIFT] + total / runs
            variance = np.maximum(squares - total**2 / runs, 0) / (runs - 1)
        quantiles = np.full((*runs.shape, len(levels)), np.nan)
        for cell in zip(*np.nonzero(runs), strict=True):
            ranks = np.ceil(np.multiply(levels, runs[cell]) - 1e-9).clip(1)
            quantiles[cell] = self._values_at(ranks, cell, fates, zeros[cell])
        sd = np.sqrt(np.where(runs > 1, variance, np.nan))
        return Statistics(runs.astype(np.int64), mean, sd, quantiles)

    def _values_at(
        self, ranks: Floats, cell: tuple[np.intp, ...], fates: slice, zeros: float
    ) -> Floats:
        """The values of these ranks: the middle of the bin, where a bin holds more than one."""
        low, high, width, _ = self._cells.extents[cell]
        places = np.arange(low // width, high // width + 1)
        ring = self._cells.bins[cell][fates]
        below = ring[:, places.astype(np.int64) % ring.shape[1]].sum(axis=0).cumsum()
        whole = cell[0] < len(self._infected)
        middles = places[np.searchsorted(below, ranks)] * width + (width - whole) / 2
        # Where a bin of a derived total holds a whole number, that is what its runs have.
        if width < 1 and self.variables[cell[0]] in self._totals:
            middles = np.where(abs(middles - middles.round()) <= width, middles.round(), middles)
        return np.where((low == 0) & (ranks <= zeros), 0, middles.clip(low, high))


def _add(cells: _Cells, values: Floats, surviving: NDArray[np.bool_], compartments: int) -> None:
    for variable in range(values.shape[0]):
        for time in range(values.shape[1]):
            extent, bins = cells.extents[variable, time], cells.bins[variable, time]
            row, sums = values[variable, time], cells.sums[variable, time]
            _make_room(extent, bins, row, variable < compartments)
            if not extent[_BIN_WIDTH]:
                continue
            shift, per_width, last = extent[_SHIFT], 1 / extent[_BIN_WIDTH], bins.shape[1] - 1
            for run in range(len(row)):
                value, fate = row[run], np.uint8(surviving[time, run])
                if math.isfinite(value):
                    bins[fate, np.uint64(math.floor(value * per_width) & last)] += 1
                    sums[fate, _RUNS] += 1
                    sums[fate, _ZEROS] += value == 0
                    sums[fate, _SUM] += value - shift
                    sums[fate, _SQUARES] += (value - shift) ** 2


@inlined
def _make_room(extent: Floats, bins: NDArray[np.uint32], row: Floats, whole: bool) -> None:
    """Widen a cell's bins, if need be, until `row` fits in its ring too."""
    old_low, old_high, old_width = extent[_LOW], extent[_HIGH], extent[_BIN_WIDTH]
    low, high = old_low, old_high
    for value in row:
        if (value < low or value > high) and math.isfinite(value):
            if low > high:
                extent[_SHIFT] = value  # sums about the first value keep their digits
            low, high = min(low, value), max(high, value)
    if low > high:
        return
    size = max(abs(low), abs(high), 1e-200)
    width = max(old_width, 1.0 if whole else math.ldexp(1.0, math.frexp(size)[1] - 50))
    while math.floor(high / width) - math.floor(low / width) >= bins.shape[1]:
        width *= 2
    if old_width and width > old_width:
        old, last = bins.copy(), bins.shape[1] - 1
        bins.fill(0)
        for place in range(math.floor(old_low / old_width), math.floor(old_high / old_width) + 1):
            for fate in range(2):
                bins[fate, math.floor(place * old_width / width) & last] += old[fate, place & last]
    extent[_LOW], extent[_HIGH], extent[_BIN_WIDTH] = low, high, width
