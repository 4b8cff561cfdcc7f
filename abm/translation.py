"""Translates a model's formulas into code on lanes.

Two things happen on the way. Whatever is made of parameters alone becomes a numbered constant,
worked out before the run, so that the code depends on the model's structure and not its values.
And the scale is folded into those constants: in `scale * f(counts / scale)`, a mass-action rate
needs no division at all.
"""

import math
from dataclasses import dataclass

import numpy as np

from abm.table import COUNTS
from stimodels.dynamics import Dynamics, Floats
from stimodels.evaluation import evaluate
from stimodels.expressions import (
    TIME,
    Call,
    Expression,
    Name,
    Number,
    Product,
    Sum,
    factors_of,
    names_in,
)
from stimodels.model import Model
from stimodels.structure import depending_on, in_order, watched
from stimodels.transitions import Transition

# What translated formulas, and every kernel, may use.
IMPORTS = """\
from math import nan

from abm import table as at
from abm.elementary import exp, log, power
from abm.lanes import absolute, any_lane, ceil, cos, floor, load, lower, maximum, minimum
from abm.lanes import multiply_add, rows_of, sin, spread, sqrt, store, where
from abm.table import load_stream, store_stream"""

_SCALE = Name("<scale>")  # not a name that a model can have
_RENAMED = {"abs": "absolute", "max": "maximum", "min": "minimum"}


@dataclass(frozen=True)
class _Code:
    """Code that is safe as an operand. The model's value is `text` over scale^`degree`."""

    text: str
    degree: int = 0


