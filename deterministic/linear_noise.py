"""The linear-noise approximation: Gaussian scatter about the solution of the equations.

With J the Jacobian and B the covariance that events add in unit time, the covariance C obeys
C' = J C + C J^T + B. In people, variances are the scale times C.
"""

import warnings

import numpy as np
from scipy import integrate, linalg

from deterministic.mean_field import MeanField
from deterministic.requirements import NotApplicable, require_no_changes
from stimodels.dynamics import Floats
from stimodels.errors import LimitError
from stimodels.model import Model
from stimodels.structure import timed_transitions

MOST_COMPARTMENTS = 40
MOST_EVALUATIONS = 20_000


def variances(model: Model, times: Floats) -> Floats:
    """Each compartment's variance at scale 1, by (compartment, time), from a known start."""
    if len(model.compartments) > MOST_COMPARTMENTS:
        raise LimitError(f"linear noise is limited to {MOST_COMPARTMENTS} compartments.")
    require_no_changes(model)
    field = MeanField(model)
    if field.model.compartments != model.compartments:
        raise NotApplicable("linear noise does not follow those whom an intervention protects.")
    follow = _iterate if model.discrete else _integrate
    with np.errstate(all="ignore"):
        found = follow(field, times)
    if not np.isfinite(found).all():
        raise _no_slope()
    return np.maximum(found, 0)


def stationary_variances(model: Model, state: Floats) -> Floats:
    """The variances at scale 1 that the scatter settles to, at the equilibrium `state`."""
    field = MeanField(model)
    steps = field.stoichiometry[:, field.flows(0, state) > 0]
    if not steps.any():
        return np.zeros(len(state))
    basis = linalg.orth(steps)
    jacobian, added = (basis.T @ each @ basis for each in _drift_and_noise(field, 0, state))
    if not field.growth(np.linalg.eigvals(jacobian)) < -1e-10 * np.abs(jacobian).max():
        raise NotApplicable("the scatter never settles, as some disturbance is not pulled back.")
    if model.discrete:
        covariance = linalg.solve_discrete_lyapunov(np.eye(len(jacobian)) + jacobian, added)
    else:
        covariance = linalg.solve_continuous_lyapunov(jacobian, -added)
    return np.asarray(np.diag(basis @ covariance @ basis.T).clip(0))


def _drift_and_noise(field: MeanField, time: float, state: Floats) -> tuple[Floats, Floats]:
    """J and B. Events are Poisson; in a step, the moves out of a compartment are multinomial."""
    flows, changes = field.flows(time, state), field.stoichiometry
    added = (changes * flows) @ changes.T
    if field.model.discrete:
        for name, people in zip(field.model.compartments, state, strict=True):
            moved = changes @ (flows * [name in each.sources for each in field.model.transitions])
            added -= np.outer(moved, moved / people) if people > 0 else 0
    jacobian = field.jacobian(time, state)
    if not np.isfinite(jacobian).all():
        raise _no_slope()
    return jacobian, added


def _iterate(field: MeanField, times: Floats) -> Floats:
    if times[-1] > MOST_EVALUATIONS:
        raise _too_long()
    state, covariance = field.start, np.zeros((len(field.start),) * 2)
    found = [np.diag(covariance)]
    for step in range(int(times[-1])):
        jacobian, added = _drift_and_noise(field, step, state)
        jacobian += np.eye(len(state))
        covariance = jacobian @ covariance @ jacobian.T + added
        state = np.maximum(state + field.change(step, state), 0)
        found.append(np.diag(covariance).copy())
    return np.array([found[int(step)] for step in times]).T


def _integrate(field: MeanField, times: Floats) -> Floats:
    count, evaluations = len(field.start), iter(range(MOST_EVALUATIONS))
    if times[-1] == 0:
        return np.zeros((count, 1))

    def derivative(time: float, both: Floats) -> Floats:
        if next(evaluations, None) is None:
            raise _too_long()
        jacobian, added = _drift_and_noise(field, time, both[:count])
        carried = jacobian @ both[count:].reshape(count, count)
        return np.append(field.change(time, both[:count]), carried + carried.T + added)

    def stiff_part(time: float, both: Floats) -> Floats:
        jacobian, identity = field.jacobian(time, both[:count]), np.eye(count)
        carried = np.kron(jacobian, identity) + np.kron(identity, jacobian)
        return np.asarray(linalg.block_diag(jacobian, carried))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="lsoda")
        solution = integrate.solve_ivp(
            derivative,
            (0, times[-1]),
            np.append(field.start, np.zeros(count**2)),
            method="LSODA",
            t_eval=times,
            jac=stiff_part,
            rtol=1e-7,
            atol=field.size * np.repeat([1e-20, 1e-13], [count, count**2]),
            max_step=times[-1] / 1000 if timed_transitions(field.model) else np.inf,
        )
    if not solution.success:
        raise _too_long()
    return np.asarray(solution.y[count :: count + 1])


def _no_slope() -> NotApplicable:
    return NotApplicable("linear noise needs rates with finite slopes all along the solution.")


def _too_long() -> LimitError:
    return LimitError(
        f"linear noise takes more than its limit of {MOST_EVALUATIONS:,} steps. Lower until."
    )
