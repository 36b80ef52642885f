"""Runs each page's Python examples, in order, as one program."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DATA

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.r] * (page.name == "parity.md"))
        for page in PAGES
        if examples_of(page)
    ],
)
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch, request):
    if request.node.get_closest_marker("r"):
        request.getfixturevalue("working_r")
        monkeypatch.setenv("CDCONF_REFERENCE_SCRIPT", str(DATA / "from_the_paper.R"))
    (tmp_path / "page.py").write_text(examples_of(page), "utf-8")
    command = [sys.executable, "-W", "error::UserWarning", "page.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
