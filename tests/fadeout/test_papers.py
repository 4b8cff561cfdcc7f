import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fadeout as fo
from deterministic.papers.logistic import SisLogistic, TwoSexLogistic
from fadeout.studies.papers import claims
from tests.commands import fadeout
from tests.test_public_surface import public

RUNS = 40


@pytest.fixture(scope="module")
def result():
    return fo.papers(runs=RUNS, seed=1)


def test_a_printed_number_has_one_unit_of_its_last_place():
    def verdict(printed, computed):
        return claims.quoted_number("", "", printed, computed).verdict

    assert [verdict("7.5", each) for each in (7.41, 7.59, 7.61)] == ["agrees", "agrees", "differs"]
    assert verdict("7.50", 7.59) == "differs"
    assert verdict("260", None) == "no check"


def test_the_other_verdicts():
    assert [claims.formula("", "", 1, x).verdict for x in (1 + 1e-7, 1 + 1e-5, np.nan)] == [
        *("agrees", "differs", "differs")
    ]
    assert [claims.reading("", "", 0, x, 10).verdict for x in (0, 0.1, 0.3)] == [
        *("agrees", "roughly", "differs")
    ]


def test_curves_in_words():
    times = np.linspace(0, 7, 141)
    sine, flat = np.sin(times), np.zeros(141)
    assert (claims.course(sine), claims.course(flat + 4)) == ("up, down, up", "level")
    assert claims.leaders(sine, flat, ("a", "b")) == "a, b, a"
    assert_allclose(claims.crossings(times, sine, flat), [np.pi, 2 * np.pi], rtol=1e-6)


@pytest.mark.parametrize(
    ("paper", "places"),
    [
        ("Prabhakararao", [*["Section II"] * 3, *["Section III"] * 2, "Section IV", "Eq. 2.5"]),
        (
            "Ramakishore",
            [
                *("Eq. 3.2", "Eq. 3.3", "Eq. I, II", "Equilibria", "Matrix A", "Eq. 5.2.1"),
                *("Eq. 5.2.2.1", "Eq. 5.2.3.1", "Eq. 5.3.1", "Case 6", "Case 9", "Case 9"),
            ],
        ),
        ("Rama Kishore", ["Section 2", *(f"Figure {number}" for number in (4, 8, 10, 11, 16))]),
        (
            "Oyeniyi",
            ["Eq. 2.8", "Eq. 2.9", "Section 3", "Section 3", "Section 4", *["Table 4.2"] * 8],
        ),
    ],
)
def test_the_known_misprints_differ_and_nothing_else(result, paper, places):
    own = result.table[result.table["paper"].str.startswith(paper)]
    assert sorted(own.loc[own["verdict"] == "differs", "where"]) == sorted(places)


def test_only_the_case_study_is_beyond_checking(result):
    unchecked = result.table[result.table["verdict"] == "no check"]
    assert unchecked["printed"].tolist() == ["above 1", 260, 266]


def test_the_anantapur_tables(result):
    table = result.tables["anantapur"].set_index(["year", "sex"])
    assert table["cases_less_cures"].groupby("sex").mean().round().tolist() == [290, 158]
    assert_allclose(table.loc[2003, "cases"] / table.loc[1995, "cases"], 0.25, atol=0.02)


def test_the_nine_cases(result):
    table = result.tables["two-sex-logistic"].set_index("case")
    assert_allclose(table.loc[[1, 4, 7], "crossing"], [2.72, 2.75, 2.81], atol=0.005)
    assert_allclose(table.loc[[1, 4, 7], "FM"], [25.3125, 11.25, 0.45])
    ends = table.loc[1, ["I1_end", "I2_end", "I1_limit", "I2_limit"]].astype(float)
    assert_allclose(ends, [5.6844, 6.2712, 5.6871, 6.2742], atol=5e-5)
    assert table.loc[[6, 9], "more_infected"].tolist() == ["women", "women"]
    [endemic] = result.table[result.table["claim"] == "Endemic I1"].itertuples()
    assert (endemic.printed, endemic.computed) == pytest.approx((9.3961, 5.6871), abs=5e-5)


def test_the_ten_tables(result):
    table = result.tables["sis-logistic"].set_index(["table", "row"])
    assert len(table) == 63
    found = table.loc[10].loc[[1, 2, 10, 17], ["crossing", "second_crossing"]]
    expected = [[33.512, np.nan], [8.277, np.nan], [23.503, np.nan], [2.452, 7.588]]
    assert_allclose(found, expected, atol=5e-4)


