"""Gives a model the numbers of people that a table says there are."""

import numpy as np

from fadeout.fitting.observations import Observations, Series
from fadeout.wording import listed, number
from stimodels.dynamics import Dynamics
from stimodels.errors import FadeoutError
from stimodels.expressions import names_in
from stimodels.loading import catalogue, load
from stimodels.model import Model


def start_of(model: Model) -> dict[str, float]:
    """The initial state, by compartment."""
    return dict(zip(model.compartments, map(float, Dynamics(model).initial_state()), strict=True))


def size_of(model: Model, series: Series) -> float:
    """How many people the model starts with, of those whom `series` might count."""
    start = start_of(model)
    return model.scale * sum(start[name] for name in series.members)


def census(model: Model, found: Observations) -> dict[str, float]:
    """The people at time 0, if the table accounts for everyone at every time."""
    rows = found.rows[found.rows["series"].isin(model.compartments)]
    people = rows.pivot(index="end", columns="series", values="count")
    totals = people.reindex(columns=model.compartments).sum(axis=1, skipna=False)
    if people.empty or people.index[0] != 0 or not (totals == totals.iloc[0]).all():
        return {}
    return {str(name): count / model.scale for name, count in people.iloc[0].items()}


def populate(model: Model, found: Observations, insist: bool) -> tuple[Model, list[str]]:
    """The model with the table's people, and a note of what was done.

    A size that the user chose stands, unless they `insist` on the table's.
    """
    if everyone := census(model, found):
        return model.set(**everyone), ["The first row counts everyone, so it is the model's start."]
    taken, kept, illustrative = list[str](), list[str](), list[str]()
    original = model
    for series in found.series:
        if series.name in model.initial or len(series.members) < 2:
            continue
        is_illustrative = _is_illustrative(original, series)
        if series.population > 0 and (insist or is_illustrative):
            model = _resized(model, series)
            taken.append(f"{number(series.population)} for {series.name}")
        else:
            sizes = illustrative if is_illustrative else kept if series.population > 0 else []
            sizes.append(f"{number(size_of(model, series))} for {series.name}")
    notes = [
        (taken, "The model takes the mean populations as those at risk: {}."),
        (
            kept,
            "The model keeps its own, {}; name the column as the population to use the table's.",
        ),
        (illustrative, "Those at risk are the catalogue's illustrative {}. Set them if you can."),
    ]
    return model, [text.format(listed([*dict.fromkeys(sizes)])) for sizes, text in notes if sizes]


def check_room(model: Model, found: Observations, unknowns: list[str]) -> None:
    """Refuse a prevalence above the population, if that can neither grow nor be estimated."""
    makers = {*model.initial} - {*model.infected}
    if makers.union(*(names_in(model.initial[name].tree) for name in makers)) & (
        {*unknowns} - {*model.infected}
    ):
        return
    for series in found.series:
        grows = any(each.change(series.members) > 0 for each in model.transitions)
        most, size = found.of(series)["count"].max(), size_of(model, series)
        if (
            not series.is_incidence
            and not grows
            and series.name not in model.initial
            and most > size
        ):
            raise FadeoutError(
                f"the prevalence among {series.name} reaches {most:,.0f}, but the model has only "
                f"{number(size)} of them. Set its population, or give a column of populations."
            )


def _is_illustrative(model: Model, series: Series) -> bool:
    if model.origin.lower() not in catalogue():
        return False
    shipped = load(model.origin)
    return {*series.members} <= {*shipped.initial} and bool(
        np.isclose(size_of(shipped, series), size_of(model, series))
    )


def _resized(model: Model, series: Series) -> Model:
    """Every compartment of the series grows in proportion, through its size parameter if any."""
    start, now = start_of(model), size_of(model, series)
    ratio = series.population / now
    used = set[str]().union(*(names_in(model.initial[name].tree) for name in series.members))
    sizes = [
        name
        for name, value in model.parameters.items()
        if name in used and np.isclose(value * model.scale, now)
    ]
    values = {name: model.parameters[name] * ratio for name in sizes}
    plain = [name for name in series.members if not names_in(model.initial[name].tree)]
    resized = model.set(**values, **{name: start[name] * ratio for name in plain})
    if np.isclose(size_of(resized, series), series.population):
        return resized
    return model.set(**{name: start[name] * ratio for name in series.members})
