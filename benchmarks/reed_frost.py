"""W3: Reed-Frost to extinction, in a town of 1,000 and in a household of 5."""

import math
from functools import partial

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

import fadeout as fo
from benchmarks.harness import Contender, race

CASES = [(999, 0.002, 1_000_000), (4, 0.2, 10_000_000)]  # susceptible, p, runs


def fadeout(susceptible: int, p: float, runs: int, seed: int) -> ArrayLike:
    model = fo.load("reed-frost").set(S=susceptible, I=1, p=p)
    ensemble = fo.simulate(model, runs=runs, seed=seed, until=math.inf, keep="outcomes", threads=1)
    return ensemble.outcomes["infections"].to_numpy()


def plain_numpy(susceptible: int, p: float, runs: int, seed: int) -> ArrayLike:
    """All runs at once, dropping those that are over, with the chances in a table."""
    rng, chance = np.random.default_rng(seed), 1 - (1 - p) ** np.arange(susceptible + 2)
    finals, going = np.empty(runs, np.int64), np.arange(runs)
    s, i = np.full(runs, susceptible), np.ones(runs, np.int64)
    while len(going):
        i = rng.binomial(s, chance[i])
        s -= i
        finals[going] = susceptible - s
        left = np.flatnonzero(i)
        going, s, i = going[left], s[left], i[left]
    return finals


@numba.njit
def plain_numba(susceptible: int, p: float, runs: int, seed: int) -> NDArray[np.int64]:
    np.random.seed(seed)  # noqa: NPY002 (Numba's own generator, as most Numba code uses)
    finals = np.empty(runs, np.int64)
    for run in range(runs):
        s, i = susceptible, 1
        while i and s:
            i = np.random.binomial(s, 1 - (1 - p) ** i)  # noqa: NPY002
            s -= i
        finals[run] = susceptible - s
    return finals


def main(rounds: int) -> None:
    entries = {"Fadeout": fadeout, "NumPy across runs": plain_numpy, "Plain Numba": plain_numba}
    for susceptible, p, runs in CASES:
        contenders = [
            Contender(name, runs, partial(simulate, susceptible, p))
            for name, simulate in entries.items()
        ]
        title = f"W3: Reed-Frost, S = {susceptible}, p = {p}. The result is the further cases."
        race(title, contenders, rounds, "Million runs/s", 1e-6)
