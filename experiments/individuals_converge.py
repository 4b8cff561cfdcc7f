"""Individuals tend to each paper's ODE as the population grows, and as partnerships shorten."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fadeout as fo

# Each model with how long to follow it, and a scale that gives it about 1,000 people.
MODELS = {
    "sis": (15, 1),
    "two-sex-sis": (10, 0.1),
    "two-sex-logistic": (10, 100),
    "sis-logistic": (30, 100),
    "syphilis-complications": (2, 5),
}


def distance(model, until, scale, runs):
    """A run's distance from the ODE in people infected, as a share of the ODE's peak."""
    infected = list(model.infected)
    ode = fo.solve(model, until=until, scale=scale)[infected].sum(axis=1).to_numpy()
    ensemble = fo.simulate(model, runs=runs, seed=1, until=until, scale=scale)
    gaps = sum(ensemble[name] for name in infected) - ode
    each = np.sqrt((gaps**2).mean(axis=1)) / ode.max()
    return {"distance": each.mean(), "se": each.std(ddof=1) / np.sqrt(runs)}


def main(out="reports/individuals-converge", quick=False):
    runs, sizes, steps = (
        (3, [1, 3], [5, 20]) if quick else (16, [1, 4, 16, 64], [40, 160, 640, 2560])
    )
    rows = []
    for name, (until, scale) in MODELS.items():
        mixed = fo.load(name).set(contacts="mixed")
        for size in sizes:
            found = distance(mixed, until, scale * size, runs)
            rows.append({"model": name, "limit": "size", "x": size, **found})
        for step in steps:
            paired = mixed.set(contacts="partnerships", duration=until / step)
            found = distance(paired, until, scale * sizes[-2], 3)
            rows.append({"model": name, "limit": "duration", "x": 1 / step, **found})
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.3g}".format))

    figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    for axes, limit in zip(panels, ["size", "duration"], strict=True):
        for (name, own), marker in zip(
            table[table["limit"] == limit].groupby("model"), "os^vD", strict=True
        ):
            axes.errorbar(own["x"], own["distance"], 1.96 * own["se"], marker=marker, label=name)
        axes.set(xscale="log", yscale="log")
    panels[0].set(title="Free mixing: larger is closer", xlabel="Thousands of people, roughly")
    panels[0].set_ylabel("A run's distance from the ODE, over the peak")
    panels[1].set(title="Partnerships: shorter is closer", xlabel="Duration over the run's length")
    panels[0].legend(frameon=False)
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out) / "individuals-converge.png", dpi=150)


if __name__ == "__main__":
    main()
