"""What the page's controls say, and the model that they describe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fadeout.arguments import chosen_seed
from fadeout.equations import solve
from fadeout.wording import counted
from stimodels.dynamics import Dynamics
from stimodels.errors import FadeoutError
from stimodels.frozen import Frozen
from stimodels.loading import catalogue
from stimodels.model import Model
from stimodels.people import population
from stimodels.people.contacts import KINDS
from stimodels.structure import is_watched

MOST_DRAWN = 1000
USUAL_PEOPLE = 500  # for a model that has too many of its own to draw
_USUAL_CASES = 20  # enough that most runs take off


@dataclass(frozen=True)
class Choices:
    """`values` has the parameters, and settings such as "contacts.duration", that were moved."""

    base: Model
    people: int
    cases: int
    until: float
    contacts: str
    seed: int  # or whatever was typed, which a forecast checks
    values: Mapping[str, float] = Frozen({})

    def moved(self, name: str, value: float) -> "Choices":
        return replace(self, values=Frozen({**self.values, name: value}))

    def model(self) -> Model:
        """It has its own scale, end and contacts, so its file and the seed repeat the run."""
        others = {f"contacts.{key}" for keys in KINDS.values() for key in keys}
        others -= {f"contacts.{key}" for key in KINDS[self.contacts]}
        values = {name: value for name, value in self.values.items() if name not in others}
        model = self.base.set(**{**values, "contacts.kind": self.contacts})
        size, scale = Dynamics(model).initial_state().sum(), model.scale
        if size and self.people != _head_count(model, scale)[0]:
            scale = float(self.people / size)
        model = replace(model, scale=scale, until=self.until)
        if not model.infected or self.cases == _head_count(model, scale)[1]:
            return model
        return _with_cases(model, self.cases)


def opening(base: Model, seed: int | None) -> Choices:
    """Choices that make `base` worth watching: as it stands, if its people can all be drawn."""
    people, cases = _head_count(base, base.scale)
    is_bound = bool(base.contacts and base.contacts.edges)  # to the people whom a file lists
    size = Dynamics(base).initial_state().sum()
    if size and not is_bound and not 2 <= people < MOST_DRAWN:
        people = USUAL_PEOPLE
        cases = max(_head_count(base, people / size)[1], _USUAL_CASES)
    pairs_off = base.origin in catalogue() and not base.discrete
    usual = "partnerships" if pairs_off else "mixed"
    contacts = base.contacts.kind if base.contacts else usual
    until = base.until if base.until < math.inf else _settling_time(base)
    return Choices(base, people, cases, until, contacts, chosen_seed(seed))


def contact_kinds(base: Model) -> list[str]:
    if base.discrete:
        return ["mixed"]
    own = base.contacts.kind if base.contacts else None
    return [kind for kind in KINDS if kind != "recorded" or kind == own]


def _head_count(model: Model, scale: float) -> tuple[int, int]:
    """The people at the start, and how many of them are infected."""
    counts = Dynamics(model).initial_counts(scale)
    return int(counts.sum()), int(counts[np.isin(model.compartments, model.infected)].sum())


def _settling_time(model: Model) -> float:
    """A round time by which the equations have come to rest."""
    time = max(float(solve(model).index[-1]), 1.0)
    unit = 10 ** math.floor(math.log10(time))
    return float(math.ceil(time / unit) * unit)


def _with_cases(model: Model, cases: int) -> Model:
    """`model` with so many infected at the start, and as many people of each sex as before."""
    names, scale, infected = np.array(model.compartments), model.scale, is_watched(model)
    before, sexes = Dynamics(model).initial_state(), population.sex_of(model)
    shares = before[infected] if before[infected].any() else np.ones(infected.sum())
    after = before.copy()
    after[infected] = population.apportion(cases, shares) / scale
    for index in np.flatnonzero(infected):
        own = ~infected & (sexes == sexes[index])
        donor = np.where(own if own.any() else ~infected, after, -np.inf).argmax()
        after[donor] -= after[index] - before[index]
    if infected.all() or (scale * after < -0.5).any():
        raise FadeoutError(
            f"there are too few susceptible people to start with {counted(cases, 'case')}. "
            "Choose more people, or fewer infected."
        )
    # An initial value such as "c1 - Im" follows by itself, and keeps its formula.
    after = after.clip(0)
    model = model.set(**dict(zip(names[infected].tolist(), after[infected], strict=True)))
    behind = ~np.isclose(Dynamics(model).initial_state(), after)
    return model.set(**dict(zip(names[behind].tolist(), after[behind], strict=True)))
