"""Formulas as one list of steps, for a solver that wants them in one state after another.

A step is one operation on two earlier results. Whatever several formulas share is one step, and no
tree is walked. The arithmetic is that of `evaluate`, in the same order.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stimodels.evaluation import UFUNCS, Value
from stimodels.expressions import Call, Expression, Name, Number, Product, Sum


class Step(NamedTuple):
    """Places on the tape. A function of one argument has that as both `left` and `right`."""

    operation: str  # "+", "-", "*", "/", or a function's name
    left: int
    right: int


class Tape:
    """The formulas `trees`. They may use those of `derived`, each of which may use earlier ones.

    Attributes:
        inputs: The place of each name that needs a value.
        steps: By the place that each fills, in an order that works.
        outputs: The place of each of `trees`.
    """

    def __init__(self, trees: Sequence[Expression], derived: Mapping[str, Expression]) -> None:
        self._places: dict[str | float | Step, int] = {}
        self._derived: dict[str, int] = {}
        for name, tree in derived.items():
            self._derived[name] = self._record(tree)
        self.outputs = [self._record(tree) for tree in trees]
        self.inputs = {key: at for key, at in self._places.items() if isinstance(key, str)}
        self.steps = {at: key for key, at in self._places.items() if isinstance(key, Step)}
        self._blank = [0.0 if isinstance(key, str | Step) else key for key in self._places]
        self._calls = [(at, _OPERATIONS[name], x, y) for at, (name, x, y) in self.steps.items()]

    def __call__(self, values: Mapping[str, Value]) -> list[Value]:
        """The number in every place, from a single number for each of `inputs`."""
        held = self._blank.copy()
        for name, place in self.inputs.items():
            held[place] = values[name]
        with np.errstate(all="ignore"):
            for place, operation, left, right in self._calls:
                held[place] = operation(held[left], held[right])
        return held

    def results(self, values: Mapping[str, Value]) -> NDArray[np.float64]:
        """The value of each of `trees`."""
        held = self(values)
        return np.array([held[place] for place in self.outputs], dtype=float)

    def _record(self, node: Expression) -> int:
        match node:
            case Name(name):
                return self._derived[name] if name in self._derived else self._place(name)
            case Number(value):
                return self._place(float(value))
            case Sum(added, subtracted):
                first, *rest = added or (Number(0),)
                return self._fold("-", self._fold("+", self._record(first), rest), subtracted)
            case Product(factors, divisors):
                above = self._product(factors)
                return self._place(Step("/", above, self._product(divisors))) if divisors else above
            case Call(function, arguments):
                places = [self._record(each) for each in arguments]
                return self._place(Step(function, places[0], places[-1]))

    def _product(self, factors: Sequence[Expression]) -> int:
        first, *rest = factors or (Number(1),)
        return self._fold("*", self._record(first), rest)

    def _fold(self, operation: str, place: int, nodes: Sequence[Expression]) -> int:
        for node in nodes:
            place = self._place(Step(operation, place, self._record(node)))
        return place

    def _place(self, key: str | float | Step) -> int:
        return self._places.setdefault(key, len(self._places))


def _over(above: Value, below: Value) -> Value:
    """The rule of `Product`. Python's own division would raise an error at zero."""
    return 0.0 if not above else above / below if below else np.divide(above, below)


def _of_two(ufunc: np.ufunc) -> Callable[[Value, Value], Value]:
    return ufunc if ufunc.nin == 2 else lambda left, _: ufunc(left)


_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _over} | {
    name: _of_two(ufunc) for name, ufunc in UFUNCS.items()
}
