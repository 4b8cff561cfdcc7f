"""Drives the general-purpose simulators on a model of mass-action reactions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gillespy2
import libsbml
import numpy as np
import rebop
import roadrunner

Simulate = Callable[[int, int], list[float]]


@dataclass(frozen=True)
class Reactions:
    initial: dict[str, int]
    reactions: list[tuple[float, list[str], list[str]]]  # constant, reactants, products
    until: float
    intervals: int
    checked: str  # the species whose final count is compared


def _rebop_model(system: Reactions) -> rebop.Gillespie:
    model = rebop.Gillespie()
    for reaction in system.reactions:
        model.add_reaction(*reaction)
    model.run(system.initial, system.until, system.intervals)  # sets the inner call's start
    return model


def rebop_inner(system: Reactions) -> Simulate:
    """The compiled call under rebop's public one, which builds no labelled array."""
    run = _rebop_model(system).gillespie.run
    return lambda runs, seed: [
        run(system.until, system.intervals, params={}, seed=seed * 2**32 + i)[1][system.checked][-1]
        for i in range(runs)
    ]


def rebop_public(system: Reactions) -> Simulate:
    model = _rebop_model(system)

    def simulate(runs: int, seed: int) -> list[float]:
        rng = np.random.default_rng(seed)
        paths = (
            model.run(system.initial, system.until, system.intervals, rng=rng) for _ in range(runs)
        )
        return [path[system.checked].to_numpy()[-1] for path in paths]

    return simulate


def gillespy(system: Reactions) -> Simulate:
    """GillesPy2's C++ solver, as it compiles by default."""
    model = gillespy2.Model(name="benchmark")
    for name, count in system.initial.items():
        model.add_species(gillespy2.Species(name=name, initial_value=count, mode="discrete"))
    for index, (constant, reactants, products) in enumerate(system.reactions):
        model.add_parameter(gillespy2.Parameter(name=f"k{index}", expression=constant))
        sides = [{name: side.count(name) for name in side} for side in (reactants, products)]
        model.add_reaction(
            gillespy2.Reaction(f"r{index}", reactants=sides[0], products=sides[1], rate=f"k{index}")
        )
    model.timespan(np.linspace(0, system.until, system.intervals + 1))
    solver = gillespy2.SSACSolver(model=model)
    return lambda runs, seed: [
        path[system.checked][-1] for path in solver.run(number_of_trajectories=runs, seed=seed)
    ]


def libroadrunner(system: Reactions) -> Simulate:
    runner = roadrunner.RoadRunner(_sbml(system))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.timeCourseSelections = list(system.initial)

    def simulate(runs: int, seed: int) -> list[float]:
        runner.integrator.seed = seed
        finals = []
        for _ in range(runs):
            runner.reset()
            finals.append(
                runner.simulate(0, system.until, system.intervals + 1)[system.checked][-1]
            )
        return finals

    return simulate


def _sbml(system: Reactions) -> Any:
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    place = model.createCompartment()
    place.setId("place")
    place.setSize(1)
    for name, count in system.initial.items():
        species = model.createSpecies()
        species.setId(name)
        species.setCompartment("place")
        species.setInitialAmount(count)
        species.setHasOnlySubstanceUnits(True)
    for index, (constant, reactants, products) in enumerate(system.reactions):
        reaction = model.createReaction()
        reaction.setId(f"r{index}")
        reaction.setReversible(False)
        for name in reactants:
            reaction.createReactant().setSpecies(name)
        for name in products:
            reaction.createProduct().setSpecies(name)
        reaction.createKineticLaw().setFormula(" * ".join([repr(constant), *reactants]))
    return libsbml.writeSBMLToString(document)
