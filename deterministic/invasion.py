"""A few cases in a healthy population: the next-generation matrix, R0 and the growth rate."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components, shortest_path

from deterministic.healthy import healthy_state
from deterministic.mean_field import MeanField
from deterministic.requirements import NotApplicable
from deterministic.rest_points import NEGLIGIBLE
from stimodels.dynamics import Floats
from stimodels.model import Model
from stimodels.structure import place_of


class Invasion:
    """The infected compartments, or *types*, linearised at the healthy state: x' = (F - V) x.

    For a map, that is the change in one step.

    Attributes:
        healthy: The healthy state.
        types: The infected compartments' names, in the order of `[initial]`.
        jumps: What one event does to the types, by (type, transition).
        rates: How often one case sets off each transition, by (transition, type).
        births: The part of `jumps` that is new infections.
        infections, transfers: F and V.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.field = field = MeanField(model)
        self.healthy = healthy_state(field)
        self.types = [name for name in model.compartments if name in model.infected]
        self.jumps = field.stoichiometry[field.infected]
        slopes = field.slopes(0, self.healthy)[:, field.infected]
        self.rates = np.where(self.jumps.any(axis=0)[:, None], slopes, 0.0)
        self._require_independent_cases()
        self.births = np.maximum(self.jumps, 0) * (self.jumps.sum(axis=0) > 0)
        self.infections = self.births @ self.rates
        self.transfers = (self.births - self.jumps) @ self.rates

    @cached_property
    def spreading(self) -> NDArray[np.bool_]:
        """The types that lie on a cycle of transmission. The others have no bearing on R0."""
        links = (self.infections != 0) | (self.transfers != 0)
        _, cycle = connected_components(links, connection="strong")
        closing = ((self.infections > 0) & (cycle[:, None] == cycle)).any(axis=1)
        return np.isin(cycle, cycle[closing])

    @cached_property
    def sojourns(self) -> Floats | None:
        """The inverse of V, among the spreading types. None if a case can last for ever."""
        transfers = self.transfers[np.ix_(self.spreading, self.spreading)]
        slowest = np.linalg.eigvals(transfers).real.min(initial=np.inf)
        if slowest <= 1e-3 * NEGLIGIBLE * np.abs(transfers).max(initial=0):
            return None
        return np.asarray(np.linalg.inv(transfers), dtype=float)

    @cached_property
    def r0(self) -> float:
        """The spectral radius of the next-generation matrix, F times the inverse of V."""
        if self.sojourns is None:
            return math.inf
        generation = self.infections[np.ix_(self.spreading, self.spreading)] @ self.sojourns
        return float(np.abs(np.linalg.eigvals(generation)).max(initial=0))

    @cached_property
    def growth_rate(self) -> float:
        """Early on, the infected grow as exp(rate t). For a map, t counts steps."""
        return self.field.growth(np.linalg.eigvals(self.infections - self.transfers))

    @property
    def infectious(self) -> NDArray[np.bool_]:
        """The types that infect others, or can turn into one that does."""
        reaches = np.isfinite(shortest_path(self.transfers != 0, unweighted=True))
        return np.asarray(reaches[self.infections.any(axis=0)].any(axis=0))

    @property
    def entries(self) -> list[str]:
        """The types in which new cases begin: those that spread the infection, if any do."""
        begins = self.births.any(axis=1)
        chosen = begins & self.spreading if self.spreading.any() else begins
        return [name for name, is_chosen in zip(self.types, chosen, strict=True) if is_chosen]

    @property
    def duration(self) -> float:
        """A time scale: the longest that a case can expect to last, or else the growth's."""
        if self.sojourns is not None and self.sojourns.size:
            return float(self.sojourns.sum(axis=0).max())
        return 1 / (float(np.abs(self.infections - self.transfers).max()) or 1.0)

    def _require_independent_cases(self) -> None:
        model = self.model
        idle = self.field.free_flows(self.healthy)
        for index, transition in enumerate(model.transitions):
            rates, jump = self.rates[index], self.jumps[:, index]
            if jump.min() < 0 and idle[index] > 0:
                fault = "does not slow down as the last cases go"
            elif not np.isfinite(rates).all() or (rates < 0).any():
                fault = "has no finite, positive slope where nobody is infected"
            elif jump.min() < -1 and rates.any():
                fault = "takes several cases at once"
            else:
                continue
            raise NotApplicable(
                f"{place_of(model, transition)} {fault}. R0 and branching theory need each of a "
                "few cases to act alone, at rates in proportion to their number. Write the rate "
                "so, as in min(gamma * I, capacity), or simulate the model."
            )
