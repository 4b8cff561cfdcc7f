"""Do the 95% intervals of `fit` hold the truth 95% of the time?

Each data set is 20 years of new cases in men and in women, drawn about the equations' own with
negative-binomial error. The rates are illustrative, and are not those that the fit starts from.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import integrate, stats

import fadeout as fo

TRUTH = {"a1": 1.6, "a2": 0.7, "b1": 3e-4, "b2": 4.2e-4, "Im": 40, "If": 60}
SIZE = 200  # of the negative binomial: a scatter of 7% besides Poisson's
YEARS = 20


def yearly_cases(model):
    """By a road of its own: the infection rates, summed along the solution."""
    path = fo.solve(model, times=np.linspace(0, YEARS, 200 * YEARS + 1))
    rates = {
        "men": model.parameters["b1"] * path["Sm"] * path["If"],
        "women": model.parameters["b2"] * path["Sf"] * path["Im"],
    }
    return {
        sex: np.diff(integrate.cumulative_simpson(rate, x=path.index, initial=0)[::200])
        for sex, rate in rates.items()
    }


def intervals(data_sets, seed=1, **options):
    """A row for each data set and estimate. `options` are for `fit`."""
    model = fo.load("two-sex-sis").set(Im=TRUTH["Im"], If=TRUTH["If"])
    truth = {**TRUTH, "r0": fo.r0(model.set(**TRUTH))}
    means, random = yearly_cases(model.set(**TRUTH)), np.random.default_rng(seed)
    tables = []
    for number in range(data_sets):
        counts = {
            sex: random.negative_binomial(SIZE, SIZE / (SIZE + m)) for sex, m in means.items()
        }
        fit = fo.fit(model, pd.DataFrame({"year": 2001 + np.arange(YEARS), **counts}), **options)
        tables.append(fit.table.assign(data_set=number, fits=fit.fits))
    table = pd.concat(tables).query("parameter in @truth")
    table = table.assign(truth=table["parameter"].map(truth))
    return table.assign(
        covered=table["truth"].between(table["estimate_low"], table["estimate_high"])
    )


def main(out="reports/coverage", quick=False):
    data_sets = 2 if quick else 200
    table = intervals(data_sets)
    summary = table.groupby("parameter", sort=False).agg(
        truth=("truth", "first"),
        median_estimate=("estimate", "median"),
        covered=("covered", "mean"),
        determined=("determined", "mean"),
    )
    low, high = np.array(stats.binom.interval(0.95, data_sets, 0.95)) / data_sets
    print(summary.to_string(float_format="{:.4g}".format))
    print(f"Exact intervals would cover from {low:.1%} to {high:.1%} of {data_sets} data sets.")
    print(f"The right model was said not to fit in {1 - table['fits'].mean():.1%}.")

    figure = Figure(figsize=(7, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.axhspan(100 * low, 100 * high, color="0.9", label="What chance allows exact intervals")
    axes.plot(summary.index, 100 * summary["covered"], "o", color="#0072b2", label="Found")
    axes.set(title=f"95% intervals over {data_sets} data sets", ylabel="Held the truth (%)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out) / "coverage.png", dpi=150)
    table.to_csv(Path(out) / "intervals.csv", index=False)


if __name__ == "__main__":
    main()
