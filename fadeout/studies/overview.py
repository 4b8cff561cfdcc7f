"""The report on an ensemble by itself, which `fadeout run` gives."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from deterministic.shortfalls import at_risk
from fadeout.equations import left_out_note, shortfall_note, solution
from fadeout.reports.report import Plate, Report
from fadeout.studies.phrases import counted_runs, leaping_note, run_settings
from fadeout.uncertainty import Estimate, quantile, share_estimate
from fadeout.wording import listed, moment, number, percent
from stimodels.dynamics import Dynamics
from stimodels.errors import FadeoutError

if TYPE_CHECKING:
    from fadeout.ensemble import Ensemble

# The most that a spreadsheet opens. Longer paths are in the stored runs alone.
_SHEET_ROWS = 2**20 - 1


def overview(ensemble: Ensemble, *, with_paths: bool = False) -> Report:
    model, outcomes = ensemble.model, ensemble.outcomes
    spread = _spread(outcomes)
    tables = {"outcomes-summary": spread, "outcomes": outcomes.reset_index()}
    if len(ensemble.times):
        tables["summary"] = ensemble.summary()
    if with_paths and len(ensemble) * len(ensemble.times) <= _SHEET_ROWS:
        tables["paths"] = ensemble.to_frame()

    def plates() -> list[Plate]:
        from fadeout.figures.ensembles import bands_plate, outcomes_plate

        over_time = [bands_plate(model, tables["summary"])] if "summary" in tables else []
        return [*over_time, outcomes_plate(model, outcomes)]

    return Report(
        title=f"{model.name}: {counted_runs(len(ensemble), ensemble.engine)}",
        model=model,
        settings=settings_of(ensemble),
        finding=[
            fade_out(ensemble),
            *leaping_note(ensemble.engine),
            *rounding_note(ensemble),
            *_equations_notes(ensemble),
        ],
        brief=spread,
        brief_title="Outcomes of a run",
        tables=tables,
        plates=plates,
        facts={"eliminated": eliminated(ensemble)._asdict()},
    )


def settings_of(ensemble: Ensemble) -> dict[str, Any]:
    arguments = {name: getattr(ensemble, name) for name in ("seed", "until", "scale")}
    return run_settings(ensemble.model, ensemble.engine, runs=len(ensemble), **arguments)


def eliminated(ensemble: Ensemble) -> Estimate:
    """The share of runs that have had a moment with nobody infected."""
    return share_estimate(ensemble.outcomes["extinction_time"].notna().to_numpy())


def fade_out(ensemble: Ensemble) -> str:
    """A paragraph on how many runs lost the infection, and when."""
    model, share = ensemble.model, eliminated(ensemble)
    times = ensemble.outcomes["extinction_time"].dropna()
    who = "The infection" if model.infected else "The population"
    by = f" by {moment(model, ensemble.until)}" if ensemble.until < math.inf else ""
    low, high = percent(share.low), percent(share.high)
    if times.empty:
        text = f"{who} died out in no run{by} (95% interval: up to {high})."
    elif times.max() == 0:
        text = f"Nobody is {'infected' if model.infected else 'present'} at the start."
    else:
        which = f"{percent(share.value)} of runs{by} (95% interval {low} to {high})"
        if share.value == 1:
            which = f"every run{by} (95% interval: from {low})"
        median = moment(model, quantile(times, 0.5))
        text = f"{who} died out in {which}; in half of those, by {median}."
    if not model.infected:
        text += " The model has no `infected` list, so extinction means that nobody is left."
    return text


def rounding_note(ensemble: Ensemble) -> list[str]:
    """A warning, if whole people make the runs start noticeably off the model's initial values."""
    dynamics = Dynamics(ensemble.model)
    wanted = ensemble.scale * dynamics.initial_state()
    counts = dynamics.initial_counts(ensemble.scale)
    moved = [
        f"{name} at {count:,} for {number(value)}"
        for name, value, count in zip(ensemble.model.compartments, wanted, counts, strict=True)
        if abs(count - value) > max(0.01 * value, 1e-9)
    ]
    if not moved:
        return []
    return [
        f"Runs count whole people, so they start with {listed(moved[:4])}. If the model is in "
        "shares or densities, give it a scale: the number of people that 1 stands for."
    ]


def _equations_notes(ensemble: Ensemble) -> list[str]:
    """The warnings that `solve` would give, over the time that the runs lasted."""
    model, end, scale = ensemble.model, ensemble.until, ensemble.scale
    if not at_risk(model):
        return left_out_note(model)
    if end == math.inf:
        end = ensemble.outcomes["extinction_time"].fillna(0).max()
    try:
        solution(model, np.array([end]), scale)
    except FadeoutError:
        return left_out_note(model)  # runs can do what the equations cannot, and need no note on it
    return [*left_out_note(model), *shortfall_note(model, end, scale)]


def _spread(outcomes: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name in outcomes:
        values = outcomes[name].dropna()
        if len(values):
            rows.append((name, values.mean(), values.std(), *quantile(values, [0.05, 0.5, 0.95])))
    return pd.DataFrame(rows, columns=["outcome", "mean", "sd", "q05", "median", "q95"])
