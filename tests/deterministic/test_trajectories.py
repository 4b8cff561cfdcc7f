import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import fadeout as fo


def test_si_follows_its_closed_form():
    solution = fo.solve("si")
    growth = np.exp(1000 * 0.001 * solution.index)
    assert_allclose(solution["I"], 1000 * growth / (999 + growth), rtol=1e-8)


def test_sir_peak_and_final_size():
    assert fo.solve("sir", until=math.inf)["S"].iloc[-1] == pytest.approx(202.8459, abs=1e-4)
    peak = fo.solve("sir", times=np.linspace(6, 8, 2001))["I"].max()
    assert peak == pytest.approx(153.9267, abs=1e-4)


def test_two_sexes_follow_the_papers_equations():
    def papers(_, state):
        x, y = state
        return -2 * x + 4e-4 * (5000 - x) * y, -y + 4.5e-4 * (5000 - y) * x

    solution = fo.solve("two-sex-sis")
    expected = solve_ivp(
        papers, (0, 20), [50, 50], "DOP853", solution.index, rtol=1e-12, atol=1e-12
    )
    assert_allclose(solution[["Im", "If"]].T, expected.y, rtol=1e-7)
    settled = fo.solve("two-sex-sis", until=math.inf).iloc[-1]
    assert_allclose(settled[["Im", "If", "N"]], [1388.889, 1923.077, 10_000], atol=1e-3)


def test_a_tiny_seed_is_not_taken_for_a_settled_state():
    final = fo.solve(fo.load("sis").set(I=1e-9), until=math.inf)["I"].iloc[-1]
    assert final == pytest.approx(995 - 1 / 0.0015)


def test_the_map_is_the_papers():
    x, y, expected = 995, 5, []
    for _ in range(81):
        expected.append((x, y))
        x, y = math.exp(-0.001 * y) * x, (1 - math.exp(-0.001 * y)) * x + 0.5 * y
    solution = fo.solve("kermack-mckendrick")
    assert solution.index.tolist() == list(range(81))
    assert_allclose(solution[["S", "I"]], expected, rtol=1e-6)


def test_a_stiff_model(make_model):
    robertson = make_model("""
        initial = { A = 1, B = 0, C = 0 }
        [transitions]
        slow = "A -> B : 0.04 * A"
        fast = "2 B -> B + C : 3e7 * B^2"
        back = "B + C -> A + C : 1e4 * B * C"
    """)

    def equations(_, state):
        a, b, c = state
        return -0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2

    expected = solve_ivp(equations, (0, 4e6), [1, 0, 0], "Radau", [40, 4e6], rtol=1e-9, atol=1e-16)
    assert_allclose(fo.solve(robertson, times=[40, 4e6]).T, expected.y, rtol=1e-6)


def test_results_are_in_people_but_shares_stay_shares(make_model):
    model = make_model("""
        extends = "sis"
        parameters = { N = 1000 }
        derived = { well = "N - I", share = "I / N" }
    """)
    assert_allclose(fo.solve(model, scale=7), fo.solve(model) * [7, 7, 7, 1])


def test_late_times_are_counted_from_zero():
    solution = fo.solve(fo.load("si").set(beta=1e-6), times=range(2001, 2021))
    growth = np.exp(1e-3 * np.arange(2001, 2021))
    assert solution.index.tolist() == list(range(2001, 2021))
    assert_allclose(solution["I"], 1000 * growth / (999 + growth), rtol=1e-8)


def test_a_fixed_rate_removal_stops_at_zero_and_takes_what_arrives(make_model):
    model = make_model("""
        initial = { I = 3, R = 0 }
        transitions = { treat = "I -> R : 10", arrive = "-> I : 4 + t" }
    """)
    with pytest.warns(UserWarning, match="I is empty"):
        solution = fo.solve(model, times=[0.1, 5, 8])
    assert_allclose(solution, [[2.405, 1], [0, 35.5], [2, 65]], atol=1e-6)


def test_a_brief_pulse_is_not_stepped_over(make_model):
    model = make_model(
        'initial = { X = 0 }\ntransitions = { a = "-> X : max(0, 1 - abs(t - 60))" }'
    )
    assert fo.solve(model)["X"].iloc[-1] == pytest.approx(1)


def test_a_rate_that_only_tends_to_zero_is_no_fault(make_model):
    model = make_model('initial = { X = 3 }\ntransitions = { a = "-> X : X * (1 - X / 100)" }')
    assert fo.solve(model, until=1e4)["X"].iloc[-1] == pytest.approx(100)


@pytest.mark.parametrize(
    ("section", "until", "message"),
    [
        ('transitions = { a = "-> X : 9", b = "X -> : 4 - X" }', 9, "b: the rate .* is -"),
        ('transitions = { a = "-> X : 9", b = "X -> : sqrt(4 - X)" }', 9, "is nan"),
        ('transitions = { a = "-> X : X^2" }', 9, "explodes.*time 0.3333"),
        ('transitions = { a = "-> X : 9 * X" }', 1e3, "explodes"),
        ('transitions = { a = "-> X : 1 / (5 - t)^2" }', 9, "time 5"),
        ('transitions = { a = "-> X : 1" }', math.inf, "not settled"),
        ('probabilities = { a = "X -> 2 X : X / 5" }', 9, "probability .* is 1.88"),
        ('probabilities = { a = "X -> 2 X : 1" }', 1000, "explodes"),
    ],
)
def test_what_cannot_be_solved_is_explained(section, until, message, make_model):
    with pytest.raises(fo.FadeoutError, match=message):
        fo.solve(make_model(f"initial = {{ X = 3 }}\n{section}"), until=until)
