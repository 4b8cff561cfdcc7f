"""Lasting partnerships end an infection that the papers' ODE keeps. The values are illustrative."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fadeout as fo


def main(out="reports/partnership-duration", quick=False):
    runs, until, durations = (2, 5, [0.05, 0.2]) if quick else (10, 60, np.arange(1, 11) * 0.02)
    model = fo.load("two-sex-sis").set(Im=500, If=700, contacts="partnerships")
    rows = []
    for duration in durations:  # the gap between partners stays a quarter of the duration
        result = fo.compare(model.set(duration=duration), runs=runs, seed=1, until=until)
        women = result.table.query("over == 'all' and variable == 'If'").iloc[-1]
        row = women[["ode", "pair_ode", "mean", "gap_se"]].astype(float)
        rows.append({"duration": duration, **row, "extinct": result.extinct["extinct"].iloc[-1]})
    table, critical = pd.DataFrame(rows), result.critical_duration
    print(table.to_string(index=False, float_format="{:.4g}".format))
    print(f"R0 is {fo.r0(model):.2f}, yet the infection dies out above {critical:.3f} years.")

    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    axes.plot("duration", "ode", "k--", data=table, label="The papers' ODE")
    axes.plot("duration", "pair_ode", "k-", data=table, label="The pair ODE")
    axes.errorbar(table["duration"], table["mean"], 1.96 * table["gap_se"], fmt="o", label="Runs")
    axes.axvline(critical, color="grey", linestyle=":", label="The pair ODE's threshold")
    axes.set(
        xlabel="Mean duration of a partnership (years)", ylabel=f"Women infected at year {until}"
    )
    axes.set_title("Long partnerships end the infection, though R0 is above 1")
    axes.legend(frameon=False)
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out) / "partnership-duration.png", dpi=150)


if __name__ == "__main__":
    main()
