"""A small, more active group keeps an infection whose R0 is below 1. Values are illustrative."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import fadeout as fo

CLASSES = {"core": {"share": 0.05, "activity": 8}, "others": {"share": 0.95, "activity": 1}}


def main(out="reports/core-group", quick=False):
    runs, until = (2, 2) if quick else (50, 20)
    even = fo.load("two-sex-sis").set(b1=2e-4, b2=2.25e-4, contacts="mixed")
    variants = {
        "Everyone alike": even,
        "A core, mixing in proportion": even.set(classes=CLASSES),
        "A core, half within itself": even.set(classes=CLASSES, assortativity=0.5),
        "A core, nearly all within itself": even.set(classes=CLASSES, assortativity=0.9),
    }
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    rows = []
    for (name, model), style in zip(variants.items(), [":", "-", "--", "-."], strict=True):
        ensemble = fo.simulate(model, runs=runs, seed=1, until=until)
        infected = ensemble["Im"] + ensemble["If"]
        axes.plot(ensemble.times, infected.mean(axis=0), style, label=name)
        row = {"mixing": name, "infected": infected[:, -1].mean()}
        row["se"] = infected[:, -1].std(ddof=1) / runs**0.5
        people = ensemble.history().people
        if "class" in people:
            caused = people.groupby("class", observed=True)["offspring"].sum()
            row["caused by the core"] = caused["core"] / caused.sum()
        rows.append(row)
    print(f"With everyone alike, R0 is {fo.r0(even):.2f}. All four have as many contacts.")
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format, na_rep="-"))

    axes.set(xlabel="Time (years)", ylabel="Mean people infected, of 10,000")
    axes.set_title("One person in twenty keeps the infection going")
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 0.08))
    Path(out).mkdir(parents=True, exist_ok=True)
    figure.savefig(Path(out) / "core-group.png", dpi=150)


if __name__ == "__main__":
    main()