class Translation:
    """The code for one model's formulas. `lines` gathers what must be computed before them."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.lines: list[str] = []
        self._constants: dict[Expression, str] = {}
        self._varying = depending_on(model, [*model.compartments, TIME])
        self._codes = {TIME: _Code("now")}
        for name in model.compartments:
            self._codes[name] = _Code(self._identifier(name), degree=1)
        for name in self._derived_in_use():
            code = self._translate(model.derived[name].tree)
            self._codes[name] = _Code(self._identifier(name), code.degree)
            self.lines.append(f"{self._codes[name].text} = {code.text}")

    def count(self, compartment: str) -> str:
        """The variable that holds a compartment's people."""
        return self._codes[compartment].text

    def infected(self) -> str:
        """The total whose fall to zero is extinction."""
        return " + ".join(map(self.count, watched(self.model)))

    def rate(self, transition: Transition) -> str:
        """Events per unit of time among the counts; zero when a source cannot supply one."""
        tree = transition.rate.tree
        whole = tree if isinstance(tree, Product) else Product((tree,))
        code = self._product(whole, to_degree=1).text
        varying = [each for each in factors_of(tree) if not self._is_constant(each)]
        mass_action = not whole.divisors and all(
            isinstance(each, Name) and each.name in self.model.initial for each in varying
        )
        needs = [
            f"({self.count(name)} >= {needed})"
            for name, needed in transition.sources.items()
            if not (mass_action and needed == 1 and Name(name) in varying)
        ]
        return f"where({' & '.join(needs)}, {code}, 0)" if needs else code

    def probability(self, transition: Transition) -> str:
        return self._plain(transition.rate.tree)

    def loads(self) -> list[str]:
        """Code to fetch the counts and constants. Ask for it after all formulas."""
        variables = [*map(self.count, self.model.compartments), *self._constants.values()]
        return [f"{name} = load(table, {COUNTS + row})" for row, name in enumerate(variables)]

    def rows(self) -> int:
        """How many rows of the table that takes."""
        return COUNTS + len(self.model.compartments) + len(self._constants)

    def stores(self) -> list[str]:
        names = map(self.count, self.model.compartments)
        return [f"store(table, {COUNTS + row}, {name})" for row, name in enumerate(names)]

    def constants(self, scale: float) -> Floats:
        """The values of the constants that the formulas so far have asked for."""
        dynamics = Dynamics(self.model)
        values = {**dynamics.values(dynamics.initial_state()), _SCALE.name: scale}
        return np.array([evaluate(tree, values) for tree in self._constants], dtype=float)

    def _identifier(self, name: str) -> str:
        """A user's name never stands alone in code, where it could be a keyword or ours."""
        if name.isascii():
            return f"{name}_"
        return f"name{[*self.model.initial, *self.model.derived].index(name)}"

    def _derived_in_use(self) -> list[str]:
        used = set[str]().union(*(names_in(each.rate.tree) for each in self.model.transitions))
        order = in_order(self.model.derived)
        for name in reversed(order):
            if name in used:
                used |= names_in(self.model.derived[name].tree)
        return [name for name in order if name in used and name in self._varying]

    def _is_constant(self, node: Expression) -> bool:
        return not names_in(node) & self._varying

    def _constant(self, node: Expression) -> str:
        return self._constants.setdefault(node, f"k{len(self._constants)}")

    def _named(self, text: str) -> str:
        """A variable for code that is used twice, which keeps nested formulas from doubling."""
        if text.isidentifier():
            return text
        self.lines.append(f"part{len(self.lines)} = {text}")
        return f"part{len(self.lines) - 1}"

    def _plain(self, node: Expression) -> str:
        """Code for the value that `node` has in the model's equations."""
        return self._unscaled(self._translate(node))

    def _unscaled(self, code: _Code) -> str:
        # A true division: 29 / 100 is 0.29 exactly, so `c - I` reaches 0 and not -1e-17.
        if code.degree == 0:
            return code.text
        return f"({code.text} / {self._constant(_scale_to(code.degree))})"

    def _translate(self, node: Expression) -> _Code:
        if self._is_constant(node):
            return _Code(self._constant(node))
        match node:
            case Name(name):
                return self._codes[name]
            case Sum():
                return self._sum(node)
            case Product():
                return self._product(node)
            case Call("pow", (base, exponent)):
                return self._power(base, exponent)
            case Call(function, arguments):
                inside = ", ".join(map(self._plain, arguments))
                return _Code(f"{_RENAMED.get(function, function)}({inside})")
        raise AssertionError(node)

    def _sum(self, node: Sum) -> _Code:
        terms = [self._translate(each) for each in node.added + node.subtracted]
        if len({term.degree for term in terms}) > 1:
            terms = [_Code(self._unscaled(term)) for term in terms]
        signs = "+" * len(node.added) + "-" * len(node.subtracted)
        text = " ".join(f"{sign} {term.text}" for sign, term in zip(signs, terms, strict=True))
        return _Code(f"({text.removeprefix('+ ')})", terms[0].degree)

    def _product(self, node: Product, to_degree: int | None = None) -> _Code:
        """A product, its constants gathered in one, times a power of the scale if need be."""
        above = [self._translate(each) for each in node.factors if not self._is_constant(each)]
        below = [self._translate(each) for each in node.divisors if not self._is_constant(each)]
        degree = sum(each.degree for each in above) - sum(each.degree for each in below)
        factors = tuple(filter(self._is_constant, node.factors))
        divisors = tuple(filter(self._is_constant, node.divisors))
        if to_degree is not None and to_degree != degree:
            factors, degree = (*factors, _scale_to(to_degree - degree)), to_degree
        coefficient = [self._constant(Product(factors, divisors))] if factors or divisors else []
        varying = [each.text for each in above]
        if not node.divisors:
            return _Code(f"({' * '.join(coefficient + varying)})", degree)
        # The rule of `Product`: zero over anything, zero included, is zero.
        parts = coefficient + ([self._named(" * ".join(varying))] if varying else [])
        text = " / ".join([" * ".join(parts), *(each.text for each in below)])
        zero = " | ".join(f"({part} == 0)" for part in parts)
        return _Code(f"where({zero}, 0, {text})", degree)

    def _power(self, base: Expression, exponent: Expression) -> _Code:
        if isinstance(exponent, Number) and exponent.value in (1, 2, 3, 4):
            code, times = self._translate(base), math.floor(exponent.value)
            return _Code(f"({' * '.join([self._named(code.text)] * times)})", code.degree * times)
        value = self._named(self._plain(base))
        if self._is_constant(base):
            log_size = self._constant(Call("log", (Call("abs", (base,)),)))
        else:
            log_size = f"log(absolute({value}))"
        return _Code(f"power({value}, {self._plain(exponent)}, {log_size})")


def _scale_to(power: int) -> Expression:
    return Call("pow", (_SCALE, Number(power)))


def fill(template: str, **blocks: list[str]) -> str:
    """Put each block of lines in place of its `$name` line, at that line's indentation."""
    lines = []
    for line in template.splitlines():
        indent, dollar, name = line.partition("$")
        lines += [indent + each for each in blocks[name]] if dollar else [line]
    return "\n".join(lines) + "\n"


def label(transition: Transition) -> str:
    """A comment that names a transition. Escaping keeps a user's text from becoming code."""
    return f"  # {transition.name!a}"
