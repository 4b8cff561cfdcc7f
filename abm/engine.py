"""A job made ready to run: its kernel compiled, and its faults put into words."""

from typing import NoReturn

import numpy as np

from abm import batches
from abm import table as at
from abm.batches import Batch, Integers, Job, Records, new_records
from abm.chains import driver as chain_driver
from abm.chains import kernel as chain_kernel
from abm.compiling import compile_function, compile_kernel
from abm.counts import driver as count_driver
from abm.counts import kernel as count_kernel
from abm.streams import key_of
from abm.table import new_table
from abm.translation import Translation
from stimodels import limits
from stimodels.dynamics import Dynamics, Floats
from stimodels.errors import LimitError, ModelError, located
from stimodels.structure import place_of, timed_transitions


class Engine:
    """Runs batches of one job. Any number of threads may call `run` at once."""

    def __init__(self, job: Job) -> None:
        model = job.model
        if not model.discrete:
            for transition in timed_transitions(model):
                raise ModelError(
                    f"{model.origin}: {place_of(model, transition)}: the rate depends on the time "
                    "t, which exact runs in continuous time do not allow. `solve` does, and so "
                    "does a model with [probabilities]."
                )
        self.job = job
        self._dynamics = Dynamics(model)
        self._counts = self._dynamics.initial_counts(job.scale).astype(float)
        code = Translation(model)
        self.source = (chain_kernel if model.discrete else count_kernel).source(code)
        self._constants = code.constants(job.scale)
        self._kernel = compile_kernel(self.source)
        watched = np.isin(model.compartments, model.infected or model.compartments)
        self._batch = Batch(
            kernel=self._kernel.address,
            key=key_of(job.seed),
            first=0,
            runs=0,
            until=float(job.until),
            times=np.array(job.times, dtype=float),
            to_extinction=job.to_extinction,
            infected=float(self._counts[watched].sum()),
            most_people=float(min(limits.explosion(self._counts.sum()), limits.PEOPLE)),
        )
        driver = chain_driver if model.discrete else count_driver
        self.width: int = driver.WIDTH
        self._drive = compile_function(
            driver.drive,
            (self._batch, self._new_table(), new_records(1, 1, 1), 0, np.zeros(2, np.int64)),
        )

    def run(self, first: int, runs: int, records: Records, column: int, signals: Integers) -> float:
        """Write `runs` runs from number `first` into `records`, from `column` on.

        `column` is a multiple of `width`. Returns the time of the latest event.
        """
        table = self._new_table()
        batch = self._batch._replace(first=first, runs=runs)
        status, lane, latest = self._drive(batch, table, records, column, signals)
        if status not in (batches.DONE, batches.CANCELLED):
            with located(self.job.model.origin):
                self._explain(status, table[:, lane])
        return float(latest)

    def _new_table(self) -> Floats:
        return new_table(self._counts, self._constants, self.width)

    def _explain(self, status: int, lane: Floats) -> NoReturn:
        model = self.job.model
        time, counts = lane[at.NOW], lane[at.COUNTS : at.COUNTS + len(self._counts)]
        if status == batches.IMPOSSIBLE_RATE:
            self._dynamics.check(counts / self.job.scale, time, self._dynamics.supplied(counts))
            raise ModelError(f"the rates at time {time:.6g} are too large or small to add up.")
        if status == batches.EXPLODED:
            raise LimitError(
                f"the population explodes: in one run {model.compartments[counts.argmax()]} has "
                f"reached {counts.max():.3g} by time {time:.6g}. Lower until, or add deaths or "
                "crowding."
            )
        if status == batches.ENDLESS:
            spent = f"{time:,.0f} steps" if model.discrete else f"{lane[at.EVENTS]:.2g} events"
            raise LimitError(
                f"a run to extinction was still going after the limit of {spent}, at time "
                f"{time:.6g}, and may never end. Give a finite until."
            )
        raise LimitError(
            f"one run has {lane[at.PACE]:.3g} events per unit of time at time {time:.6g}, so it "
            f"would pass the limit of {count_driver.MOST_EVENTS:.0e} events. Lower until, the "
            "scale or the fastest rates."
        )
