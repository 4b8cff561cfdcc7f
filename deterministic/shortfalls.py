"""Finds where a model's solution stops being that of its equations as written.

A transition never takes from an empty source. If its rate does not vanish with that source, the
equations as written would go below zero there, and the solution holds the transition back instead.
"""

from typing import NamedTuple

import numpy as np

from deterministic.mean_field import MeanField
from stimodels.dynamics import Floats
from stimodels.model import Model
from stimodels.structure import drained_sources, timed_transitions

# As a share of the model's size, the flow that must be withheld in all before it counts. It is far
# above what a rate such as b * (N - I) loses to rounding while it empties S.
_NOTICED = 1e-6


class Shortfall(NamedTuple):
    time: float  # since when the source has been empty
    transition: str
    source: str


def at_risk(model: Model) -> list[int]:
    """The transitions whose rate lacks one of their sources as a factor, by index."""
    return [
        index
        for index, transition in enumerate(model.transitions)
        if not model.discrete and drained_sources(transition)
    ]


def first_shortfall(model: Model, until: float) -> Shortfall | None:
    """When an empty source first holds a transition back, in an ODE that is solvable to `until`.

    It looks no further than the model's first change.
    """
    # SciPy's solvers are slow to import, and `at_risk` has no need of them.
    from scipy.integrate import solve_ivp

    from deterministic.trajectories import first_change

    watched = at_risk(model)
    if not watched or not (until := min(until, first_change(model, until))):
        return None
    field, size = MeanField(model), len(model.compartments)

    def change(time: float, values: Floats) -> Floats:
        """Of the state and, after it, of what each watched transition has been denied."""
        state = values[:size]
        flows, written = field.flows(time, state), field.dynamics.rates(np.maximum(state, 0), time)
        denied = np.nan_to_num(written[watched], posinf=0).clip(0) - flows[watched].clip(0)
        return np.concatenate([field.stoichiometry @ flows, denied])

    def noticed(_: float, values: Floats) -> float:
        return float(values[size:].max() - _NOTICED * field.size)

    noticed.terminal = True  # type: ignore[attr-defined]
    with np.errstate(all="ignore"):
        path = solve_ivp(
            change,
            (0, until),
            np.concatenate([field.start, np.zeros(len(watched))]),
            "LSODA",
            events=noticed,
            rtol=1e-8,
            atol=field.size * np.repeat([1e-20, 1e-3 * _NOTICED], [size, len(watched)]),
            max_step=until / 1000 if timed_transitions(model) else np.inf,
        )
    if not len(path.t_events[0]):
        return None
    state, denied = np.split(path.y[:, -1], [size])
    transition = model.transitions[watched[int(denied.argmax())]]
    source = min(transition.sources, key=lambda name: state[model.compartments.index(name)])
    never_filled = path.y[model.compartments.index(source)].max() < _NOTICED * field.size
    return Shortfall(0.0 if never_filled else float(path.t[-1]), transition.name, source)
