"""`solve`: a model read as equations."""

import pandas as pd
from numpy.typing import ArrayLike

from deterministic.trajectories import settling_time, trajectory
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
    """
    model = as_model(model)
    scale = chosen_scale(model, scale)
    grid = schedule(model, until, times).times
    if grid is None:
        grid = default_times(model, settling_time(model))
    people = scale * trajectory(model, grid)
    columns = dict(zip(model.compartments, people, strict=True))
    columns |= Dynamics(model).reported(people, grid, scale)
    return pd.DataFrame(columns, index=pd.Index(grid, name="time"))
