"""What theory asks of a model before it can say anything."""

import numpy as np

from stimodels.dynamics import Dynamics
from stimodels.errors import FadeoutError
from stimodels.model import Model
from stimodels.structure import place_of, timed_transitions


class NotApplicable(FadeoutError):
    """A piece of theory does not hold for this model."""


def require_steady_rates(model: Model) -> None:
    for transition in timed_transitions(model):
        raise NotApplicable(
            f"{place_of(model, transition)} depends on the time t, and this theory is for rates "
            "that do not. Put a parameter in the place of t."
        )


def require_infected(model: Model) -> None:
    if not model.infected:
        raise NotApplicable(
            "the model does not say who is infected. List those compartments at the top of its "
            'file, as in infected = ["I"].'
        )


def require_whole_cases(model: Model, scale: float) -> None:
    """Refuse a start whose infected all vanish in rounding, as those of a model in shares do."""
    dynamics, infected = Dynamics(model), np.isin(model.compartments, model.infected)
    cases = scale * dynamics.initial_state()[infected].sum()
    if cases and not dynamics.initial_counts(scale)[infected].any():
        raise NotApplicable(
            f"the start has {cases:.3g} people infected, which rounds to nobody. Set more first "
            "cases, or raise the scale: the number of people that 1 stands for."
        )
