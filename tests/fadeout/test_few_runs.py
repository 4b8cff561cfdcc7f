"""No finding claims more than its runs can show."""

import pandas as pd
import pytest

import fadeout as fo

ROUGH = "With only 4 runs for each estimate"


def test_runs_that_all_die_out_are_not_said_to_agree_with_an_epidemic():
    model = fo.load("sis").set(I=1)
    results = (fo.compare(model, runs=4, seed=seed) for seed in range(50))
    result = next(each for each in results if each.extinct["extinct"].iloc[-1] == 1)
    assert result.solution["I"].iloc[-1] > 300
    assert "agrees" not in result.finding
    assert "4 runs are too few to tell" in result.finding
    assert "every run by year 30 (95% interval: from 39.8%)" in result.finding


def test_a_small_real_gap_does_not_vouch_for_a_compartment_lost_in_noise(make_model):
    """Pairs meet less often than the ODE has it, and a lone case has the fate of chance."""
    model = make_model(
        'until = 1\ninfected = ["X"]\ninitial = { A = 20, X = 1 }\n[transitions]\n'
        'meet = "2 A -> : A * (A - 1) / 10"\nbirth = "X -> 2 X : 5 * X"\ndeath = "X -> : 5 * X"'
    )
    finding = fo.compare(model, runs=10_000, seed=1).finding
    assert "close guide" in finding
    assert "could hide a real gap in X" in finding


def test_wide_intervals_are_not_taken_to_bear_theory_out():
    few = {"runs": 4, "seed": 1}
    finding = fo.convergence("sis", scales=[10, 20], **few).finding
    assert ROUGH in finding
    assert "too uncertain to test the -0.5" in finding
    finding = fo.extinction("sis", cases=[1], scales=[0.01], **few).finding
    assert ROUGH in finding
    assert "a weak test" in finding
    values = [0.5, 1, 2, 3]
    finding = fo.threshold("sis", parameter="gamma", values=values, scales=[0.3], **few).finding
    assert ROUGH in finding
    assert "too uncertain to test that" in finding


@pytest.mark.parametrize(
    ("gamma", "chance", "unsure", "sure"),
    [
        ((8, 9), 0.9, "cannot tell if all values reach", "The whole range reaches"),
        ((0.1, 0.2), 0.3, "cannot tell if any value reaches", "No value in the range reaches"),
    ],
)
def test_a_range_is_not_judged_by_four_runs_that_are_alike(gamma, chance, unsure, sure):
    few, many = (
        fo.sweep("sis", gamma=gamma, eliminate=chance, until=2, runs=runs, seed=1).finding
        for runs in (4, 50)
    )
    assert unsure in few
    assert ROUGH in few
    assert sure in many
    assert "With only" not in many


def test_four_pairs_do_not_measure_what_pairing_saves():
    finding = fo.scenarios("sis", {"Faster": {"gamma": 1.1}}, runs=4, seed=1).finding
    assert ROUGH in finding
    assert "Pairing" not in finding


@pytest.mark.parametrize("times", [1, 10])
def test_a_fit_to_few_households_owns_up_to_a_weak_test(times):
    counts = [times * each for each in (10, 5, 3, 2)]
    data = pd.DataFrame({"susceptibles": 3, "infected": range(4), "households": counts})
    finding = fo.fit_households(data).finding
    assert "as chance allows" in finding
    assert ("gross misfit" in finding) == (times == 1)
