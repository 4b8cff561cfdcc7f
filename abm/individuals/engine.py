"""Runs batches of a job among individuals."""

from abm.batches import CANCEL, FINISHED, Integers, Job, Records
from abm.individuals.plan import Plan
from abm.individuals.run import Run


class IndividualsEngine:
    """Up to `threads` threads may call `run` at once."""

    width = 1

    def __init__(self, job: Job, threads: int) -> None:
        self.plan = Plan(job, copies=threads)

    def run(self, first: int, runs: int, records: Records, column: int, signals: Integers) -> float:
        """As `Engine.run`."""
        run, latest = Run(self.plan), 0.0
        w = run.world

        def cancelled() -> bool:
            return bool(signals[CANCEL])

        for index in range(runs):
            if cancelled():
                break
            run.start(first + index, cancelled)
            run.advance(self.plan.job.until, cancelled)
            records.outcomes[:, column + index] = w.events, w.infections, w.peak, w.infected
            records.extinction_time[column + index] = w.extinction_time
            records.paths[:, :, column + index] = w.path.T
            latest = max(latest, w.now)
            signals[FINISHED] = index + 1
        return latest
