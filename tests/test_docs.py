"""The documentation's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

import pyfrndp as fr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.filterwarnings("ignore:The plan pays a penalty")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert any(isinstance(value, fr.Policy | fr.Case) for value in names.values())


def test_the_documented_settings_load(folder):
    (folder / "case.toml").write_text(blocks(ROOT / "docs/case-format.md", "toml")[0], "utf-8")
    case = fr.load_case(folder)
    assert (case.name, case.costs.late[-1]) == ("my city", 50)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_notebook_runs_and_shows_progress_and_figures(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/quick-start.ipynb", 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace('load_case("manhattan")', 'load_case("toy")')
    nbclient.execute(notebook, cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert any(output.output_type == "display_data" for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)
