"""W2: an SIR outbreak among 1,000 people, 100,000 runs to extinction, outcomes only."""

import math

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

import fadeout as fo
from benchmarks import reaction_peers as peers
from benchmarks.harness import Contender, race

SUSCEPTIBLE, R, GAMMA = 999, 0.002, 1.0
MODEL = fo.load("sir").set(S=SUSCEPTIBLE, I=1, r=R, gamma=GAMMA)

# The peers need an end. No outbreak lasts so long, and they spend nothing on the wait.
SYSTEM = peers.Reactions(
    {"S": SUSCEPTIBLE, "I": 1, "R": 0},
    [(R, ["S", "I"], ["I", "I"]), (GAMMA, ["I"], ["R"])],
    until=1000,
    intervals=1,
    checked="R",
)


def fadeout(runs: int, seed: int) -> ArrayLike:
    ensemble = fo.simulate(MODEL, runs=runs, seed=seed, until=math.inf, keep="outcomes", threads=1)
    return ensemble.outcomes["infections"].to_numpy() + 1


@numba.njit
def _direct_method(runs: int, rng: np.random.Generator) -> NDArray[np.float64]:
    outcomes = np.empty((runs, 2))
    for run in range(runs):
        s, i, now = SUSCEPTIBLE, 1, 0.0
        while i:
            infection = R * s * i
            total = infection + GAMMA * i
            now += rng.standard_exponential() / total
            if rng.random() * total < infection:
                s, i = s - 1, i + 1
            else:
                i -= 1
        outcomes[run] = SUSCEPTIBLE + 1.0 - s, now
    return outcomes


def plain_numba(runs: int, seed: int) -> ArrayLike:
    return _direct_method(runs, np.random.default_rng(seed))[:, 0]


def jump_chain(runs: int, seed: int) -> ArrayLike:
    """All runs at once, with the order of events but not their times."""
    rng = np.random.default_rng(seed)
    finals, going = np.empty(runs), np.arange(runs)
    s, i = np.full(runs, float(SUSCEPTIBLE)), np.ones(runs)
    while len(going):
        infects = rng.random(len(going)) * (s + GAMMA / R) < s
        s -= infects
        i += 2 * infects - 1
        if not i.all():
            finals[going] = s
            going, s, i = going[i > 0], s[i > 0], i[i > 0]
    return SUSCEPTIBLE + 1 - finals


def main(rounds: int) -> None:
    contenders = [
        Contender("Fadeout", 100_000, fadeout),
        Contender("rebop, inner call", 50_000, peers.rebop_inner(SYSTEM)),
        Contender("rebop, public call", 1000, peers.rebop_public(SYSTEM)),
        Contender("Plain Numba", 50_000, plain_numba),
        Contender("NumPy jump chain, no times", 100_000, jump_chain),
        Contender("GillesPy2", 5000, peers.gillespy(SYSTEM)),
        Contender("libroadrunner", 5000, peers.libroadrunner(SYSTEM)),
    ]
    title = "W2: SIR to extinction. The result is the number ever infected."
    race(title, contenders, rounds, "Thousand runs/s", 1e-3)
