import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fadeout as fo
from deterministic.papers.one_population import Si, Sir, Sis
from deterministic.papers.runge_kutta import rk4
from deterministic.papers.two_sexes import REGIONS, TwoSexSis

TWO_SEXES = fo.load("two-sex-sis")
UNEQUAL = TWO_SEXES.set(c1=4000, c2=7000, a2=1.3)


def test_rk4_is_the_classical_method():
    h = 0.5
    taylor = sum(h**n / math.factorial(n) for n in range(5))
    assert_allclose(rk4(lambda _, y: y, [1], np.array([0, h, 2 * h])), [[1, taylor, taylor**2]])
    # On a function of time alone it is Simpson's rule, and the 3/8 rule would give 11/54.
    assert rk4(lambda t, _: t**4, 0, np.array([0.0, 1.0]))[-1] == pytest.approx(5 / 24)


def test_si():
    solution, paper = fo.solve("si"), Si(0.001)
    assert_allclose(paper.infected(999, solution.index), solution["I"], rtol=1e-7)
    assert_allclose(paper.susceptible(999, solution.index), solution["S"], rtol=1e-7)
    assert paper.infected(999, 1e6) == pytest.approx(1000)


@pytest.mark.parametrize(("gamma", "limit"), [(1, 1000 / 3), (1.5, 0), (1.5 + 1e-13, 0), (2, 0)])
def test_sis_above_at_and_below_its_threshold(gamma, limit):
    solution, paper = fo.solve(fo.load("sis").set(gamma=gamma)), Sis(0.0015, gamma)
    assert_allclose(paper.infected(1000, 5, solution.index), solution["I"], rtol=1e-7)
    assert paper.limit(1000) == pytest.approx(limit)
    assert paper.infected(1000, 5, 1e12) == pytest.approx(limit, abs=1e-6)
    assert paper.infected(1000, 0, 1e12) == 0


def test_sir_reference_values():
    paper = Sir(**fo.load("sir").parameters)
    assert paper.threshold == 500
    assert paper.final_susceptible(999, 1) == pytest.approx(202.8459, abs=1e-4)
    assert paper.peak(999, 1) == pytest.approx(153.9267, abs=1e-4)


@pytest.mark.parametrize("start", [(999, 1), (400, 30), (999, 0)])
def test_sir_keeps_to_its_orbit(start):
    model, paper = fo.load("sir").set(S=start[0], I=start[1]), Sir(0.002, 1)
    S, I, _ = fo.solve(model, times=np.linspace(0, 100, 10_001)).to_numpy().T
    assert_allclose(paper.orbit(*start, S), I, atol=1e-6)
    assert_allclose(I + S - 500 * np.log(S), paper.orbit_constant(*start))
    assert paper.peak(*start) == pytest.approx(I.max(), rel=1e-5)
    assert paper.final_susceptible(*start) == pytest.approx(S[-1])


def test_two_sexes_reference_values():
    paper = TwoSexSis(**TWO_SEXES.parameters)
    assert (paper.female_contact_rate, paper.male_contact_rate) == pytest.approx((2, 1.125))
    assert (paper.contact_product, paper.r0) == pytest.approx((2.25, 1.5))
    assert paper.limit == pytest.approx((1388.889, 1923.077), abs=1e-3)


@pytest.mark.parametrize("model", [UNEQUAL, UNEQUAL.set(a1=5)])
def test_two_sexes_tend_to_their_limit(model):
    settled = fo.solve(model, times=[500])[["Im", "If"]].iloc[0]
    assert_allclose(TwoSexSis(**model.parameters).limit, settled, atol=1e-5)


def test_the_nullclines_part_four_regions():
    paper = TwoSexSis(**UNEQUAL.parameters)
    assert paper.derivative(900, paper.men_nullcline(900))[0] == pytest.approx(0, abs=1e-9)
    assert paper.derivative(900, paper.women_nullcline(900))[1] == pytest.approx(0, abs=1e-9)
    points = np.random.default_rng(1).uniform(0, [4000, 7000], (2000, 2))
    regions = [paper.region(x, y) for x, y in points]
    assert regions == [REGIONS[tuple(np.greater(paper.derivative(x, y), 0))] for x, y in points]
    assert len(set(regions)) == 4
