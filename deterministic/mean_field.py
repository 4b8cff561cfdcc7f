"""A model's mean-field equations: the ODE's right-hand side, or one step of the map."""

import numpy as np

from stimodels.dynamics import Dynamics, Floats
from stimodels.expressions import Name, factors_of
from stimodels.model import Model
from stimodels.structure import stoichiometry

# As a share of the model's size, the level below which a source counts as running dry.
_DRY = 1e-9


class MeanField:
    """The equations, on states in the model's own units (people divided by the scale)."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.dynamics = Dynamics(model)
        self.start = self.dynamics.initial_state()
        self.size = float(self.start.max()) or 1.0
        self.changes = stoichiometry(model).astype(float)
        row = {name: index for index, name in enumerate(model.compartments)}
        # (transition, source) pairs: all of them, and those whose rate would go on draining an
        # empty source.
        pairs = [
            (index, name, Name(name) in factors_of(transition.rate.tree))
            for index, transition in enumerate(model.transitions)
            for name in transition.sources
        ]
        self._sources = [(index, row[name]) for index, name, _ in pairs]
        self._drains = [(index, row[name]) for index, name, vanishes in pairs if not vanishes]

    def flows(self, time: float, state: Floats) -> Floats:
        """How fast each transition moves people or, for a map, how many it moves in a step."""
        # A solver may try a state a rounding error below zero, where a root has no value.
        flows = self.dynamics.rates(np.maximum(state, 0), time)
        for transition, source in self._sources:
            if state[source] <= 0:
                flows[transition] = 0
            elif self.model.discrete:
                flows[transition] *= state[source]
        if not self.model.discrete:
            # A steep ramp in place of a jump to zero lets the solver follow a source that is
            # drained as fast as it fills, which is what large populations do.
            for transition, source in self._drains:
                flows[transition] *= min(state[source] / (_DRY * self.size), 1)
        return flows

    def change(self, time: float, state: Floats) -> Floats:
        """The ODE's derivative or, for a map, the next state less this one."""
        with np.errstate(all="ignore"):
            return np.asarray(self.changes @ self.flows(time, state))

    def check(self, time: float, state: Floats) -> None:
        """Raise a `ModelError` if a rate is impossible in `state`."""
        state = np.maximum(state, 0)
        self.dynamics.check(state, time, self.dynamics.occupied(state))
