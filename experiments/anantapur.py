"""Do the Anantapur tables show a lasting infection, at 260 men and 266 women?

G. Prabhakararao (2013) concludes so, from rates that the paper does not give. Nor does it say what
the tables' "infectives" count, so the model is fitted to three readings of them.
"""

from pathlib import Path

import pandas as pd

import fadeout as fo

CLAIM = pd.Series({"Im": 260, "If": 266})
NEAR = 1.5  # a level within this factor of the claim, for both sexes, bears it out


def lasting_levels(fit, draws):
    """The stable equilibrium for each of some draws from the posterior."""
    rates = fit.posterior[["a1", "a2", "b1", "b2"]].head(draws).to_dict("records")
    points = (fo.equilibria(fit.model.set(**each)) for each in rates)
    return pd.DataFrame([each.iloc[-1][CLAIM.index] for each in points], dtype=float)


def main(out="reports/anantapur", quick=False):
    table = fo.read_table("anantapur")
    readings = {
        "new cases": (table, "incidence"),
        "all who are infected": (table, "prevalence"),
        "cases less cures": (table.assign(cases=table["cases"] - table["cured"]), "prevalence"),
    }
    effort = {"steps": 60, "runs": 10} if quick else {}
    rows = {}
    for reading, (data, measure) in [*readings.items()][: 1 if quick else None]:
        fit = fo.fit("two-sex-sis", data, measure=measure, until=2030, seed=1, **effort)
        fit.save(Path(out) / reading.replace(" ", "-"))
        print(f"Reading the tables as {reading}\n\n{fit}\n")
        r0 = fit.table.set_index("parameter").loc["r0"]
        levels = lasting_levels(fit, 5 if quick else 400)
        ratios = levels / CLAIM
        rows[reading] = {
            "R0": r0["estimate"],
            "R0, low": r0["estimate_low"],
            "R0, high": r0["estimate_high"],
            "chance that R0 is above 1": (fit.posterior["r0"] > 1).mean(),
            "median lasting level, men": levels["Im"].median(),
            "median lasting level, women": levels["If"].median(),
            "chance of a level near the claim": ratios.gt(1 / NEAR)
            .mul(ratios.lt(NEAR))
            .all(axis=1)
            .mean(),
            "chance of elimination by 2030": fit.elimination["eliminated"].iloc[-1],
        }
    summary = pd.DataFrame(rows)
    summary.to_csv(Path(out) / "claims.csv")
    print(summary.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
