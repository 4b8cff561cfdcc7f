import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import fadeout as fo
from stimodels.loading import catalogue
from tests.commands import fadeout, python

ARRIVALS = """
infected = ["I"]
until = 40
initial = { I = 5, X = 0 }
transitions = { cure = "I -> : I", arrival = "-> X : 100" }
"""


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "fadeout", "--help")
    assert "compare" in done.out
    loaded = {line.split("|")[-1].strip() for line in done.err.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "scipy", "matplotlib", "sympy"}


def test_models_lists_the_catalogue_and_prints_files_that_load(make_model):
    listed = fadeout("models").out
    for name in catalogue():
        assert name in listed
        assert make_model(fadeout("models", name).out) == fo.load(name)
    assert make_model(fadeout("models", "sir", "--set", "r=0.5").out) == fo.load("sir").set(r=0.5)
    assert [row["name"] for row in json.loads(fadeout("models", "--json").out)] == [*catalogue()]


def test_compare_gives_the_librarys_result(tmp_path):
    flags = ["--runs", "2e2", "--seed", 3, "--until", 5, "--scale", 2, "--set", "gamma=0.5"]
    expected = fo.compare(fo.load("sis").set(gamma=0.5), runs=200, seed=3, until=5, scale=2)
    done = fadeout("compare", "sis", *flags, "--json", "--out", tmp_path)
    data = json.loads(done.out)
    assert (done.status, done.err) == (0, "")
    assert (data["runs"], data["seed"], data["finding"]) == (200, 3, expected.finding)
    pd.testing.assert_frame_equal(pd.DataFrame(data["table"]), expected.table)
    assert (tmp_path / "report.html").exists()
    printed = " ".join(fadeout("compare", "sis", *flags).out.split())
    assert " ".join(expected.finding.split()) in printed


@pytest.mark.parametrize(
    ("keep", "tables"),
    [("outcomes", []), ("summary", ["summary"]), ("paths", ["summary", "paths"])],
)
def test_run_reports_its_seed_and_saves_what_it_keeps(keep, tables, tmp_path):
    done = fadeout("run", "reed-frost", "--runs", 30, "--keep", keep, "--out", tmp_path, "--json")
    runs = fo.simulate("reed-frost", runs=30, seed=json.loads(done.out)["seed"])
    assert pd.read_csv(tmp_path / "outcomes.csv", index_col="run").equals(runs.outcomes)
    saved = {path.stem for path in tmp_path.glob("*.csv")}
    assert saved == {"outcomes", "outcomes-summary", *tables}


@pytest.mark.parametrize("runs", [4, 20, 100])
def test_run_has_one_median_in_its_finding_its_table_and_its_summary(runs, model_file, tmp_path):
    path = model_file(ARRIVALS)
    done = fadeout("run", path, "--runs", runs, "--seed", 1, "--out", tmp_path / "out", "--json")
    data, outcomes = json.loads(done.out), pd.read_csv(tmp_path / "out" / "outcomes.csv")
    rows = {row["outcome"]: row for row in data["table"]}
    times = sorted(outcomes["extinction_time"])
    ranks = {"q05": -(-runs // 20), "median": runs // 2, "q95": -(-19 * runs // 20)}
    last = pd.read_csv(tmp_path / "out" / "summary.csv").query("variable == 'X'").iloc[-1]
    for name, rank in ranks.items():
        assert rows["extinction_time"][name] == pytest.approx(times[rank - 1])
        assert rows["events"][name] == 5 + last[name]
    assert f"by time {times[runs // 2 - 1]:.3g}." in data["finding"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run two-sex", "Did you mean 'two-sex-"),
        ("run sir --set gama=1", "Did you mean 'gamma'"),
        ("run sir --set gamma", "NAME=VALUE"),
        ("run sir --set gamma=fast", "must be a number"),
        ("run sir --runs many", "not a whole number"),
        ("compare sir --runs 0", "1 or more"),
        ("compare sir --until nan", "must be a number"),
        ("compare reed-frost --set p=2", "probability"),
        ("models --set a=1", "needs a model"),
    ],
)
def test_bad_input_gets_status_two_and_one_message(words, message):
    done = fadeout(*words.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert "Traceback" not in done.err


def test_a_folder_that_cannot_take_the_report_is_refused_before_the_work(model_file):
    done = fadeout("run", "two-sex-sis", "--runs", "1e7", "--out", model_file("") / "report")
    assert done.status == 2
    assert "is a file" in done.err


def test_a_name_cannot_drive_the_terminal(model_file):
    path = model_file('extends = "sir"\nname = "[bold]x[/nope] \\u001b[2J"')
    assert fadeout("run", path, "--runs", 5).out.startswith("[bold]x[/nope] ?[2J")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    "words",
    [
        "two-sex-sis --runs 1 --until 1e7",
        "two-sex-sis --runs 1e6",
        "kermack-mckendrick --set b=1 --set a=1e-15 --until 1e6 --runs 1e5",
    ],
)
def test_long_work_shows_progress_and_stops_on_ctrl_c(words, tmp_path):
    fo.simulate(words.split()[0], runs=1, keep="summary")  # compiled now, so the child is running
    screen, terminal = os.openpty()
    child = subprocess.Popen(
        [sys.executable, "-m", "fadeout", "run", *words.split(), "--out", tmp_path / "report"],
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    try:
        shown = b""
        while b"0:00:03" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGINT)
        assert child.wait(timeout=60) == 130  # left alone, each would run for much longer
    finally:
        child.kill()
        child.wait()
        os.close(screen)
    assert b"Runs" in shown
    assert not list(tmp_path.rglob("*.csv")) + list(tmp_path.rglob(".draft*"))
