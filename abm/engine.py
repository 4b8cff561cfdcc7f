"""Runs batches of a job on counts, in continuous or discrete time."""

import numpy as np

from abm import batches
from abm import table as at
from abm.batches import Batch, Integers, Job, Records, new_records
from abm.chains import driver as chain_driver
from abm.chains import kernel as chain_kernel
from abm.compiling import compile_function, compile_kernel
from abm.counts import driver as count_driver
from abm.counts import kernel as count_kernel
from abm.faults import explain, refuse_timed_rates
from abm.streams import key_of
from abm.table import new_table
from abm.translation import Translation
from stimodels import limits
from stimodels.dynamics import Dynamics, Floats
from stimodels.people.equations import with_implied_rates
from stimodels.structure import is_watched


class Engine:
    """Runs batches of one job. Any number of threads may call `run` at once."""

    def __init__(self, job: Job) -> None:
        model = with_implied_rates(job.model, job.scale)
        refuse_timed_rates(model)
        self.job = job
        self._counts = Dynamics(model).initial_counts(job.scale).astype(float)
        code = Translation(model)
        self.source = (chain_kernel if model.discrete else count_kernel).source(code)
        self._constants = code.constants(job.scale)
        self._kernel = compile_kernel(self.source)
        self._batch = Batch(
            kernel=self._kernel.address,
            key=key_of(job.seed),
            first=0,
            runs=0,
            until=float(job.until),
            times=np.array(job.times, dtype=float),
            to_extinction=job.to_extinction,
            infected=float(self._counts[is_watched(model)].sum()),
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
            run = table[:, lane]
            counts = run[at.COUNTS : at.COUNTS + len(self._counts)]
            model, scale = self.job.model, self.job.scale
            explain(model, scale, status, run[at.NOW], counts, run[at.EVENTS], run[at.PACE])
        return float(latest)

    def _new_table(self) -> Floats:
        return new_table(self._counts, self._constants, self.width)
