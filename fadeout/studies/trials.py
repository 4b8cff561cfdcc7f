"""How a study gets its many ensembles from one seed."""

import math
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fadeout.arguments import chosen_seed, chosen_threads
from fadeout.ensemble import Ensemble
from fadeout.simulation import simulate, simulate_to_extinction
from stimodels import limits, quantities
from stimodels.dynamics import Floats
from stimodels.errors import FadeoutError, LimitError, quoted
from stimodels.model import Model

MOST_VALUES = 100  # in one list of scales, parameter values or first cases

# What one transition costs in a step of a chain binomial, in events.
STEP_COST = 5


class Trials:
    """Each ensemble gets a seed of its own, so a study's estimates are independent.

    Attributes:
        speed: The engine's pace beside that of counts, by which budgets of events are scaled.
    """

    def __init__(self, seed: int | None, engine: str | None, threads: int | None) -> None:
        self.seed = chosen_seed(seed)
        self.speed = 1.0 if engine in (None, "counts") else 0.05
        self._options: dict[str, Any] = {"engine": engine, "threads": chosen_threads(threads)}
        self._made = count()

    def paths(self, model: Model, scale: float, runs: int, times: Floats) -> Ensemble:
        seed = self._next_seed()
        return simulate(model, runs=runs, seed=seed, times=times, scale=scale, **self._options)

    def outcomes(self, model: Model, scale: float, runs: int) -> Callable[[float], pd.DataFrame]:
        """The outcomes of one set of runs, as a function of when they are cut short."""
        options = {"runs": runs, "seed": self._next_seed(), "scale": scale, **self._options}
        return lambda until: simulate_to_extinction(model, until=until, **options).outcomes

    def follow(
        self,
        model: Model,
        scale: float,
        runs: int,
        *,
        horizons: Iterable[float],
        enough: Callable[[pd.DataFrame], bool],
        events: float,
    ) -> tuple[pd.DataFrame, float]:
        """Outcomes at the first horizon that is `enough` or takes `events` a run, and when."""
        outcomes_by = self.outcomes(model, scale, runs)
        for horizon in horizons:
            outcomes = outcomes_by(horizon)
            if model.discrete:
                steps = outcomes["extinction_time"].fillna(horizon).mean()
                work = steps * STEP_COST * len(model.transitions)
            else:
                work = outcomes["events"].mean()
            if enough(outcomes) or work > events:
                break
        return outcomes, horizon

    def _next_seed(self) -> int:
        return int(np.random.SeedSequence([self.seed, next(self._made)]).generate_state(1)[0])


def horizon_of(model: Model, time: float) -> float:
    """`time` as an end that the model can take: in discrete time, a whole step."""
    return min(math.ceil(time), limits.STEPS) if model.discrete else time


def started_at(model: Model, state: Floats) -> Model:
    return model.set(**dict(zip(model.compartments, map(float, state), strict=True)))


def rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def number_list(
    given: ArrayLike,
    what: str,
    *,
    least: int = 1,
    check: Callable[[object, str], float] = quantities.positive,
) -> list[float]:
    """A user's numbers, each checked, in rising order and without repeats."""
    values: Any = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    taken = [each for each, _ in zip(values, range(MOST_VALUES + 1), strict=False)]
    if len(taken) > MOST_VALUES:
        raise LimitError(f"{what} has more values than the limit of {MOST_VALUES}.")
    numbers = sorted({check(each, f"each of {what}") for each in taken})
    if len(numbers) < least:
        needed = "a value" if least == 1 else f"{least} different values"
        raise FadeoutError(f"{what} needs at least {needed}, not {quoted(given)}.")
    return numbers
