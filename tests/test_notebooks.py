"""Each notebook runs. Those of the paper's study redraw its saved data."""

import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NEEDS_JULIA = FOLDER / "julia-engine.ipynb"
SMALLER = {
    'load_case("manhattan")': 'load_case("toy")',
    "gap=0.0001": "gap=0.01",
    "gap=0.001": "gap=0.02",
}


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted({*FOLDER.glob("*.ipynb")} - {NEEDS_JULIA}), ids=lambda path: path.stem
)
def test_a_notebook_runs_and_is_stored_with_its_figures(path, tmp_path):
    run(path, tmp_path)


@pytest.mark.slow
def test_the_notebook_of_the_julia_engine(julia, tmp_path):
    run(NEEDS_JULIA, tmp_path)


def run(path, tmp_path):
    notebook = nbformat.read(path, 4)
    stored = figures(notebook)
    for cell in notebook.cells:
        for old, new in SMALLER.items():
            cell.source = cell.source.replace(old, new)
    shutil.copytree(FOLDER / "data", tmp_path / "data")
    nbclient.execute(notebook, cwd=tmp_path)
    assert figures(notebook) == stored > 0
    assert [output.text for output in outputs(notebook) if output.get("name") == "stderr"] == []
