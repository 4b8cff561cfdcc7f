"""`solve`: a model read as equations."""

import warnings

import pandas as pd
from numpy.typing import ArrayLike

from deterministic.shortfalls import first_shortfall
from deterministic.trajectories import settling_time, trajectory
from fadeout.cautions import Caution
from fadeout.wording import moment
from stimodels.dynamics import Dynamics
from stimodels.loading import Source, as_model
from stimodels.model import Model
from stimodels.schedule import chosen_scale, default_times, schedule


def solve(
    model: Model | Source,
    *,
    until: float | None = None,
    times: ArrayLike | None = None,
    scale: float | None = None,
) -> pd.DataFrame:
    """Solve a model's ODE, or iterate its map if it is in discrete time.

    The result is indexed by time and is in people: a column a compartment, then any derived
    values. The arguments are those of `simulate`; `until=math.inf` goes on until nothing changes.

    It warns if a rate would take people from an empty compartment. None are taken, so the solution
    then differs from that of the equations as written.
    """
    model = as_model(model)
    scale = chosen_scale(model, scale)
    grid = schedule(model, until, times).times
    if grid is None:
        grid = default_times(model, settling_time(model))
    people = scale * trajectory(model, grid)
    for note in shortfall_note(model, grid[-1]):
        warnings.warn(note, Caution, stacklevel=2)
    columns = dict(zip(model.compartments, people, strict=True))
    columns |= Dynamics(model).reported(people, grid, scale)
    return pd.DataFrame(columns, index=pd.Index(grid, name="time"))


def shortfall_note(model: Model, until: float) -> list[str]:
    """A paragraph, if an empty source holds a transition back by `until`."""
    found = first_shortfall(model, until)
    if found is None:
        return []
    when = moment(model, found.time) if found.time else "the start"
    return [
        f"In the ODE, {found.source} is empty at {when}, and '{found.transition}' can then take "
        f"only those who arrive. The equations as written would take {found.source} below zero, so "
        "from there on neither the ODE nor the runs follow them. If that is not meant, change the "
        f"values, or make that rate fall to zero with {found.source}."
    ]
