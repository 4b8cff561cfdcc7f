"""Solves one model for many sets of values at once, fast enough for fitting.

The equations of `MeanField` are written out as code and compiled. All the sets are stacked into
one system for SciPy's LSODA, so they share its steps: the cost of a call from Python is paid once,
and the difference between two nearby solutions is free of the noise of step control.
"""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numba
import numpy as np
from scipy.integrate import ODEintWarning, odeint

from deterministic.mean_field import DRY
from stimodels.dynamics import ROUNDING, Dynamics, Floats
from stimodels.evaluation import UFUNCS
from stimodels.expressions import TIME, Call, Expression, Name, Number, Product, Sum
from stimodels.model import Model
from stimodels.structure import derived_order, drained_sources, stoichiometry, timed_transitions

_RELATIVE_ERROR = 1e-7
_ABSOLUTE_ERROR = 1e-9  # people
_MOST_STEPS = 5000  # from one output time to the next
_SLACK = 1e-7  # how far the solver's error may take a rate below zero, as a share of the size

# An impossible rate moves nobody, so that it cannot spoil the other sets, and marks its own set.
_TEMPLATE = """\
def change(time, stacked, values, sizes, impossible):
    changes = np.empty_like(stacked)
    for each in range(len(sizes)):
        at, size, possible = each * {width}, sizes[each], True
{body}
        impossible[each] |= not possible
    return changes
"""


class ManyPaths:
    """`tallies`, by (tally, transition), says which events to count beside the compartments."""

    def __init__(self, model: Model, tallies: Floats) -> None:
        self.model = model
        self._changes = np.vstack([stoichiometry(model), tallies])
        self.source = _source(model, self._changes)
        self._change = _compiled(self.source)
        self._is_timed = bool(timed_transitions(model))

    def solve(self, settings: Mapping[str, Floats], times: Floats, sets: int) -> Floats:
        """The people in each compartment, then the tallies so far, by (set, time, variable).

        `settings` holds arrays of parameters or initial values, and `times` rise from 0. A set
        that the model does not allow, or that cannot be solved, gets NaN.
        """
        model = self.model
        starts = np.zeros((sets, len(self._changes)))
        starts[:, : len(model.initial)] = Dynamics(model).initial_state(settings).T
        values = np.empty((sets, len(model.parameters)))
        for column, (name, value) in enumerate(model.parameters.items()):
            values[:, column] = settings.get(name, value)
        paths = np.full((sets, len(times), len(self._changes)), np.nan)
        largest = starts.max(axis=1)
        valid = np.isfinite(largest) & (starts.min(axis=1) >= 0)
        if valid.any():
            paths[valid] = self._follow(starts[valid], values[valid], times)
        return np.asarray(paths * model.scale)

    def _follow(self, starts: Floats, values: Floats, times: Floats) -> Floats:
        sets, width = starts.shape
        sizes = np.maximum(starts.max(axis=1), 1 / self.model.scale)
        impossible = np.zeros(sets, dtype=bool)
        advance = self._iterate if self.model.discrete else self._integrate
        stacked = advance(starts, times, (values, sizes, impossible))
        if stacked is None:
            if sets == 1:
                return np.full((1, len(times), width), np.nan)
            halves = zip(np.array_split(starts, 2), np.array_split(values, 2), strict=True)
            return np.concatenate([self._follow(*half, times) for half in halves])
        if not self.model.discrete:
            # The solver tries states that the solution never visits, so those do not count.
            impossible[:] = False
            for time, state in zip(times, stacked, strict=True):
                self._change(time, state, values, sizes, impossible)
        paths = stacked.reshape(len(times), sets, width).swapaxes(0, 1)
        return np.where(impossible[:, None, None], np.nan, np.maximum(paths, 0))

    def _integrate(self, starts: Floats, times: Floats, rest: tuple[Any, ...]) -> Floats | None:
        band = starts.shape[1] - 1 if len(starts) > 1 else None
        with warnings.catch_warnings():
            warnings.simplefilter("error", ODEintWarning)
            try:
                stacked: Floats = odeint(
                    self._change,
                    starts.ravel(),
                    times,
                    rest,
                    tfirst=True,
                    ml=band,
                    mu=band,
                    rtol=_RELATIVE_ERROR,
                    atol=_ABSOLUTE_ERROR / self.model.scale,
                    hmax=times[-1] / 200 if self._is_timed else 0,
                    mxstep=_MOST_STEPS,
                )
            except ODEintWarning:
                return None
        return stacked if np.isfinite(stacked).all() else None

    def _iterate(self, starts: Floats, times: Floats, rest: tuple[Any, ...]) -> Floats:
        states = [starts.ravel()]
        with np.errstate(all="ignore"):
            for step in range(round(times[-1])):
                states.append(states[-1] + self._change(float(step), states[-1], *rest))
        return np.array([states[round(time)] for time in times])


