"""The multitype branching process that an outbreak follows while its cases are few."""

import numpy as np

from deterministic.conditions import require_whole_cases
from deterministic.invasion import Invasion
from stimodels.dynamics import Floats

_NEWTON_STEPS = 100


def extinction_chance(invasion: Invasion, scale: float) -> float:
    """The chance that the lines of all the model's first cases die out."""
    require_whole_cases(invasion.model, scale)
    cases = invasion.field.dynamics.initial_counts(scale)[invasion.field.infected]
    return float(np.prod(extinction_chances(invasion) ** cases))


def extinction_chances(invasion: Invasion) -> Floats:
    """For one case of each type, the chance that its line dies out.

    That is the least fixed point of the offspring's generating function. Newton's method climbs
    to it from below, once the types whose lines can never end are set aside.
    """
    offspring = _Offspring(invasion)
    mortal = np.zeros(len(invasion.types), dtype=bool)
    for _ in invasion.types:
        mortal = offspring(mortal.astype(float))[0] > 0
    if mortal.all() and invasion.r0 <= 1 + 1e-12:
        return np.ones(len(mortal))
    chances, identity = np.zeros(len(mortal)), np.eye(mortal.sum())
    for _ in range(_NEWTON_STEPS):
        value, slopes = offspring(chances)
        matrix = identity - slopes[np.ix_(mortal, mortal)]
        step = np.linalg.lstsq(matrix, (value - chances)[mortal])[0]
        chances[mortal] = np.clip(chances[mortal] + step, 0, 1)
        if (step <= 1e-15 * chances[mortal]).all():
            break
    return chances


class _Offspring:
    """The generating function of what one case has become, after its next event or one step.

    In a step, a case makes at most one move of its own. It also infects each of very many people
    with a very small chance, so their number is Poisson.
    """

    def __init__(self, invasion: Invasion) -> None:
        model, rates = invasion.model, invasion.rates
        events, self.parents = np.nonzero(rates)
        self.weights = rates[events, self.parents]
        self.young = invasion.jumps.T[events]
        self.own = np.array(
            [
                not model.discrete or invasion.types[parent] in model.transitions[event].sources
                for event, parent in zip(events, self.parents, strict=True)
            ],
            dtype=bool,
        )
        self.young[self.own, self.parents[self.own]] += 1
        self.by_parent = self.parents == np.arange(len(invasion.types))[:, None]
        if not model.discrete:
            self.weights /= rates.sum(axis=0)[self.parents]
        stays = 1 - self.by_parent @ (self.weights * self.own)
        self.stays = np.where(stays > 1e-14, stays, 0)

    def __call__(self, s: Floats) -> tuple[Floats, Floats]:
        """The function at `s`, and its Jacobian."""
        terms = (s**self.young).prod(axis=1)
        slopes = np.zeros(self.young.shape)
        for event, kind in zip(*np.nonzero(self.young), strict=True):
            fewer = self.young[event] - (np.arange(len(s)) == kind)
            slopes[event, kind] = self.young[event, kind] * (s**fewer).prod()
        own, others = (self.by_parent * self.weights * each for each in (self.own, ~self.own))
        moved, caught = self.stays * s + own @ terms, np.exp(others @ (terms - 1))
        jacobian = np.diag(self.stays) + own @ slopes + moved[:, None] * (others @ slopes)
        return moved * caught, caught[:, None] * jacobian
