"""Run i depends on the model, the seed and i alone."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fadeout as fo

pytestmark = pytest.mark.parametrize("name", ["sis", "kermack-mckendrick"])
TIMES = np.arange(21)


def paths(name, **options):
    return fo.simulate(name, **{"runs": 64, "seed": 42, "times": TIMES, **options})["I"]


def test_one_seed_gives_different_runs_and_the_same_again(name):
    first = paths(name, runs=10)
    np.random.rand()  # noqa: NPY002 (an unrelated draw from the global generator)
    assert len(np.unique(first, axis=0)) == 10
    assert (first == paths(name, runs=10)).all()


@pytest.mark.parametrize(("runs", "threads"), [(1, 1), (37, 2), (64, 2), (64, 7), (3001, 3)])
def test_the_number_of_runs_and_threads_changes_no_run(name, runs, threads):
    assert (
        paths(name, runs=runs, threads=threads) == paths(name, runs=3001, threads=1)[:runs]
    ).all()


def test_looking_changes_no_run(name):
    assert (paths(name, times=[3, 11]) == paths(name)[:, [3, 11]]).all()


@pytest.mark.parametrize("until", [20, math.inf])
def test_what_is_kept_changes_no_outcome(name, until):
    model = fo.load(name).set(S=300)
    first, *others = (
        fo.simulate(model, runs=500, seed=1, until=until, **options).outcomes
        for options in ({"keep": "outcomes"}, {"keep": "summary"}, {}, {"times": [1, 2]})
    )
    for other in others:
        assert_frame_equal(first, other, check_exact=True)


def test_neighbouring_seeds_share_no_runs(name):
    model = fo.load(name).set(I=50)
    together = np.concatenate([paths(model, seed=seed) for seed in (0, 1, 2, 2**64)])
    assert len(np.unique(together, axis=0)) == len(together)


def test_a_drawn_seed_is_reported(name):
    first, second = (fo.simulate(name, runs=64, times=TIMES) for _ in range(2))
    assert first.seed != second.seed
    assert (first["I"] == paths(name, seed=first.seed)).all()


def test_callers_at_once_do_not_disturb_each_other(name):
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda seed: paths(name, seed=seed), range(8)))
    assert all((each == paths(name, seed=seed)).all() for seed, each in enumerate(together))