def test_every_tabulated_case_is_its_model_file_with_no_source_empty(result):
    """A warning from `solve` would fail the test."""
    for row in result.tables["sis-logistic"].itertuples():
        values = {"a1": row.a11 * row.k, "b": row.b, "c": row.c, "P0": row.P0, "I": row.I0}
        final = fo.solve(fo.load("sis-logistic").set(**values), times=[100], scale=1)["I"].item()
        assert final == pytest.approx(row.I_end, rel=1e-5, abs=1e-12)


def test_the_catalogue_has_the_stated_defaults(result):
    row = result.tables["sis-logistic"].set_index(["table", "row"]).loc[10, 10]
    model = fo.load("sis-logistic")
    assert (
        SisLogistic(**model.parameters).infected(1, np.linspace(0, 100, 2001))[-1] == row["I_end"]
    )
    case = result.tables["two-sex-logistic"].iloc[0]
    paper = TwoSexLogistic(**fo.load("two-sex-logistic").parameters)
    assert paper.at_capacity.limit == pytest.approx((case["I1_limit"], case["I2_limit"]))


def test_the_tables_of_r0(result):
    table = result.tables["syphilis-complications"].set_index(["table", "row"])
    printed = table["printed_r0"].astype(float)
    assert_allclose(table.loc["4.1", "r0"], printed["4.1"], rtol=0, atol=1e-7)
    assert_allclose(table.loc["4.2", "r0_at_stated_betas"], printed["4.2"], rtol=0, atol=1e-8)
    assert_allclose(table.loc["4.2", "r0"][[3, 4]], [0.97163, 0.89642], atol=5e-6)
    assert table.loc["4.2", "state"][[3, 4]].tolist() == ["stable", "stable"]


def test_each_curve_has_its_own_ensemble_beside_it(result):
    curves = result.tables["curves"]
    assert curves["panel"].nunique() == 6 + 9 + 17 + 6
    # The logistic models start from hundreds of cases, so their runs are near the equations.
    for _, curve in curves[curves["paper"].str.startswith("Rama")].groupby(["panel", "curve"]):
        assert (curve["mean"] - curve["ode"]).abs().max() < 0.15 * curve["ode"].max()
    shown, runs = curves[curves["panel"] == "sis"], fo.simulate("sis", runs=RUNS, seed=1)["I"]
    assert_allclose(shown["mean"], runs.mean(axis=0))
    assert_allclose(shown["eliminated"], (runs == 0).mean(axis=0))


def test_the_page_has_every_claim_and_figure(result, tmp_path):
    page = result.save(tmp_path).read_text("utf-8")
    assert page.startswith("<!doctype html>")
    assert page.count("<figure>") == len(list(tmp_path.glob("*.png"))) == 8
    assert page.count('class="marked"') == (result.table["verdict"] == "differs").sum()
    assert page.count(">agrees</td>") == (result.table["verdict"] == "agrees").sum()
    assert {path.stem for path in tmp_path.glob("*.csv")} == {"claims", *result.tables}


def test_the_promised_names(result):
    assert public(result) == {"table", "tables", "seed", "finding", "plot", "save"}
    assert list(result.table) == ["paper", "where", "claim", "printed", "computed", "verdict"]
    assert {name: " ".join(table) for name, table in result.tables.items()} == {
        "household": "infections chance share_of_runs share_of_runs_low share_of_runs_high",
        "anantapur": "year sex population sexually_active cases cured active_share "
        "cases_less_cures",
        "two-sex-logistic": "case a11 alpha P0 k I10 I20 c1 c2 b1 b2 F M FM r0 I1_end I2_end "
        "I1_limit I2_limit more_infected crossing",
        "sis-logistic": "table row c b P0 I0 S0 k a11 f r0 I_peak I_end I_limit crossing "
        "second_crossing",
        "syphilis-complications": "table row pi_m pi_f mu alpha1 alpha2 beta1 beta2 r1 r2 "
        "printed_r0 printed_state r0 state r0_at_stated_betas",
        "curves": "paper panel curve time ode mean q05 q95 eliminated",
    }


def test_the_command_lists_the_claims(result, monkeypatch):
    asked = []
    monkeypatch.setattr(fo, "papers", lambda **given: asked.append(given) or result)
    lines = fadeout("papers", "--runs", RUNS, "--seed", 1).out.splitlines()
    assert asked == [{"runs": RUNS, "seed": 1}]
    assert ["Equilibria", "Endemic", "I1", "9.39614", "5.68713", "differs"] in map(str.split, lines)
    data = json.loads(fadeout("papers", "--json").out)
    assert sum(data["verdicts"].values()) == len(data["table"]) == len(result.table)


def test_bad_input_is_refused():
    done = fadeout("papers", "--runs", 0)
    assert (done.status, done.err) == (2, "Error: runs must be a whole number, 1 or more, not 0.\n")
