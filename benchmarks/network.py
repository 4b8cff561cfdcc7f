"""W4: SIS on a fixed two-sex random graph of 100,000 people, to time 20."""

import numpy as np
import starsim as ss
from numpy.typing import ArrayLike

import fadeout as fo
from benchmarks.harness import Contender, race

PEOPLE, MEAN_DEGREE, PER_LINK, CURE, UNTIL = 100_000, 4, 0.6, 1.0, 20
STEP = 0.05


def model(people: int = PEOPLE, infected: float = 0.01, per_link: float = PER_LINK) -> fo.Model:
    half = people // 2
    rate, cases = per_link * MEAN_DEGREE / half, half * infected
    sized = fo.load("two-sex-sis").set(c1=half, c2=half, Im=cases, If=cases)
    return sized.set(
        a1=CURE, a2=CURE, b1=rate, b2=rate, contacts="network", mean_degree=MEAN_DEGREE
    )


def fadeout(runs: int, seed: int) -> ArrayLike:
    """The time includes drawing the network."""
    ensemble = fo.simulate(model(), runs=runs, seed=seed, until=UNTIL, threads=1)
    return ensemble.outcomes["infected"] / PEOPLE


class FixedNetwork(ss.Network):
    def step(self) -> None:
        """Nothing changes."""


def starsim_prevalence(network: ss.Network, disease: ss.SIS, step: float, seed: int) -> float:
    sim = ss.Sim(
        n_agents=PEOPLE,
        networks=network,
        diseases=disease,
        start=2000,
        stop=2000 + UNTIL,
        dt=step,
        rand_seed=seed,
        verbose=0,
    )
    return sim.run().results.sis.prevalence[-1]


def starsim(runs: int, seed: int) -> ArrayLike:
    """The network is drawn in NumPy, which is quicker than Starsim's own way."""
    rng, results = np.random.default_rng(seed), []
    for run in range(runs):
        men, women = rng.integers(PEOPLE // 2, size=(2, PEOPLE * MEAN_DEGREE // 2))
        network = FixedNetwork(p1=men, p2=women + PEOPLE // 2, beta=np.ones(len(men)))
        disease = ss.SIS(
            beta=ss.peryear(PER_LINK),
            init_prev=0.01,
            dur_inf=ss.expon(scale=ss.years(1 / CURE)),
            imm_boost=0,
        )
        results.append(starsim_prevalence(network, disease, STEP, 100 * seed + run))
    return results


def main(rounds: int) -> None:
    contenders = [
        Contender("Fadeout", 1, fadeout),
        Contender(f"Starsim, step {STEP}", 1, starsim, slack=0.1),
    ]
    race(
        "W4: a fixed network. The result is the final prevalence.", contenders, rounds, "Runs/s", 1
    )
