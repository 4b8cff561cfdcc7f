"""Times contenders in turn, and checks that they all simulate the same thing."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

# Means this many standard errors apart do not come from one law.
DISAGREEMENT = 4.5


@dataclass(frozen=True)
class Contender:
    """`simulate(runs, seed)` returns one number a run, by which results are checked.

    `slack` is how far, as a share, a fixed time step may move that number.
    """

    name: str
    runs: int
    simulate: Callable[[int, int], ArrayLike]
    slack: float = 0.0


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(
    title: str, contenders: Sequence[Contender], rounds: int, unit: str, per_run: float
) -> None:
    """Print each one's speed in `unit`, and the first one's lead: medians over the rounds.

    Every round times every contender, so a busy spell on the machine falls on all alike. A
    first call, untimed, does any compiling.
    """
    speeds: dict[str, list[float]] = {each.name: [] for each in contenders}
    samples: dict[str, list[ArrayLike]] = {each.name: [] for each in contenders}
    for each in contenders:
        each.simulate(min(each.runs, 2), 1)
    for seed in range(1, rounds + 1):
        for each in contenders:
            start = time.perf_counter()
            sample = each.simulate(each.runs, seed)
            speeds[each.name].append(each.runs / (time.perf_counter() - start))
            samples[each.name].append(np.array(sample[:1_000_000], dtype=float))

    ours = contenders[0].name
    print(f"\n{title}\n\n| | {unit} | {ours}'s lead | Mean result |\n|---|--:|--:|--:|")
    our_mean, our_error = _mean(samples[ours])
    for each, (name, own) in zip(contenders, speeds.items(), strict=True):
        lead = median(a / b for a, b in zip(speeds[ours], own, strict=True))
        mean, error = _mean(samples[name])
        print(f"| {name} | {median(own) * per_run:,.3g} | {lead:.1f}x | {mean:.5g} ± {error:.2g} |")
        if abs(mean - our_mean) > DISAGREEMENT * np.hypot(error, our_error) + each.slack * our_mean:
            raise SystemExit(f"{name} and {ours} disagree, so their times cannot be compared.")


def _mean(samples: list[ArrayLike]) -> tuple[float, float]:
    values = np.concatenate(samples)
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))
