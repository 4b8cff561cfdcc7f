"""Every script in experiments/ runs at a small size, on the public API alone."""

import ast
import runpy
from pathlib import Path

import pytest

import fadeout as fo

SCRIPTS = sorted((Path(__file__).parents[1] / "experiments").glob("*.py"))
pytestmark = pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)


def test_a_script_prints_its_finding_and_saves_files(script, tmp_path, capsys):
    runpy.run_path(str(script))["main"](out=tmp_path, quick=True)
    assert capsys.readouterr().out.strip()
    assert list(tmp_path.rglob("*.png"))


def test_a_script_uses_the_public_api_alone(script):
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [getattr(node, "module", "")] + [alias.name for alias in node.names]:
                assert not name.startswith(("abm", "deterministic", "stimodels", "fadeout."))
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_") or node.attr.endswith("__")
            assert getattr(node.value, "id", "") != "fo" or node.attr in fo.__all__
