"""What holds of any model. Compiling is slow, so the engines get many values of few structures."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import fadeout as fo
from tests.random_models import RATES, SHARES, TIMES, documents, load, load_text, seeded

pytestmark = pytest.mark.filterwarnings("ignore::fadeout.cautions.Caution")


@seeded(150)
@given(documents())
def test_a_model_reads_back_from_its_text(document):
    model = load(document)
    again = load_text(str(model))
    assert again == model == pickle.loads(pickle.dumps(model))
    assert (str(again), again.compartments) == (str(model), model.compartments)


@seeded(40)
@given(documents())
def test_the_equations_lose_nobody_and_go_below_zero_nowhere(document):
    solution = fo.solve(load(document))[[*document["initial"]]]
    people = document["scale"] * sum(document["initial"].values())
    assert (solution.to_numpy() >= 0).all()
    assert_allclose(solution.sum(axis=1), people, rtol=1e-7)


TOP = """
until = 3
infected = ["I"]
parameters = { a = 1, b = 1, c = 1, moment = 1, part = 0.5, level = 10 }
initial = { S = 1, I = 1, R = 1 }
derived = { N = "S + I + R" }
changes = [
    { at = "moment", set = { I = "I - part * I", R = "R + part * I" } },
    { when = "I > level and t >= 1", set = { a = "a / 2" } },
]
"""
CONTINUOUS = """
diagnoses = ["cure"]
interventions.screen = { kind = "screening", coverage = 0.5, start = 1, end = 2 }
interventions.jab = { kind = "vaccination", coverage = 0.5, efficacy = 0.7, duration = 1 }
[transitions]
infection = "S -> I : a * (1 + sin(3 * t)) * S * I / N"
cure = "I -> R : b * I"
in_pairs = "2 R -> 2 S : c"
"""
DISCRETE = """
[probabilities]
infection = "S -> I : 1 - exp(-a * (1 + sin(t)) * I / N)"
cure = "I -> R : b / 8"
relief = "I -> S : c / 8"
"""
PARTNERED = 'contacts = { kind = "partnerships", duration = 0.5 }' + CONTINUOUS.replace(
    "2 R -> 2 S : c", "R -> S : c * R"
)
STRUCTURES = {"counts": CONTINUOUS, "chains": DISCRETE, "individuals": PARTNERED}
COUNTS = st.integers(0, 40)
SEEDS = st.integers(0, 2**64)


@st.composite
def variants(draw, structure):
    model = load_text(TOP + STRUCTURES[structure])
    ranges = {"moment": TIMES, "part": SHARES, "level": COUNTS}
    ranges |= dict.fromkeys("abc", RATES) | dict.fromkeys("SIR", COUNTS)
    ranges |= {f"{name}.coverage": SHARES for name in model.interventions}
    return model.set(**draw(st.fixed_dictionaries(ranges)))


def paths(runs):
    return np.array([runs[name] for name in "SIR"])


@pytest.mark.parametrize("structure", STRUCTURES)
@seeded(40)
@given(data=st.data(), seed=SEEDS, scale=st.integers(1, 5))
def test_runs_lose_nobody_and_go_below_zero_nowhere(structure, data, seed, scale):
    model = data.draw(variants(structure))
    counts = paths(fo.simulate(model, runs=10, seed=seed, scale=scale))
    people = scale * sum(int(each.text) for each in model.initial.values())
    assert (counts >= 0).all()
    assert (counts.sum(axis=0) == people).all()


@pytest.mark.parametrize("structure", STRUCTURES)
@seeded(25)
@given(data=st.data(), seed=SEEDS, runs=st.integers(1, 20), looks=st.sets(st.integers(0, 2)))
def test_a_run_depends_on_the_model_the_seed_and_its_number_alone(
    structure, data, seed, runs, looks
):
    model, times = data.draw(variants(structure)), [*sorted(looks), 3]
    whole = fo.simulate(model, runs=20, seed=seed, times=range(4), threads=1)
    part = fo.simulate(load_text(str(model)), runs=runs, seed=seed, times=times, threads=3)
    bare = fo.simulate(model, runs=runs, seed=seed, keep="outcomes")
    assert_array_equal(paths(part), paths(whole)[:, :runs, times])
    for other in (part, bare):
        assert_frame_equal(other.outcomes, whole.outcomes[:runs], check_exact=True)
