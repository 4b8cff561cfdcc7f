"""The same number of partnerships, held one at a time or side by side. Values are illustrative."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import fadeout as fo

DURATION, PARTNERS = 0.2, 0.8  # years, and partners a person


def gap_for(concurrency):
    """The gap at which people have `PARTNERS` on average."""

    def partners(gap):
        load = DURATION / gap
        single = 1 / (1 + (np.expm1(concurrency * load) / concurrency if concurrency else load))
        return load * (single + concurrency * (1 - single))

    return brentq(lambda gap: partners(gap) - PARTNERS, DURATION / 100, DURATION * 100)


def main(out="reports/concurrency", quick=False):
    runs, until, levels = (2, 1, [0, 1]) if quick else (12, 30, [0, 0.2, 0.5, 1])
    model = fo.load("two-sex-sis").set(Im=250, If=250, contacts="partnerships", duration=DURATION)
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    rows = []
    for level, colour in zip(levels, plt.cm.viridis(np.linspace(0, 0.9, len(levels))), strict=True):
        variant = model.set(concurrency=level, gap=gap_for(level))
        ensemble = fo.simulate(variant, runs=runs, seed=1, until=until)
        brief = fo.simulate(variant, runs=1, seed=1, until=1).history()
        survey = brief.partnership_statistics()[["partners", "concurrent"]].mean()
        infected = ensemble["Im"] + ensemble["If"]
        final = {"infected": infected[:, -1].mean(), "se": infected[:, -1].std(ddof=1) / runs**0.5}
        rows.append({"concurrency": level, **survey, **final})
        axes.fill_between(
            ensemble.times,
            *np.quantile(infected, [0.1, 0.9], axis=0),
            color=colour,
            alpha=0.2,
            lw=0,
        )
        axes.plot(
            ensemble.times, infected.mean(axis=0), color=colour, label=f"{survey['concurrent']:.0%}"
        )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format))

    axes.set(xlabel="Time (years)", ylabel="People infected, of 10,000")
    axes.set_title("Concurrency keeps an infection that monogamy ends")
    axes.legend(title="People with two or more partners", frameon=False, ncols=4, loc="upper left")
    axes.margins(y=0.25)
    axes.set_ylim(bottom=0)
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out) / "concurrency.png", dpi=150)


if __name__ == "__main__":
    main()
