"""Fadeout installed outside the checkout, with the dependencies of this environment."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.commands import python

ROOT = Path(__file__).parents[1]
SHIPPED = ["abm", "deterministic", "fadeout", "stimodels"]


def wheel(folder):
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    assert built.status == 0, built.err
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    who = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=false",
    ]
    for words in (["init"], ["add", "."], [*who, "commit", "-m", "Snapshot"]):
        subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_main_job_runs_from_an_installed_copy(source, tmp_path):
    site, offline = tmp_path / "site", ["--no-deps", "--no-index", "--no-build-isolation"]
    installed = python("-m", "pip", "install", *offline, "-t", site, source(tmp_path / "source"))
    assert installed.status == 0, installed.err
    assert sorted(path.parent.name for path in site.glob("*/__init__.py")) == SHIPPED

    where = python("-c", "import fadeout; print(fadeout.__file__)", cwd=tmp_path, PYTHONPATH=site)
    assert where.out.startswith(str(site))
    words = ["compare", "two-sex-sis", "--runs", 50, "--out", "report"]
    done = python(site / "bin" / "fadeout", *words, cwd=tmp_path, PYTHONPATH=site)
    assert done.status == 0, done.err
    assert "<figure>" in (tmp_path / "report" / "report.html").read_text("utf-8")
