"""Sorts an SBML model's species, parameters and sizes into Fadeout's three kinds of value."""

import math
from collections.abc import Iterable
from typing import Any

from stimodels.errors import ModelError, located
from stimodels.evaluation import Value, evaluate
from stimodels.expressions import (
    TIME,
    Call,
    Expression,
    Formula,
    Name,
    Number,
    Product,
    Sum,
    children,
    names_in,
)
from stimodels.sbml.mathml import number
from stimodels.sbml.refusals import unsupported
from stimodels.sbml.symbols import Symbols
from stimodels.structure import in_order


class Values:
    """`parameters`, `initial` and `derived` by Fadeout's names, complete after `settle`."""

    def __init__(self, sbml: Any, symbols: Symbols) -> None:
        self.symbols = symbols
        self.parameters: dict[str, float] = {}
        self.notes: dict[str, dict[str, str]] = {}
        self.initial: dict[str, Expression] = {}
        self.derived = self._assignments(sbml.getListOfRules(), "rule for")
        self.ruled = set(self.derived)
        self._starts = self._assignments(
            sbml.getListOfInitialAssignments(), "initial assignment to"
        )
        for name in self.ruled & self._starts.keys():
            raise ModelError(f"{name} has both a rule and an initial assignment. Keep one.")
        for id_, species in symbols.species.items():
            if (name := symbols.name_of[id_]) not in self.ruled:
                with located(f"species {id_}"):
                    is_assigned = name in self._starts
                    start = self._starts.pop(name) if is_assigned else self._start(species)
                    self.initial[name] = start
        self.at_start: dict[str, Value] = {"pi": math.pi, TIME: 0.0}
        self._unsigned: set[str] = set()
        self._whole: set[str] = set()
        self._varying: set[str] = set()

    def add(self, name: str, element: Any) -> None:
        """A parameter or a size, as its element gives it."""
        is_size = element.getElementName() == "compartment"
        if not _has_value(element):
            raise ModelError(
                f"{element.getElementName()} {element.getId()} is used, but has no "
                f"{'size' if is_size else 'value'}. Give it one."
            )
        value = element.getSize() if is_size else element.getValue()
        if math.isinf(value):
            self.derived[name] = number(value)
            return
        self.parameters[name] = value
        if self.symbols.is_own:
            self.notes[name] = self.symbols.own.notes.get(element.getId(), {})
        elif element.getName() != element.getId():
            self.notes[name] = {"about": element.getName()}

    def settle(self, changed: set[str]) -> None:
        """Call it once all formulas are read, with the names that events set."""
        symbols, own_order = self.symbols, list(self.parameters)
        for id_, element in symbols.values.items():
            name = symbols.name_of[id_]
            is_given = element.getElementName() == "parameter" and _has_value(element)
            is_wanted = is_given or id_ in symbols.used or name in changed
            if is_wanted and name not in self.ruled and name not in self._starts:
                self.add(name, element)
        self.parameters |= {name: self.parameters.pop(name) for name in own_order}
        self.at_start |= self.parameters
        trees = {**self.derived, **self.initial, **self._starts}
        self._varying = {TIME, *changed, *self.initial}
        self._unsigned = {TIME, "pi", *self.initial, *self.parameters} - (changed - {*self.initial})
        self._unsigned -= {name for name, value in self.parameters.items() if value < 0}
        self._whole = set(self.initial)
        for name in in_order({name: Formula("", tree) for name, tree in trees.items()}):
            self.at_start[name] = evaluate(trees[name], self.at_start)
            if name not in self.initial:
                self._place(name, trees[name], changed)
        for name in () if symbols.is_own else self.initial:
            if not _is_whole(self.at_start[name]):
                raise unsupported(
                    f"the fractional amount {self.at_start[name]:.10g} of {name}",
                    "An amount is a number of individuals: give the model in whole numbers.",
                )

    def is_unsigned(self, node: Expression) -> bool:
        """Whether `node` is sure never to be negative."""
        match node:
            case Name(name):
                return name in self._unsigned
            case Call("abs" | "exp" | "sqrt", _):
                return True
            case Call("max", arguments):
                return any(map(self.is_unsigned, arguments))
            case Call("pow", arguments):
                return self.is_unsigned(arguments[0])
            case Call("cos" | "log" | "sin", _) | Sum(_, [_, *_]):
                return self._is_fixed(node) and evaluate(node, self.at_start) >= 0
        return all(map(self.is_unsigned, children(node)))

    def is_whole(self, node: Expression) -> bool:
        """Whether `node` is sure to be a whole number throughout a run."""
        if self._is_fixed(node):
            return _is_whole(evaluate(node, self.at_start))
        match node:
            case Name(name):
                return name in self._whole
            case Call("floor" | "ceil", _):
                return True
            case Product(factors, divisors):
                fixed = Product(tuple(filter(self._is_fixed, factors)), divisors)
                rest = [each for each in factors if not self._is_fixed(each)]
                return self._is_fixed(fixed) and all(map(self.is_whole, [fixed, *rest]))
            case Sum() | Call("abs" | "max" | "min", _):
                return all(map(self.is_whole, children(node)))
        return False

    def made_of(self, nodes: Iterable[Expression]) -> set[str]:
        """The names in `nodes`, and in the derived values that they use."""
        found, waiting = set[str](), [name for node in nodes for name in names_in(node)]
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += names_in(self.derived.get(name, Number(0)))
        return found

    def _is_fixed(self, node: Expression) -> bool:
        return not names_in(node) & self._varying

    def _place(self, name: str, tree: Expression, changed: set[str]) -> None:
        """An initial assignment stays a formula, unless that would go on changing."""
        if name not in self.ruled and (name in changed or not self._is_fixed(tree)):
            self.derived.pop(name, None)
            self.parameters[name] = float(self.at_start[name])
            if name not in changed and self.parameters[name] >= 0:
                self._unsigned.add(name)
            return
        self.derived[name] = tree
        for kind, holds in (
            (self._unsigned, self.is_unsigned(tree)),
            (self._whole, self.is_whole(tree)),
            (self._varying, not self._is_fixed(tree)),
        ):
            if holds:
                kind.add(name)

    def _assignments(self, elements: Any, kind: str) -> dict[str, Expression]:
        found: dict[str, Expression] = {}
        for element in elements:
            is_rule = element.getElementName() == "assignmentRule"
            target = element.getVariable() if is_rule else element.getSymbol()
            with located(f"{kind} {target}"):
                value = self.symbols.assigned(target, element.getMath())
                if found.setdefault(self.symbols.name_of[target], value) is not value:
                    raise ModelError("it is given twice. Keep one.")
        return found

    def _start(self, species: Any) -> Expression:
        is_amount = species.isSetInitialAmount()
        if is_amount == species.isSetInitialConcentration():
            raise ModelError("give it one initial amount or concentration.")
        value = species.getInitialAmount() if is_amount else species.getInitialConcentration()
        return self.symbols.start(species.getId(), number(value), is_concentration=not is_amount)


def _has_value(element: Any) -> bool:
    if element.getElementName() == "compartment":
        return element.isSetSize() and not math.isnan(element.getSize())
    return element.isSetValue() and not math.isnan(element.getValue())


def _is_whole(value: float) -> bool:
    """To within rounding, as a concentration of 0.1 in a volume of 30 is."""
    return math.isfinite(value) and math.isclose(value, round(value), rel_tol=1e-13, abs_tol=0)
