"""The sliders that a model gets: what each means, and the values that it can take."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fadeout.viewer.choices import Choices
from fadeout.wording import time_label
from stimodels.people.contacts import Contacts

_ROUND = [digit * 10**power for power in range(5) for digit in (1, 2, 3, 5)]
_REACH = 4  # a parameter's slider goes to about this many times its value


class Dial(NamedTuple):
    """`turn` gives the choices with this dial at one of its `stops`."""

    name: str
    about: str
    unit: str
    value: float
    stops: list[float]
    turn: Callable[[Choices, float], Choices]


def run_dials(choices: Choices, first: Choices) -> list[Dial]:
    """The size and length of the run. The `first` choices, with which it opened, are stops."""
    ends = [first.until * factor for factor in (0.1, 0.25, 0.5, 1, 2, 5, 10)]
    if choices.base.discrete:
        ends = [float(math.ceil(end)) for end in ends]
    rows: list[tuple[str, str, Iterable[float]]] = [("people", "People", _ROUND[1:])]
    if choices.base.infected:
        rows.append(("cases", "Infected at the start", [*range(11), *_ROUND[:13]]))
    rows.append(("until", time_label(choices.base, "Length"), ends))
    return [
        Dial(
            name=label,
            about="",
            unit="",
            value=getattr(choices, field),
            stops=sorted({*stops, getattr(first, field)}),
            turn=partial(_replace, field),
        )
        for field, label, stops in rows
    ]


def parameter_dials(choices: Choices) -> list[Dial]:
    notes = choices.base.notes
    return [
        _dial(choices, name, notes[name].about, notes[name].unit, value, _around(value))
        for name, value in choices.base.parameters.items()
    ]


def contact_dials(choices: Choices) -> list[Dial]:
    own = choices.base.contacts or Contacts({}, choices.contacts)
    if choices.contacts == "network" and not (own.degrees or own.edges):
        about, degree = "mean number of lasting partners", own.mean_degree
        return [_dial(choices, "contacts.mean_degree", about, "", degree, range(1, 21))]
    if choices.contacts != "partnerships":
        return []
    lengths = [float(f"{own.duration * factor / 10:.3g}") for factor in _ROUND[:11]]
    lasts = time_label(choices.base, "mean length of a partnership")
    readiness = "readiness to take a further partner; 0 is monogamy"
    tenths = [tenth / 10 for tenth in range(11)]
    return [
        _dial(choices, "contacts.duration", lasts, "", own.duration, lengths),
        _dial(choices, "contacts.concurrency", readiness, "", own.concurrency, tenths),
    ]


def _dial(
    choices: Choices, key: str, about: str, unit: str, usual: float, stops: Iterable[float]
) -> Dial:
    name, value = key.removeprefix("contacts."), choices.values.get(key, usual)
    return Dial(name, about, unit, value, sorted({*stops, usual}), partial(_move, key))


def _around(value: float) -> list[float]:
    """From 40 to 100 round values, from 0 to a few times `value`."""
    top = _REACH * abs(value)
    if not 1e-300 < top < 1e300:
        top = 1.0
    unit = 10.0 ** math.floor(math.log10(top / 40))
    step = max(unit * digit for digit in (1, 2, 5) if digit == 1 or top / (unit * digit) >= 40)
    sign = -1 if value < 0 else 1
    return [float(f"{sign * index * step:.6g}") for index in range(math.ceil(top / step) + 1)]


def _replace(field: str, choices: Choices, value: float) -> Choices:
    return replace(choices, **{field: value})  # type: ignore[arg-type]


def _move(key: str, choices: Choices, value: float) -> Choices:
    return choices.moved(key, value)
