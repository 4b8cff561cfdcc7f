"""The examples in the README and the docs run, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

import fadeout as fo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text("utf-8") for page in PAGES}


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "```python" in text])
def test_examples_run(name, tmp_path, monkeypatch):
    """A block that begins with a file's name, as a comment, is saved under that name first."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", TEXTS[name], re.S | re.M):
        if language == "python":
            exec(block, names)
        elif saved := re.match(r"# ([\w-]+\.\w+)\n", block):
            Path(saved[1]).write_text(block, "utf-8")
    assert names["fo"] is fo


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[page.name])
    assert [target for target in targets if not (page.parent / target).exists()] == []
