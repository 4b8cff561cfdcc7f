"""What theory asks of a model before it can say anything."""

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
