"""Solves a model's ODE, or iterates its map."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np
from scipy.integrate import LSODA

from deterministic.mean_field import MeanField
from stimodels import limits
from stimodels.changes import endless_changes
from stimodels.dynamics import Floats
from stimodels.errors import LimitError, located
from stimodels.model import Model
from stimodels.structure import timed_transitions
from stimodels.switches import Signs

RELATIVE_ERROR = 1e-10
SOLVER_STEPS = 200_000

# As shares of the model's size. An infection can come back from a tiny trough, and its timing
# is then only as good as the trough's relative error, so the absolute error is far lower still.
_ABSOLUTE_ERROR = 1e-20
_SETTLED = 1e-9

# Up to so many compartments, the solver's own differences are the cheaper way to a Jacobian.
_FEW = 40

# Equations have no need of whole people, so they may grow much further than a run.
_EXPLODED = 1e100

# So many changes in a row, each within this share of the time, are a switch that chatters.
_CHATTER, _INSTANT = 50, 1e-9


def trajectory(model: Model, times: Floats) -> Floats:
    """The state (compartment, time) at rising `times`, starting at time 0, in model units."""
    field = MeanField(model)
    with located(model.origin):
        if (
            size := len(times) * (len(model.initial) + len(model.derived))
        ) > limits.SOLUTION_VALUES:
            raise LimitError(
                f"the solution would have {size:,} values, and the limit is "
                f"{limits.SOLUTION_VALUES:,}. Ask for fewer times."
            )
        return _advance(field, 0.0, field.start, times)


def first_change(model: Model, until: float) -> float:
    """A time, at most `until`, before which no change is made."""
    if not model.changes:
        return until
    field = MeanField(model)
    state = field.switches.make(0.0, field.start)
    if field.switches.made:
        return 0.0
    end = min(until, field.switches.next_time(0.0, state))
    return _integrate(field, 0.0, state, end, _Path(state, np.array([end])), SOLVER_STEPS)[0]


def settling_time(model: Model) -> float:
    """A time by which the solution has stopped changing, to nine digits of the model's size."""
    field = MeanField(model)
    with located(model.origin):
        return settle(field, field.start)[0]


def settle(field: MeanField, start: Floats, patience: float = 1.0) -> tuple[float, Floats]:
    """When and where the solution from `start` comes to rest. `patience` scales the work."""
    pace = np.abs(field.flows(0, start)).max() / field.size
    first = 1.0 if field.model.discrete or not pace else 0.1 / pace
    time, state = 0.0, start
    for end, reached in _stages(field, start, first, patience):
        moved = np.abs(reached - state)
        # A small compartment that is still growing may be an outbreak about to take off.
        growing = (reached > state * (1 + 1e-6)).any()
        waiting = growing or field.switches.next_time(end, reached) < math.inf
        if moved.max() <= _SETTLED * max(field.size, reached.max()) and not waiting:
            return time or end, reached
        time, state = end, reached
    raise LimitError(
        f"the equations have not settled by time {time:.3g}, so there is no end to solve to. "
        "Give a finite until."
    )


def event_totals(model: Model, until: float) -> Floats:
    """How often each transition happens by `until` in the equations, to about four digits.

    It is for sizing work, and takes any parameter that a change sets at its first value.
    """
    field = MeanField(model)
    # Squares put most of the times early, where the solution moves fastest.
    times = np.arange(until) if model.discrete else until * np.linspace(0, 1, 801) ** 2
    path = trajectory(model, times)
    flows = np.array([field.flows(time, state) for time, state in zip(times, path.T, strict=True)])
    return np.asarray(flows.sum(axis=0) if model.discrete else np.trapezoid(flows, times, axis=0))


def _stages(
    field: MeanField, state: Floats, first: float, patience: float
) -> Iterator[tuple[float, Floats]]:
    """The state at times that grow by a fifth each, for as long as it is worth waiting."""
    time, end, steps = 0.0, first, int(patience * SOLVER_STEPS / 10)
    while end <= (patience * limits.STEPS / 10 if field.model.discrete else first * 1e9):
        try:
            state = _advance(field, time, state, np.array([end]), steps)[:, 0]
        except _OutOfSteps:
            return
        yield end, state
        time, end = end, math.ceil(1.2 * end) if field.model.discrete else 1.2 * end


class _OutOfSteps(LimitError):
    pass


def _advance(
    field: MeanField, time: float, state: Floats, times: Floats, most_steps: int = SOLVER_STEPS
) -> Floats:
    if field.model.discrete:
        return _iterate(field, int(time), state, times)
    path, switches, brief = _Path(state, times), field.switches, 0
    while True:
        state = switches.make(time, state)
        path.states[:, times == time] = state[:, None]
        if time >= times[-1]:
            return np.maximum(path.states, 0)
        began, end = time, min(switches.next_time(time, state), times[-1])
        time, state, level = _integrate(field, time, state, end, path, most_steps)
        if level:  # a comparison with == holds only at the instant that its sides cross
            state = switches.make(time, state, level)
        brief = brief + 1 if time - began < _INSTANT * times[-1] else 0
        if brief > _CHATTER or switches.made > limits.CHANGES_MADE:
            raise endless_changes(time)


class _Path:
    """The states at `times`, filled in as the solver passes them."""

    def __init__(self, state: Floats, times: Floats) -> None:
        self.times, self.states = times, np.repeat(state[:, None], len(times), axis=1)

    def fill(self, solver: LSODA, reached: float) -> None:
        first, last = np.searchsorted(self.times, [solver.t_old, reached], side="right")
        if last > first:
            self.states[:, first:last] = solver.dense_output()(self.times[first:last])


