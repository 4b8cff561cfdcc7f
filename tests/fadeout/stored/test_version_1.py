"""Folders of format version 1 open in every release. Never make these files again."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fadeout as fo

FOLDERS = Path(__file__).with_name("version-1")


def assert_recorded(table, name):
    recorded = pd.read_csv(FOLDERS / f"{name}.csv")
    assert_frame_equal(table[recorded.columns], recorded, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("folder", "model", "times"),
    [
        ("paths", "network", [0, 1, 4, 9]),
        ("summary", "shares", [0, 1, 4, 9]),
        ("control", "policy", [0, 1, 2]),
        ("endless", "reed-frost", list(range(9))),
        ("sweep", "sir", []),
    ],
)
def test_a_version_1_folder_gives_the_values_recorded_beside_it(folder, model, times):
    runs = fo.open_results(FOLDERS / folder)
    assert (runs.model.name, runs.seed, list(runs.times)) == (model, 1, times)
    assert_recorded(runs.outcomes.reset_index(drop=folder == "sweep"), f"{folder}-outcomes")
    if times:
        assert_recorded(runs.summary(), f"{folder}-summary")
    if (FOLDERS / folder / "paths").exists():
        assert_recorded(runs.to_frame(), f"{folder}-paths")
