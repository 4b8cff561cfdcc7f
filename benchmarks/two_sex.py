"""W1: the two-sex gonorrhoea model, 1,000 runs of 20 years, each sampled at 101 times."""

import numba
import numpy as np
from numpy.typing import NDArray

import fadeout as fo
from benchmarks import reaction_peers as peers
from benchmarks.harness import Contender, race

MODEL = fo.load("two-sex-sis")
A1, A2, B1, B2, C1, C2 = (MODEL.parameters[name] for name in ("a1", "a2", "b1", "b2", "c1", "c2"))
FIRST_CASES = 50
TIMES = np.linspace(0, MODEL.until, 101)
SYSTEM = peers.Reactions(
    {
        "Sm": int(C1) - FIRST_CASES,
        "Im": FIRST_CASES,
        "Sf": int(C2) - FIRST_CASES,
        "If": FIRST_CASES,
    },
    [
        (B1, ["Sm", "If"], ["Im", "If"]),
        (B2, ["Sf", "Im"], ["If", "Im"]),
        (A1, ["Im"], ["Sm"]),
        (A2, ["If"], ["Sf"]),
    ],
    MODEL.until,
    len(TIMES) - 1,
    "Im",
)


def fadeout(runs: int, seed: int) -> NDArray[np.int64]:
    return fo.simulate(MODEL, runs=runs, seed=seed, threads=1)["Im"][:, -1]


@numba.njit
def _direct_method(runs: int, rng: np.random.Generator) -> NDArray[np.int64]:
    paths = np.zeros((runs, len(TIMES), 2), np.int64)
    for run in range(runs):
        men, women, now, sampled = FIRST_CASES, FIRST_CASES, 0.0, 0
        while sampled < len(TIMES) and men + women:
            first = B1 * (C1 - men) * women
            second = first + B2 * (C2 - women) * men
            third = second + A1 * men
            total = third + A2 * women
            now += rng.standard_exponential() / total
            while sampled < len(TIMES) and TIMES[sampled] < now:
                paths[run, sampled] = men, women
                sampled += 1
            pick = rng.random() * total
            if pick < first:
                men += 1
            elif pick < second:
                women += 1
            elif pick < third:
                men -= 1
            else:
                women -= 1
    return paths


def plain_numba(runs: int, seed: int) -> NDArray[np.int64]:
    return _direct_method(runs, np.random.default_rng(seed))[:, -1, 0]


def plain_numpy(runs: int, seed: int) -> NDArray[np.float64]:
    """All runs at once, from each output time to the next."""
    rng = np.random.default_rng(seed)
    men, women = np.full((2, runs), float(FIRST_CASES))
    paths = [(men.copy(), women.copy())]
    for span in np.diff(TIMES):
        now = np.zeros(runs)
        while True:
            first = B1 * (C1 - men) * women
            second = first + B2 * (C2 - women) * men
            third = second + A1 * men
            total = third + A2 * women
            now += rng.standard_exponential(runs) / total
            going = now < span
            if not going.any():
                break
            pick = rng.random(runs) * total
            a, b, c = going & (pick < first), going & (pick < second), going & (pick < third)
            men += a
            women += b ^ a
            men -= c ^ b
            women -= going ^ c
        paths.append((men.copy(), women.copy()))
    return paths[-1][0]


def main(rounds: int) -> None:
    events = fo.simulate(MODEL, seed=1, keep="outcomes").outcomes["events"].mean()
    contenders = [
        Contender("Fadeout", 1000, fadeout),
        Contender("rebop, inner call", 250, peers.rebop_inner(SYSTEM)),
        Contender("rebop, public call", 100, peers.rebop_public(SYSTEM)),
        Contender("Plain Numba", 250, plain_numba),
        Contender("NumPy across runs", 1000, plain_numpy),
        Contender("GillesPy2", 40, peers.gillespy(SYSTEM)),
        Contender("libroadrunner", 40, peers.libroadrunner(SYSTEM)),
    ]
    title = f"W1: two-sex SIS, {events:,.0f} events a run. The result is Im at the end."
    race(title, contenders, rounds, "Million events/s", events / 1e6)