def _iterate(field: MeanField, first: int, state: Floats, times: Floats) -> Floats:
    path, state = np.empty((len(state), len(times))), field.switches.make(first, state)
    for column, last in enumerate(map(int, times)):
        for step in range(first, last):
            field.check(step, state)
            state = np.maximum(state + field.change(step, state), 0)
            if not state.max() < _EXPLODED * field.size:
                _explode(field, step + 1, state)
            state = field.switches.make(step + 1, state)
        path[:, column], first = state, last
    return path


def _integrate(
    field: MeanField, time: float, state: Floats, end: float, path: _Path, most_steps: int
) -> tuple[float, Floats, Signs]:
    """Go on to `end`, or to where a condition's sides cross; those comparisons are returned too.

    The solver is LSODA, which changes method by itself when the equations turn stiff.
    """
    if end - time <= 1e-13 * end:
        return end, state, {}
    solver = LSODA(
        _Derivative(field),
        time,
        state,
        end,
        jac=_jacobian(field) if len(state) > _FEW else None,
        rtol=RELATIVE_ERROR,
        atol=_ABSOLUTE_ERROR * field.size,
        # While nothing moves the steps grow fast, and could leap over a rate's brief pulse.
        max_step=path.times[-1] / 1000 if timed_transitions(field.model) else np.inf,
    )
    signs = field.switches.signs(time, state)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="lsoda")  # a failure is reported as an error
        for _ in range(most_steps):
            solver.step()
            if solver.status == "failed" or solver.t == solver.t_old:
                return *_past_jump(field, solver, time, path), {}
            if signs and field.switches.signs(solver.t, np.maximum(solver.y, 0)) != signs:
                crossing = _crossing(field, solver, signs)
                path.fill(solver, crossing[0])
                return crossing
            _check_step(field, solver.t, solver.y)
            path.fill(solver, solver.t)
            if solver.status == "finished":
                return end, np.maximum(solver.y, 0), {}
    raise _OutOfSteps(
        f"the ODE took the limit of {most_steps:,} steps and reached only time {solver.t:.6g}. "
        "Lower until, or look for a rate that jumps back and forth."
    )


def _past_jump(field: MeanField, solver: LSODA, began: float, path: _Path) -> tuple[float, Floats]:
    """Where to start again, if the solver is stuck only at a rate that jumps with the time.

    It can be, when the jump refills a source that has run dry.
    """
    instant = _INSTANT * path.times[-1]
    time, state = min(solver.t + instant / 10, solver.t_bound), solver.y.clip(0)
    if not timed_transitions(field.model) or solver.t <= began + instant:
        _fail(field, solver.t, solver.y)
    flows = [field.flows(each, state) for each in (solver.t, time)]
    if not np.abs(flows).max() * instant < 1e-6 * field.size:
        _fail(field, solver.t, solver.y)
    path.states[:, (path.times > solver.t) & (path.times < time)] = state[:, None]
    return time, state


def _crossing(field: MeanField, solver: LSODA, signs: Signs) -> tuple[float, Floats, Signs]:
    """The first moment of the solver's last step with other `signs`, by bisection."""
    curve, early, late, state = solver.dense_output(), solver.t_old, solver.t, solver.y.clip(0)
    for _ in range(50):
        middle = (early + late) / 2
        if field.switches.signs(middle, there := curve(middle).clip(0)) == signs:
            early = middle
        else:
            late, state = middle, there
    after = field.switches.signs(late, state)
    return late, state, {each: 0 for each in signs if after[each] == -signs[each]}


def _jacobian(field: MeanField) -> Callable[[float, Floats], Floats]:
    """It only steers the solver's iterations, so a slope that is not finite may be left out."""
    return lambda time, state: np.nan_to_num(field.jacobian(time, state), posinf=0, neginf=0)


class _Derivative:
    """The right-hand side. A NaN would poison the solver's state, so it is explained at once."""

    def __init__(self, field: MeanField) -> None:
        self.field = field

    def __call__(self, time: float, state: Floats) -> Floats:
        change = self.field.change(time, state)
        if not np.isfinite(change).all():
            _fail(self.field, time, state)
        return change


def _check_step(field: MeanField, time: float, state: Floats) -> None:
    if not state.max() < _EXPLODED * field.size:
        _explode(field, time, state)
    # A rate that tends to zero, as r X (1 - X / K) does, may dip below it by the solver's error.
    flows = field.flows(time, state)
    if flows.min() < 0:
        nudges = 1 + 1e3 * RELATIVE_ERROR * np.concatenate(
            [np.eye(len(state)), -np.eye(len(state))]
        )
        nearby = field.dynamics.rates((np.maximum(state, 0) * nudges).T, time)
        wrong = (flows < 0) & (nearby.max(axis=1) < 0)
        field.dynamics.check(np.maximum(state, 0), time, wrong)


def _fail(field: MeanField, time: float, state: Floats) -> NoReturn:
    if not state.max() < limits.explosion(field.size):
        _explode(field, time, state)
    field.check(time, state)
    raise LimitError(
        f"the ODE cannot be followed past time {time:.6g}. Look for a rate that becomes "
        "infinite there, or lower until."
    )


def _explode(field: MeanField, time: float, state: Floats) -> NoReturn:
    name = field.model.compartments[int(np.argmax(state))]
    raise LimitError(
        f"the population explodes: in the equations, {name} has reached {state.max():.3g} by "
        f"time {time:.6g}. Lower until, or add deaths or crowding."
    )
