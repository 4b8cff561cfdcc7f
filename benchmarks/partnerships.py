"""W5: SIS in monogamous partnerships among 100,000 people, for 20 years."""

from functools import partial

import starsim as ss
from numpy.typing import ArrayLike

import fadeout as fo
from benchmarks.harness import Contender, race
from benchmarks.network import PEOPLE, UNTIL, starsim_prevalence

DURATION, INFECTION, ACTS, CHANCE, FIRST = 0.5, 2.0, 80, 0.06, 0.05
WEEK, MONTH = 1 / 52, 1 / 12

# Starsim pairs the single again at once, so the gap is only a day.
MODEL = fo.load("two-sex-sis").set(
    **dict.fromkeys(["c1", "c2"], PEOPLE / 2),
    **dict.fromkeys(["Im", "If"], FIRST * PEOPLE / 2),
    **dict.fromkeys(["a1", "a2"], 1 / INFECTION),
    contacts="partnerships",
    duration=DURATION,
    gap=1 / 365,
    acts=ACTS,
    chance=CHANCE,
)


def fadeout(runs: int, seed: int) -> ArrayLike:
    ensemble = fo.simulate(MODEL, runs=runs, seed=seed, until=UNTIL, threads=1)
    return ensemble.outcomes["infected"] / PEOPLE


def starsim(step: float, runs: int, seed: int) -> ArrayLike:
    results = []
    for run in range(runs):
        network = ss.MFNet(
            duration=ss.expon(scale=ss.years(DURATION)),
            debut=ss.constant(v=0),
            acts=ss.constant(v=ACTS * step),
            participation=ss.bernoulli(p=1),
        )
        disease = ss.SIS(
            beta={"mf": [CHANCE, CHANCE]},
            init_prev=FIRST,
            dur_inf=ss.expon(scale=ss.years(INFECTION)),
            imm_boost=0,
        )
        results.append(starsim_prevalence(network, disease, step, 100 * seed + run))
    return results


def main(rounds: int) -> None:
    contenders = [
        Contender("Fadeout", 1, fadeout),
        Contender("Starsim, weekly", 1, partial(starsim, WEEK), slack=0.05),
        Contender("Starsim, monthly", 1, partial(starsim, MONTH), slack=0.1),
    ]
    race("W5: partnerships. The result is the final prevalence.", contenders, rounds, "Runs/s", 1)
