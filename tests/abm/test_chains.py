"""The chain-binomial engine, against exact laws and against its plain version."""

import math

import numpy as np
import pytest
from scipy import stats

import fadeout as fo
from tests import reference
from tests.laws import assert_law, assert_mean, reed_frost_final_size


def final_sizes(runs, **values):
    model = fo.load("reed-frost").set(**values)
    return fo.simulate(model, runs=runs, seed=1, keep="outcomes").outcomes["infections"].to_numpy()


def test_household_final_sizes():
    exact = [0.4096, 0.2097152, 0.16357786, 0.13516145, 0.0819455]
    assert_law(final_sizes(2_000_000, S=4, I=1, p=0.2), dict(enumerate(exact)))


@pytest.mark.parametrize(("susceptible", "infected", "p"), [(12, 3, 0.3), (200, 2, 0.012)])
def test_final_sizes(susceptible, infected, p):
    sample = final_sizes(1_000_000, S=susceptible, I=infected, p=p)
    assert_law(sample, reed_frost_final_size(susceptible, infected, p))


def test_final_sizes_among_a_thousand():
    sample = final_sizes(1_000_000, S=999, I=1, p=0.002)
    assert_mean(sample, 633.60484)
    assert_mean(sample < 100, 0.2038897)


def test_chains_replay_the_plain_version_to_their_last_step():
    runs = fo.simulate("reed-frost", runs=70, seed=4)
    chains = [reference.reed_frost(999, 1, 0.002, 4, run) for run in range(70)]
    steps = max(map(len, chains))
    assert runs.times.tolist() == list(range(steps))
    for run, chain in enumerate(chains):
        assert runs["I"][run].tolist() == chain + [0] * (steps - len(chain))
        assert runs["R"][run, -1] == sum(chain)
        expected = [2 * sum(chain) - 1, sum(chain) - 1, max(chain), 0, len(chain) - 1]
        assert runs.outcomes.loc[run].tolist() == expected


def test_a_run_that_dies_at_step_three_has_steps_zero_to_three(make_model):
    model = make_model("""
        infected = ["A", "B", "C"]
        initial = { A = 2, B = 0, C = 0, D = 0 }
        probabilities = { a = "A -> B : 1", b = "B -> C : 1", c = "C -> D : 1" }
    """)
    runs = fo.simulate(model, runs=1, until=math.inf)
    assert runs.times.tolist() == [0, 1, 2, 3]
    assert runs["D"].tolist() == [[0, 0, 0, 2]]
    assert runs.outcomes["extinction_time"].item() == 3


@pytest.mark.parametrize("chances", [(0.2, 0.5, 0.1), (0.1, 0.2, 0.7), (1, 0, 0), (0, 0.5, 0.5)])
def test_competing_exits_are_multinomial(chances, make_model):
    model = make_model("""
        parameters = { a = 0, b = 0, c = 0 }
        initial = { S = 6, A = 0, B = 0, C = 0 }
        probabilities = { a = "S -> A : a", b = "S -> B : b", c = "S -> C : c" }
    """).set(**dict(zip("abc", chances, strict=True)))
    runs = fo.simulate(model, runs=300_000, seed=1, times=[1])
    sample = np.column_stack([runs[name][:, 0] for name in "ABCS"])
    if 1 in chances:
        assert (sample == [6, 0, 0, 0]).all()
        return
    ways = [way for way in np.ndindex(7, 7, 7, 7) if sum(way) == 6]
    shares = [*chances, round(1 - sum(chances), 9)]
    assert_law(sample, dict(zip(ways, stats.multinomial.pmf(ways, 6, shares), strict=True)))


def test_draws_come_from_the_state_at_the_steps_start():
    model = fo.load("kermack-mckendrick").set(S=5, I=3, a=0.2, b=0.6)
    runs = fo.simulate(model, runs=300_000, seed=1, times=[1])
    law = {
        (5 - new, new + stay): stats.binom.pmf(new, 5, 1 - math.exp(-0.6))
        * stats.binom.pmf(stay, 3, 0.6)
        for new, stay in np.ndindex(6, 4)
    }
    assert_law(np.column_stack([runs["S"][:, 0], runs["I"][:, 0]]), law)


def test_a_scale_multiplies_the_people_and_not_the_chances():
    runs = fo.simulate("reed-frost", runs=100_000, seed=1, times=[1], scale=1e6)
    assert_mean(runs["I"][:, 0], 999e6 * 0.002)


def test_a_chance_that_is_zero_now_may_rise_with_time(make_model):
    model = make_model('initial = { S = 9 }\nprobabilities = { a = "S -> : max(0, t - 2) / 4" }')
    runs = fo.simulate(model, runs=100_000, seed=1, times=[3, 5])
    assert (runs["S"][:, 0] == 9).all()
    assert_mean(runs["S"][:, 1], 9 * 0.75 * 0.5)


@pytest.mark.parametrize(
    ("probabilities", "until", "message"),
    [
        (
            'a = "S -> S + X : 1"\nb = "X -> X : X / 40"',
            9,
            r"b: the probability .* is 1.\d+ at time",
        ),
        ('a = "S -> X : 0.3"\nb = "S -> : 0.3 * t"', 4, "leaving S add up to 1.2 at time 3"),
        ('a = "S -> 2 S : 0.9"', 100, "explodes"),
        ('a = "S -> X : 0.5"\nb = "X -> S : 0.5"', math.inf, "1,000,000 steps"),
        ('a = "S -> X : 0.5"', 2.5, "whole step"),
    ],
)
def test_what_cannot_go_on_is_explained(probabilities, until, message, make_model):
    model = make_model(f"initial = {{ S = 9, X = 0 }}\n[probabilities]\n{probabilities}")
    with pytest.raises(fo.FadeoutError, match=message):
        fo.simulate(model, seed=1, until=until)
