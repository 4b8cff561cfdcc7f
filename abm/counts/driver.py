"""Takes a batch of runs through the direct method's kernel, refilling a lane as its run ends."""

import sys

import numpy as np

from abm import batches
from abm import table as at
from abm.batches import Batch, Integers, Records, cancelled
from abm.counts.draws import draw_event, store_draws
from abm.lanes import inlined, lane_numbers, rows_of
from abm.streams import start_streams
from abm.table import call_kernel, store_stream
from stimodels import limits
from stimodels.dynamics import Floats

# One AVX-512 register. With more lanes the kernel's variables no longer fit in the registers.
WIDTH = 8

# Events between looks at the limits and at Ctrl-C.
_SLICE = 2**14
_NEVER = sys.float_info.max


def drive(
    batch: Batch, table: Floats, records: Records, column: int, signals: Integers
) -> tuple[int, int, float]:
    """Fill `records` from `column` on. Returns a status, a lane, and the latest event's time."""
    compartments = len(records.paths)
    until = min(batch.until, _NEVER)
    patience = (
        limits.PATIENCE
        + limits.EVENTS_A_PERSON * table[at.COUNTS : at.COUNTS + compartments, 0].sum()
    )
    waiting = table[: at.COUNTS + compartments].copy()  # the next runs, ready to start
    waiting[at.LIVE] = waiting[at.LEAST] = 1
    waiting[at.STOP] = -1  # so that the kernel stops at once, to show the initial state
    columns = np.zeros(WIDTH, np.int64)  # for each lane, where its run is recorded,
    sampled = np.zeros(WIDTH, np.int64)  # how many of its times are done,
    began = np.zeros(WIDTH, np.int64)  # and the step at which it began
    started = finished = steps = checked = 0
    latest = 0.0

    while finished < batch.runs:
        for lane in range(WIDTH):
            if table[at.LIVE, lane]:
                if not _is_due(table, lane):
                    continue
                if np.isnan(table[at.PACE, lane]):
                    return batches.IMPOSSIBLE_RATE, lane, latest
                extinct = table[at.INFECTED, lane] < table[at.LEAST, lane]
                if extinct:
                    records.extinction_time[columns[lane]] = table[at.NOW, lane]
                    table[at.LEAST, lane] = 0
                index = _sample(table, lane, batch.times, sampled[lane], records, columns[lane])
                if table[at.NEXT, lane] <= until and not (extinct and batch.to_extinction):
                    table[at.STOP, lane] = batch.times[index] if index < len(batch.times) else until
                    sampled[lane] = index
                    continue
                table[at.EVENTS, lane] = steps - began[lane]
                _record(table, lane, records.outcomes, columns[lane])
                latest = max(latest, table[at.NOW, lane])
                table[at.LIVE, lane] = 0
                finished += 1
                signals[batches.FINISHED] = finished
            if started < batch.runs:
                if started % WIDTH == 0:
                    _seed(waiting, batch, started)
                for row in range(len(waiting)):
                    table[row, lane] = waiting[row, started % WIDTH]
                columns[lane], sampled[lane], began[lane] = column + started, 0, steps
                records.extinction_time[columns[lane]] = np.nan
                started += 1

        if finished < batch.runs:
            steps += call_kernel(batch.kernel, table, _SLICE)
        if cancelled(signals):
            return batches.CANCELLED, 0, latest
        if steps >= checked + _SLICE:
            checked = steps
            for lane in range(WIDTH):
                table[at.EVENTS, lane] = steps - began[lane]
                status = _check_limits(table, lane, compartments, batch, patience)
                if status != batches.DONE:
                    return status, lane, latest
    return batches.DONE, 0, latest


@inlined
def _seed(waiting: Floats, batch: Batch, started: int) -> None:
    rows = rows_of(waiting, WIDTH)
    stream, draws = draw_event(start_streams(batch.key, lane_numbers(rows) + batch.first + started))
    store_stream(rows, stream)
    store_draws(rows, draws)


@inlined
def _is_due(table: Floats, lane: int) -> bool:
    """Whether this is a lane that the kernel stopped for."""
    return bool(
        (table[at.NEXT, lane] > table[at.STOP, lane])
        | (table[at.INFECTED, lane] < table[at.LEAST, lane])
        | np.isnan(table[at.PACE, lane])
    )


@inlined
def _sample(
    table: Floats, lane: int, times: Floats, index: int, records: Records, column: int
) -> int:
    """Record the lane's counts at each time before its next event. Returns the next index."""
    while index < len(times) and times[index] < table[at.NEXT, lane]:
        for compartment in range(len(records.paths)):
            records.paths[compartment, index, column] = table[at.COUNTS + compartment, lane]
        index += 1
    return index


@inlined
def _record(table: Floats, lane: int, outcomes: Integers, column: int) -> None:
    for row in range(len(outcomes)):
        outcomes[row, column] = table[at.OUTCOMES + row, lane]


@inlined
def _check_limits(
    table: Floats, lane: int, compartments: int, batch: Batch, patience: float
) -> int:
    if not table[at.LIVE, lane]:
        return batches.DONE
    if table[at.COUNTS : at.COUNTS + compartments, lane].sum() > batch.most_people:
        return batches.EXPLODED
    if batch.until == np.inf:
        return batches.ENDLESS if table[at.EVENTS, lane] > patience else batches.DONE
    to_come = table[at.PACE, lane] * (batch.until - table[at.NOW, lane])
    if table[at.EVENTS, lane] > limits.PATIENCE and to_come > limits.EVENTS:
        return batches.TOO_SLOW
    return batches.DONE
