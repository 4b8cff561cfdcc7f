"""How the time of W1, W2 and W3 falls with a second thread, and rises with the runs."""

import math
from functools import partial
from statistics import median

import fadeout as fo
from benchmarks.harness import seconds

TO_THE_END = {"until": math.inf, "keep": "outcomes"}
WORKLOADS = {
    "W1": ("two-sex-sis", 1000, {}),
    "W2": ("sir", 100_000, TO_THE_END),
    "W3, S = 999": ("reed-frost", 1_000_000, TO_THE_END),
}


def main(rounds: int) -> None:
    print("\nScaling\n\n| | Speed on two threads | Time for ten times the runs |\n|---|--:|--:|")
    for name, (model, runs, options) in WORKLOADS.items():
        simulate = partial(fo.simulate, fo.load(model), seed=1, **options)
        simulate(runs=1)
        gains, costs = [], []
        for _ in range(rounds):
            one = seconds(partial(simulate, runs=runs, threads=1))
            gains.append(one / seconds(partial(simulate, runs=runs, threads=2)))
            costs.append(seconds(partial(simulate, runs=10 * runs, threads=1)) / one)
        print(f"| {name} | {median(gains):.2f}x | {median(costs):.1f}x |")
