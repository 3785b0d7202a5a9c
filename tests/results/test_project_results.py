import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project_cases import random_case

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
FUTURES = ["slow", "steady", "boom"]


@pytest.fixture(scope="module")
def plan():
    return fr.solve(fr.load_case("town-projects"), gap=1e-5, progress=False)


@pytest.mark.parametrize(("seed", "static"), [(1, True), (3, False), (7, True)])
def test_the_futures_cost_what_the_bound_says(seed, static):
    case = random_case(seed, static).replace(uncertainty={"daily_samples": [[0.0]] * 3})
    policy = fr.solve(case, gap=1e-5, progress=False)
    runs = policy.simulate([future.name for future in case.futures], flows=0)
    chances = [future.probability for future in case.futures]
    assert runs["total_cost"].to_numpy() @ chances == pytest.approx(policy.upper_bound, rel=1e-5)
    xr.testing.assert_allclose(runs["total_cost"], runs["cost"].sum(["period", "component"]))
    built = runs["project_start"].sum("period").to_numpy()
    assert policy.projects()["chance"].to_numpy() == pytest.approx(chances @ built)


def test_advice_decisions_and_simulations_agree(plan):
    runs, advice = plan.simulate(FUTURES), plan.projects()["advice"].to_series()
    for scenario, period in np.ndindex(3, 4):
        now = plan.decide(future=FUTURES[scenario], period=period + 1)
        own = runs.isel(scenario=scenario, period=period)
        for name in ("project_start", "link_expansion", "link_capacity"):
            assert now[name].to_numpy() == pytest.approx(own[name].to_numpy())
        assert now["project_start"].equals(
            plan.decide(runs["level"][scenario, : period + 1].values)["project_start"]
        )
        for project in now.indexes["project"][now["project_start"].values > 0]:
            assert (now["period_name"].item() if period else "start now") in advice[project]
    assert (advice == "never").tolist() == (
        runs["project_start"].sum(["scenario", "period"]) == 0
    ).values.tolist()
    started = (
        runs["link_expansion"].sel(link="a1->a2").cumsum("period").shift(period=1, fill_value=0)
    )
    assert (runs["link_capacity"].sel(link="a1->a2") == 600 + started).all()
    drawn = plan.simulate(400)["future"].to_series().value_counts(normalize=True)
    assert drawn[FUTURES].to_numpy() == pytest.approx([0.45, 0.3, 0.25], abs=0.07)


def test_a_threshold_is_where_the_decision_changes():
    shocks = {
        "long_run_level": 1,
        "reversion": 0,
        "growth_samples": [[-0.4, 0.0, 0.9]],
        "daily_samples": [[0.0]] * 2,
    }
    case = fr.load_case("town-projects").replace(periods=2)
    case = case.replace(futures=None, lead_time=None, uncertainty=shocks)
    policy = fr.solve(case, gap=1e-5, progress=False)
    advice = policy.projects()["advice"].to_series()
    later = advice[advice.str.contains("start in 2035 if demand passes")]
    assert len(later)
    for project, words in later.items():
        level = float(words.split()[-1])
        starts = (policy.decide([1, level + step])["project_start"] for step in (-0.01, 0.01))
        assert [own.sel(project=project) for own in starts] == [0, 1]
    with pytest.warns(fr.PlanWarning, match="did not foresee"):
        policy.decide([1, 3])


def test_wrong_questions_are_refused(plan):
    for call, message in (
        (lambda: plan.decide(future="bom", period=2), "boom"),
        (lambda: plan.decide(future="boom"), "both future and period"),
        (lambda: plan.decide(future="boom", period=5), "from 1 to 4"),
        (lambda: plan.decide([1, 1.25], built=plan.decide()), "leave built out"),
        (plan.ledger, "can't serve"),
    ):
        with pytest.raises(fr.InputError, match=message):
            call()


def test_a_saved_plan_is_whole_and_resumes(plan, tmp_path):
    plan.save(path := tmp_path / "plan")
    loaded = fr.load_policy(path)
    xr.testing.assert_identical(loaded.simulate(5), plan.simulate(5))
    again = fr.solve(plan.case, gap=1e-5, checkpoint=path, resume=True, progress=False)
    assert (again.iterations, again.status) == (plan.iterations + 1, "gap_reached")


def test_a_plan_of_projects_from_its_first_release_opens():
    policy = fr.load_policy(Path(__file__).parents[1] / "saved" / "format-7-projects.frndp")
    assert policy.evaluate("mean")["high"] == pytest.approx(policy.upper_bound, rel=1e-4)
    assert policy.case.futures[1].demand == ("demand.csv", "demand.csv", "demand-2.csv")


def test_stakes_are_against_building_nothing(plan):
    stakes = plan.stakes().to_dataframe()
    nothing = fr.solve(plan.case.replace(budget=0), gap=1e-5, progress=False)
    assert stakes.loc["nothing", "high"] == pytest.approx(nothing.upper_bound, rel=1e-5)
    assert stakes.index.tolist() == ["plan", "nothing", "single_stage"]
    assert "of what building saves" in plan.summary()


@pytest.mark.slow
def test_the_command_writes_the_advice_everywhere(plan, tmp_path):
    command = [
        sys.executable,
        "-m",
        "pyfrndp",
        "solve",
        "town-projects",
        "--gap",
        "1e-5",
        "--stakes",
    ]
    text = subprocess.run(
        [*command, "--out", tmp_path], check=True, capture_output=True, text=True
    ).stdout
    table = pd.read_csv(tmp_path / "plan.csv").query("kind == 'project'").groupby("name")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    mapped = " ".join(feature["properties"].get("projects") or "" for feature in features)
    for name, row in plan.projects()[["advice", "chance"]].to_dataframe().iterrows():
        assert row["advice"] in text
        assert row["advice"] in (tmp_path / "report.html").read_text()
        assert f"{name}: {row['advice']}" in mapped
        assert table["start_chance"].sum()[name] == pytest.approx(row["chance"])
