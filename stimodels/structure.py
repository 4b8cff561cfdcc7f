"""What follows from the form of a model, whatever its parameters' values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stimodels.errors import ModelError
from stimodels.expressions import TIME, Expression, Formula, Name, Number, Product, Sum, names_in
from stimodels.transitions import Transition

if TYPE_CHECKING:
    from stimodels.model import Model


def in_order(formulas: Mapping[str, Formula]) -> list[str]:
    """The names of `formulas`, each after all those that it is made of."""
    needs = {
        name: sorted(names_in(formula.tree) & formulas.keys()) for name, formula in formulas.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise ModelError(
            f"values are defined in a cycle: {cycle}. Give one of them a value of its own."
        ) from None


def depending_on(model: Model, names: Iterable[str]) -> set[str]:
    """`names`, and the derived values that are made of any of them."""
    found = set(names)
    for name in in_order(model.derived):
        if names_in(model.derived[name].tree) & found:
            found.add(name)
    return found


def timed_transitions(model: Model) -> list[Transition]:
    """The transitions whose rates depend on the time `t`."""
    timed = depending_on(model, [TIME])
    return [each for each in model.transitions if names_in(each.rate.tree) & timed]


def stoichiometry(model: Model) -> NDArray[np.int64]:
    """The change in each compartment (row) that one event of each transition (column) makes."""
    return np.array(
        [[each.change([name]) for each in model.transitions] for name in model.compartments]
    )


def watched(model: Model) -> tuple[str, ...]:
    """The compartments whose emptying is extinction: the infected or, with no such list, all."""
    return model.infected or model.compartments


def is_watched(model: Model) -> NDArray[np.bool_]:
    """For each compartment, whether it is `watched`."""
    return np.isin(model.compartments, watched(model))


def new_infections(model: Model, transition: Transition) -> int:
    """How many infections one event makes: the rise, if any, in the infected total."""
    return max(transition.change(model.infected), 0)


def place_of(model: Model, transition: Transition) -> str:
    """Where a transition stands in the model file, for messages."""
    return f"[{'probabilities' if model.discrete else 'transitions'}] {transition.name}"


def head_counts(model: Model) -> set[str]:
    """The names that count people: compartments, and derived sums and differences of them.

    Results multiply these by the scale. Other derived values, such as shares and forces of
    infection, are reported as the equations have them.
    """
    people = set(model.compartments)

    def counts_people(node: Expression) -> bool:
        match node:
            case Name(name):
                return name in people
            case Sum(added, subtracted):
                return any(map(counts_people, added + subtracted))
            case Product(factors, divisors):
                named = [each for each in factors if not isinstance(each, Number)]
                plain = all(isinstance(each, Number) for each in divisors)
                return plain and len(named) == 1 and counts_people(named[0])
            case _:
                return False

    for name in in_order(model.derived):
        if counts_people(model.derived[name].tree):
            people.add(name)
    return people
