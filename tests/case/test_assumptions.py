"""Placeholders, settings that are unlikely to be meant, and reading settings back."""

from pathlib import Path

import pytest

import pyfrndp as fr
from pyfrndp.case.writing import write_starter

SOURCE = Path(__file__).parents[1] / "importers/sources/tntp-lanes-and-names"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("model", ["sav", "sav-static"])
def test_a_placeholder_stays_marked_until_it_is_changed(tmp_path, model):
    fr.import_case(SOURCE, model=model).save(tmp_path)
    edit(tmp_path / "case.toml", "reversion = 0.5", "reversion = 0.4")
    case = fr.load_case(tmp_path)
    assert {"links.expansion_cost", "uncertainty.long_run_level"} <= set(case.placeholders)
    assert "uncertainty.reversion" not in case.placeholders
    case = case.replace(links=case.links.assign(expansion_cost=7))
    assert "links.expansion_cost" not in case.placeholders
    fr.solve(case, gap=0.05, progress=False).save(tmp_path / "plan")
    plan = fr.load_policy(tmp_path / "plan")
    plan.report(tmp_path / "report.html", plan.simulate(2))
    assert "placeholders, which are" in (tmp_path / "report.html").read_text("utf-8")
    assert fr.advance(plan, 1.2).placeholders == case.placeholders


@pytest.mark.parametrize(
    "change",
    [
        {"uncertainty": {"distribution": "uniform", "growth": 20, "daily": 0}},
        {"uncertainty": {"long_run_level": [1, 160]}},
        {"uncertainty": {"daily_samples": [[0], [0], [-5, 1]]}},
        {"futures": [{"name": "a", "probability": 1, "level": [100, 110, 120]}]},
    ],
)
def test_percentages_are_caught(toy, change):
    assert any("20% is 0.2" in line for line in fr.check(toy.replace(**change)))


def test_a_changed_step_is_caught_unless_the_capacities_change_too(tmp_path):
    def caught(case):
        return any("carries 1.25 times as much" in line for line in fr.check(case))

    write_starter(tmp_path)
    changed = fr.load_case(tmp_path).replace(day={"step_minutes": 4})
    changed.save(tmp_path / "saved")
    edit(tmp_path / "case.toml", "\nstep_minutes = 5", "\nstep_minutes = 4")
    assert all(map(caught, (changed, tmp_path, tmp_path / "saved")))
    assert not caught(changed.replace(links=changed.links.assign(capacity=3.2)))


def test_every_setting_can_be_read_back():
    case = fr.load_case("town-projects").replace(lead_time=1, asset_life=6)
    for name, value in case._settings:
        assert (getattr(case, name) or None) == value
