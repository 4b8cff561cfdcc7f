"""What each id of an SBML model stands for, in Fadeout's names and units."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from stimodels import quantities
from stimodels.conditions import Joined, Test, compared
from stimodels.errors import ModelError, located, quoted, suggest
from stimodels.expressions import Expression, Name, Number
from stimodels.sbml.annotation import Annotation
from stimodels.sbml.mathml import Scope, Translator
from stimodels.sbml.names import RESERVED, Names
from stimodels.sbml.refusals import unsupported
from stimodels.sbml.spelling import cancelled, product
from stimodels.sbml.terms import as_term

# Stands for the scale until it is cancelled. No id can be spelled so.
_SCALE = "<scale>"


class Symbols:
    """A species' name stands for its amount, divided by the scale if Fadeout wrote the file."""

    def __init__(self, sbml: Any, own: Annotation | None) -> None:
        self.is_own, self.own = own is not None, own or Annotation()
        values = [*sbml.getListOfCompartments(), *sbml.getListOfParameters()]
        species, reactions = list(sbml.getListOfSpecies()), list(sbml.getListOfReactions())
        definitions = list(sbml.getListOfFunctionDefinitions())
        ids = [each.getId() for each in (*values, *species, *reactions, *definitions)]
        for repeated in (each for each, count in Counter(ids).items() if count > 1):
            raise ModelError(f"the id {quoted(repeated)} is given twice. Rename one.")
        self.values = {each.getId(): each for each in values}
        self.species = {each.getId(): each for each in species}
        self.scale = self._take_scale()
        self.names = Names([*ids, *RESERVED, *self.own.names.values()])
        self.name_of = self._named([*self.values, *self.species])
        self.used: set[str] = set()
        self.transitions = self._named([each.getId() for each in reactions])
        self._stoichiometries = {
            each.getId()
            for reaction in reactions
            for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
        }
        functions = {}
        for each in definitions:
            with located(f"function {each.getId()}"):
                functions[each.getId()] = as_term(each.getMath())
        pi = Number(math.pi) if "pi" in self.name_of.values() else Name("pi")
        self._translator = Translator(functions, pi)

    def assigned(self, target: str, node: Any) -> Expression:
        """The value that the name of `target` gets, when SBML assigns it the formula `node`."""
        self._check(target)
        value = self._translator.expression(node, Scope(self._meaning))
        return self._plain(product([value, *self._volume(target)], self._people(target)))

    def start(self, species: str, value: Expression, *, is_concentration: bool) -> Expression:
        home = [self._meaning(self.species[species].getCompartment())] if is_concentration else []
        return self._plain(product([value, *home], self._people(species)))

    def rate(self, node: Any, local: Mapping[str, str], sources: tuple[str, ...]) -> Expression:
        def meaning(id_: str) -> Expression:
            return Name(local[id_]) if id_ in local else self._meaning(id_)

        value = self._translator.expression(node, Scope(meaning, sources if self.is_own else ()))
        return self._plain(product([value], [Name(_SCALE)] * bool(self.own.scale)))

    def test(self, node: Any) -> Test:
        return self._plain_test(self._translator.test(node, Scope(self._meaning)))

    def is_concentration(self, id_: str) -> bool:
        """Whether formulas mean by `id_` a species' amount divided by its compartment's size."""
        if id_ not in self.species or self.species[id_].getHasOnlySubstanceUnits():
            return False
        home = self.species[id_].getCompartment()
        if home not in self.values:
            raise ModelError(f"the compartment {quoted(home)} of {id_} is not defined.")
        is_sized = self.values[home].getElementName() == "compartment"
        return not is_sized or self.values[home].getSpatialDimensionsAsDouble() != 0

    def _plain(self, node: Expression) -> Expression:
        return cancelled(node, _SCALE, self.scale) if self.own.scale else node

    def _plain_test(self, test: Test) -> Test:
        if isinstance(test, Joined):
            return Joined(test.word, tuple(map(self._plain_test, test.parts)))
        return compared(self._plain(test.left), test.sign, self._plain(test.right))

    def _meaning(self, id_: str) -> Expression:
        if id_ and id_ == self.own.scale:
            return Name(_SCALE)
        self._check(id_)
        self.used.add(id_)
        return product([Name(self.name_of[id_]), *self._people(id_)], self._volume(id_))

    def _volume(self, id_: str) -> list[Expression]:
        is_divided = self.is_concentration(id_)
        return [self._meaning(self.species[id_].getCompartment())] if is_divided else []

    def _people(self, id_: str) -> list[Expression]:
        counts_people = id_ in self.species or id_ in self.own.head_counts
        return [Name(_SCALE)] if self.own.scale and counts_people else []

    def _check(self, id_: str) -> None:
        if id_ in self.values or id_ in self.species:
            return
        if id_ in self.transitions:
            raise unsupported(f"a reaction's id ({id_}) as a value", "Write out its rate.")
        if id_ and id_ in self._stoichiometries:
            raise unsupported(f"variable stoichiometry ({id_})", "Give it as a plain number.")
        if id_ and id_ == self.own.scale:
            raise unsupported(f"a scale ({id_}) that is assigned")
        known = [*self.values, *self.species]
        raise ModelError(f"{quoted(id_)} is not defined. {suggest(id_, known)}")

    def _named(self, ids: list[str]) -> dict[str, str]:
        given = {id_: self.own.names[id_] for id_ in ids if id_ in self.own.names}
        for name in (each for each, count in Counter(given.values()).items() if count > 1):
            raise ModelError(f"Fadeout's annotation gives the name {quoted(name)} twice.")
        taken = {*RESERVED, *given.values()}
        rest = [id_ for id_ in ids if id_ not in given]
        return given | {id_: self.names.new(id_) if id_ in taken else id_ for id_ in rest}

    def _take_scale(self) -> float:
        if not self.own.scale:
            return 1.0
        holder = self.values.pop(self.own.scale, None)
        if holder is None or holder.getElementName() != "parameter":
            raise ModelError(f"the parameter {quoted(self.own.scale)}, the scale, is missing.")
        return quantities.positive(holder.getValue(), "the scale")
