"""The documentation's examples run, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest
import xarray as xr
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.cli import app
from pyfrndp.engines.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The plan pays a penalty")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A small network stands in for the tutorial's download.
    for file in (ROOT / "tests/importers/sources/tntp-hours").iterdir():
        shutil.copy(file, file.name.replace("vale", "SiouxFalls"))
    names = {}
    for language, code in blocks(page, "(console|python)"):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "console" else ():
            result = CliRunner().invoke(app, line.split()[1:])
            assert result.exit_code == 0, result.output
    assert any(isinstance(value, fr.Policy | fr.Case | xr.Dataset) for value in names.values())


def test_the_documented_settings_load(folder):
    (folder / "case.toml").write_text(blocks(ROOT / "docs/case-format.md", "toml")[0], "utf-8")
    case = fr.load_case(folder)
    assert (case.name, case.costs.late[-1]) == ("my city", 50)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_manuals_table_of_methods_is_the_one_that_solve_reads():
    rows = "\n".join(f"| {m.name} | {m.serves} | {m.upper_bound} |" for m in METHODS)
    assert f"---|\n{rows}\n\n" in (ROOT / "docs/methods.md").read_text("utf-8")


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    commands = [f"pyfrndp {command.name}" for command in app.registered_commands]
    names = [*fr.__all__, *plots.__all__, *commands]
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize(
    ("case", "rows", "uppers"),
    [
        ("manhattan-independent", 7, ["short_bound", "long_bound"]),
        ("manhattan-brt-independent", 4, ["upper_bound", "short_bound"]),
    ],
)
def test_the_table_beside_the_papers_is_that_of_the_kept_study(case, rows, uppers):
    text = (ROOT / "docs/paper.md").read_text("utf-8")
    runs = xr.load_dataset(ROOT / f"notebooks/data/{case}.nc").isel(scale=0).sel(design="multi")
    table = runs[["lower_bound", *uppers]].to_dataarray().dropna("risk")
    lines = [
        f"| {lower:,.0f} | {first / lower - 1:.2%} | {second / lower - 1:.2%} |"
        for lower, first, second in table.values.T
    ]
    assert len(lines) == rows
    assert [line for line in lines if line not in text] == []
