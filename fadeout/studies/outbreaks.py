"""Brings cases into a healthy population, and tells minor outbreaks from major ones."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic.branching import extinction_chances
from deterministic.conditions import NotApplicable
from deterministic.healthy import susceptible_shares
from deterministic.invasion import Invasion
from fadeout.studies.trials import Trials, horizon_of, started_at
from fadeout.uncertainty import Estimate, share_interval
from stimodels.errors import FadeoutError
from stimodels.model import Model

# Runs are followed until no more than this share of them is undecided.
_UNDECIDED = 0.002
_EVENTS_A_PERSON = 30


class Fates(NamedTuple):
    """How the runs ended. The undecided were cut short while still infected, below the cutoff."""

    minor: int
    major: int
    undecided: int
    sizes: np.ndarray  # each run's further cases, so far

    @property
    def fade_out(self) -> Estimate:
        """The interval holds whichever way the undecided runs would have gone."""
        runs, decided = len(self.sizes), self.minor + self.major
        low, high = share_interval([self.minor, self.minor + self.undecided], runs)
        return Estimate(
            self.minor / decided if decided else math.nan, float(low[0]), float(high[1])
        )


class Population:
    """A model's population at its healthy state, ready for first cases.

    Attributes:
        size: Its people, at scale 1.
        entries: The infected compartments in which a case can begin.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.invasion = invasion = Invasion(model)
        self.size, self.entries = float(invasion.healthy.sum()), invasion.entries
        shares = susceptible_shares(invasion.field, invasion.healthy)
        self._origins = {name: shares[:, model.compartments.index(name)] for name in self.entries}
        self._susceptible = np.any([*self._origins.values()], axis=0)
        if not self.entries or not invasion.healthy[self._susceptible].any():
            raise NotApplicable(
                "at the healthy state there is nobody to infect. This study needs a transition "
                "that moves people from an uninfected compartment into an infected one."
            )

    def with_cases(self, cases: Mapping[str, float]) -> Model:
        """The model, started with `cases` (at scale 1) taken from among the susceptible."""
        state = self.invasion.healthy.copy()
        for name, amount in cases.items():
            state -= amount * self._origins[name]
            state[self.model.compartments.index(name)] += amount
        if state.min() < -1e-12 * self.size:
            raise FadeoutError(
                f"{self.model.compartments[state.argmin()]} has too few people for the first "
                "cases. Raise the scale, or take fewer cases."
            )
        return started_at(self.model, state.clip(0))

    def with_share(self, share: float) -> Model:
        """The model, started with `share` of the susceptible infected."""
        pools = np.array([*self._origins.values()]) > 0
        cases = share * pools @ (self.invasion.healthy / pools.sum(axis=0).clip(1))
        return self.with_cases(dict(zip(self.entries, cases, strict=True)))

    def cutoff(self, scale: float) -> int:
        """The further cases that make an outbreak major.

        Among n susceptible people, minor outbreaks do not grow with n and major ones are in
        proportion to it. At R0 = 1, where the two meet, the largest are of order n^(2/3).
        """
        susceptible = scale * self.invasion.healthy[self._susceptible].sum()
        return max(round(float(susceptible) ** (2 / 3)), 1)

    def fade_out_chance(self, entry: str, cases: int) -> float:
        """By branching theory."""
        invasion = Invasion(self._transmitting(self.with_cases({})))
        return float(extinction_chances(invasion)[invasion.types.index(entry)] ** cases)

    def fates(
        self,
        trials: Trials,
        scale: float,
        runs: int,
        first: tuple[str, int],
        *,
        cutoff: int,
        until: float | None = None,
    ) -> Fates:
        """Simulate outbreaks from the `first` cases: their compartment, and how many."""
        model = self._transmitting(self.with_cases({first[0]: first[1] / scale}))

        def undecided(outcomes: pd.DataFrame) -> pd.Series:
            return (outcomes["infections"] < cutoff) & outcomes["extinction_time"].isna()

        soon = min(self.invasion.duration, 1 / max(self.invasion.growth_rate, 1e-300))
        rising = (horizon_of(model, 4 * soon * 1.4**step) for step in range(30))
        outcomes, _ = trials.follow(
            model,
            scale,
            runs,
            horizons=rising if until is None else [until],
            enough=lambda outcomes: bool(undecided(outcomes).mean() <= _UNDECIDED),
            events=_EVENTS_A_PERSON * max(scale * self.size, 1000),
        )
        sizes = outcomes["infections"].to_numpy()
        major, open_ended = int((sizes >= cutoff).sum()), int(undecided(outcomes).sum())
        return Fates(runs - major - open_ended, major, open_ended, sizes)

    def _transmitting(self, model: Model) -> Model:
        """An outbreak is over when only cases that can infect nobody are left."""
        return replace(model, infected=self._infectious)

    @cached_property
    def _infectious(self) -> tuple[str, ...]:
        kinds = zip(self.invasion.types, self.invasion.infectious, strict=True)
        return tuple(name for name, infects in kinds if infects or name in self.entries)