def _source(model: Model, changes: Floats) -> str:
    """Code for the equations. Every variable is named by its place, never by the user's text."""
    codes = {"pi": repr(math.pi), TIME: "time"}
    codes |= {name: f"values[each, {place}]" for place, name in enumerate(model.parameters)}
    codes |= {name: f"x{place}" for place, name in enumerate(model.compartments)}
    codes |= {name: f"d{place}" for place, name in enumerate(model.derived)}
    lines = [f"x{at} = max(stacked[at + {at}], 0.0)" for at in range(len(model.compartments))]
    for name in derived_order(model):
        lines.append(f"{codes[name]} = {_code(model.derived[name].tree, codes)}")
    low, high = (-ROUNDING, 1 + ROUNDING) if model.discrete else (f"-{_SLACK} * size", "np.inf")
    for place, transition in enumerate(model.transitions):
        flow, tree = f"f{place}", transition.rate.tree
        supplied = " and ".join(f"{codes[name]} > 0" for name in transition.sources) or "True"
        lines += [
            f"{flow} = {_code(tree, codes)} if {supplied} else 0.0",
            f"if not {low} <= {flow} < {high}:",
            f"    {flow}, possible = 0.0, False",
        ]
        for name in transition.sources:
            if model.discrete:
                lines.append(f"{flow} *= {codes[name]}")
            elif name in drained_sources(transition):
                lines.append(f"{flow} *= min({codes[name]} / ({DRY} * size), 1.0)")
    for place, row in enumerate(changes):
        terms = (f"{float(row[column])} * f{column}" for column in np.flatnonzero(row))
        lines.append(f"changes[at + {place}] = {' + '.join(terms) or 0.0}")
    return _TEMPLATE.format(width=len(changes), body="\n".join(" " * 8 + line for line in lines))


def _code(node: Expression, codes: Mapping[str, str]) -> str:
    """One pair of brackets a level, as Python reads no more than 200."""

    def joined(sign: str, nodes: tuple[Expression, ...]) -> str:
        return sign.join(_code(each, codes) for each in nodes)

    match node:
        case Name(name):
            return codes[name]
        case Number(value):
            return repr(float(value))
        case Sum(added, subtracted):
            terms = [joined(" + ", added) or "0.0"]
            return f"({' - '.join(terms + [_code(each, codes) for each in subtracted])})"
        case Product(factors, divisors):
            above = joined(" * ", factors) or "1.0"
            return f"over({above}, {joined(' * ', divisors)})" if divisors else f"({above})"
        case Call(function, arguments):
            return f"np.{UFUNCS[function].__name__}({joined(', ', arguments)})"


def _over(above: float, below: float) -> float:
    """The rule of `Product`: zero over anything, zero included, is zero."""
    return above / below if above else 0.0


@cache
def _compiled(source: str) -> Any:
    compile_ = numba.njit(error_model="numpy")
    names = {"np": np, "over": compile_(_over)}
    exec(source, names)
    return compile_(names["change"])
