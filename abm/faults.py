"""Puts into words why a run cannot start or go on."""

from typing import NoReturn

from abm import batches
from stimodels import limits
from stimodels.dynamics import Dynamics, Floats
from stimodels.errors import LimitError, ModelError, located
from stimodels.model import Model
from stimodels.structure import place_of, timed_transitions


def refuse_timed_rates(model: Model) -> None:
    for transition in [] if model.discrete else timed_transitions(model):
        raise ModelError(
            f"{model.origin}: {place_of(model, transition)}: the rate depends on the time t, which "
            "exact runs in continuous time do not allow. `solve` does, and so does a model with "
            "[probabilities]."
        )


def explain(
    model: Model, scale: float, status: int, time: float, counts: Floats, events: float, pace: float
) -> NoReturn:
    """Raise the error for a driver's `status`, from the run at fault."""
    with located(model.origin):
        if status == batches.IMPOSSIBLE_RATE:
            dynamics = Dynamics(model)
            dynamics.check(counts / scale, time, dynamics.supplied(counts))
            raise ModelError(f"a rate at time {time:.6g} is too large, or has a negative part.")
        if status == batches.EXPLODED:
            raise LimitError(
                f"the population explodes: in one run {model.compartments[counts.argmax()]} has "
                f"reached {counts.max():.3g} by time {time:.6g}. Lower until, or add deaths or "
                "crowding."
            )
        if status == batches.ENDLESS:
            spent = f"{limits.STEPS:,} steps" if model.discrete else f"{events:.2g} events"
            raise LimitError(
                f"a run to extinction was still going after the limit of {spent}, at time "
                f"{time:.6g}, and may never end. Give a finite until."
            )
        raise LimitError(
            f"one run has {pace:.3g} events per unit of time at time {time:.6g}, so it would pass "
            f"the limit of {limits.EVENTS:.0e} events. Lower until, the scale or the fastest rates."
        )
