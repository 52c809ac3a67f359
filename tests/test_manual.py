"""The code that users read runs: the manual's Python blocks, and the examples at a small size."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from graphtv.model.regularizers import NAMED
from graphtv.solvers.registry import SOLVERS

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SCRIPTS = [
    path for path in sorted(ROOT.glob("examples/**/*.py")) if ".png" in path.read_text("utf-8")
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    registries = [(registry, dict(registry)) for registry in (NAMED, SOLVERS)]
    yield
    for registry, before in registries:
        registry.clear()
        registry.update(before)


@pytest.mark.filterwarnings("error::graphtv.ConvergenceWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_python_blocks_of_a_page_run_in_order(page):
    names = {"__name__": "manual"}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), names)
    assert names["gt"].__name__ == "graphtv"


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_an_example_saves_a_picture(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), "--small"])
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    pictures = list(tmp_path.glob("*.png"))
    assert pictures
    for picture in pictures:
        with Image.open(picture) as opened:
            assert np.asarray(opened.convert("L")).std() > 5
