"""Appraisals against whole-tree models that share no code with the package."""

import json

import brute_force
import numpy as np
import openpyxl
import pandas as pd
import project_cases
import pytest
import static_cases
import xarray as xr
from random_cases import random_case, random_risk
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.cli import app
from pyfrndp.engines.schedules import ScheduleBounds
from pyfrndp.models import model_of
from pyfrndp.support.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
SLOW = pytest.mark.slow


def programme_for(case, seed):
    """A table in shuffled rows, and its capacities by (period, arc). Some arcs are filled up."""
    random, arcs = np.random.default_rng([seed, 30]), pd.concat(case._arcs.values())
    room = (
        (arcs["capacity_max"] - arcs["capacity"]).clip(upper=3 * arcs["capacity"].max()).to_numpy()
    )
    added = random.choice([0, 0, 0.2, 1], (case.periods, len(room))) * room / case.periods
    places = [(kind, name) for kind in case._arcs for name in case._names[kind]]
    rows = [
        {places[arc][0]: places[arc][1], "period": p + 1, "capacity": a}
        for (p, arc), a in np.ndenumerate(added)
        if a
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=seed), arcs[
        "capacity"
    ].to_numpy() + added.cumsum(axis=0)


def holds(low, high, value, within):
    """`within` is the widest that the range may be."""
    slack = 1e-6 * abs(value) + 1e-3 * within
    assert float(low) - slack <= value <= float(high) + slack
    assert high - low <= within


def item(found, name):
    return [found[f"appraisal_{end}"].sel(item=name).item() for end in ("low", "high")]


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=SLOW) for s in (1, 2))])
@pytest.mark.parametrize(
    "kind", ["mean", *(pytest.param(k, marks=SLOW) for k in ("worst", "entropic", "ecrm"))]
)
def test_the_papers_day(kind, seed):
    case, risk = random_case(seed, 2), random_risk(kind, seed, 2)
    table, schedule = programme_for(case, seed)
    found = fr.appraise(case, table, risk=risk, progress=False)
    cost = brute_force.optimum(case, risk, schedule=schedule)
    holds(found["lower_bound"], found["upper_bound"], cost, 1e-3 * cost)
    holds(
        found["regret_low"],
        found["regret_high"],
        cost - brute_force.optimum(case, risk),
        1e-3 * cost,
    )

    def saving(own):
        bare = np.tile(pd.concat(case._arcs.values())["capacity"], (2, 1))
        return np.subtract(
            *(brute_force.optimum(own, fr.Mean(), schedule=s) for s in (bare, schedule))
        )

    holds(*item(found, "net_present_value"), net := saving(case), 1e-3 * cost)
    dearer = case.replace(costs={"unserved": np.multiply(case.costs.unserved, 1.001)})
    holds(*item(found, "unserved"), (saving(dearer) - net) / 0.001, 0.05 * cost)
    mean = brute_force.optimum(case, fr.Mean(), schedule=schedule)
    assert found["period_cost"].sum() == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize(
    "risk", ["mean", *(pytest.param(r, marks=SLOW) for r in ("worst", "ecrm:0.5:0.6"))]
)
def test_the_static_day(risk):
    case = static_cases.random_case(1).replace(budget=None, costs={"traveller_hour": 15})
    table, schedule = programme_for(case, 1)
    found = fr.appraise(case, table, risk=risk, progress=False)
    cost = static_cases.optimum(case, risk, schedule=schedule)
    holds(found["lower_bound"], found["upper_bound"], cost, 1e-3 * cost)
    ratio = item(found, "benefit")[0] / item(found, "cost")[0]
    assert item(found, "benefit_cost_ratio")[0] == pytest.approx(ratio)
    assert sum(item(found, k)[0] for k in ("travellers", "vehicles")) <= item(found, "benefit")[1]


@pytest.mark.parametrize("risk", ["mean", "worst", "entropic:1e-4", "ecrm:0.5:0.6"])
def test_a_schedules_bounds_from_a_few_days_a_period(toy, risk):
    shocks = {"growth_samples": [[-0.6, 0.1, 0.5]], "daily_samples": [[-1.3, 0, 0.3], [-0.2, 0.25]]}
    case, risk = (
        toy.replace(periods=2, uncertainty=shocks),
        fr.solve(toy.replace(periods=1), risk, progress=False).risk,
    )
    schedule, model = programme_for(case, 3)[1], model_of(case)
    low, high = np.add(
        ScheduleBounds(model, schedule, Workers()).bounds(risk, 1e-3),
        model.building.cost_of_schedule(schedule),
    )
    holds(low, high, cost := brute_force.optimum(case, risk, schedule=schedule), 2e-3 * cost)


@SLOW
def test_a_large_network_with_a_distribution_is_appraised_around_its_simulation():
    case = static_cases.grid_case(5).replace(
        uncertainty={"distribution": "uniform", "growth": 0.2, "daily": 0.1}
    )
    found = fr.appraise(case, programme_for(case, 0)[0], progress=False)
    assert found["upper_bound"] <= 1.005 * found["lower_bound"]
    assert found["period_cost"].sum() == pytest.approx(found["lower_bound"].item(), rel=0.02)


@pytest.mark.parametrize("static", [True, pytest.param(False, marks=SLOW)])
def test_a_programme_of_projects_and_what_each_is_worth_to_it(static):
    case = project_cases.random_case(3, static).replace(budget=None)
    case = case.replace(
        projects=case.projects.assign(
            requires=case.projects["project"].map({"B": "A"}), excludes=""
        )
    )

    def cost(**starts):
        return project_cases.optimum(
            case.decided(starts, forbid={"A", "B", "New road"} - set(starts))
        )

    found = fr.appraise(case, {"A": 1, "B": 2}, progress=False)
    holds(found["lower_bound"], found["upper_bound"], own := cost(A=1, B=2), 1e-3 * own)
    for loss, project, other in (
        ("forbidden", "A", cost()),
        ("forbidden", "B", cost(A=1)),
        ("delayed", "A", cost(A=2, B=2)),
    ):
        ends = (found[f"{loss}_{end}"].sel(project=project) for end in ("low", "high"))
        holds(*ends, other - own, 1e-3 * own)
    chances = [future.probability for future in case.futures]
    assert chances @ found["period_cost"].sum("period").values == pytest.approx(own, rel=1e-4)


@pytest.fixture(scope="module")
def town():
    return fr.solve(fr.load_case("town-projects"), gap=1e-4, progress=False)


@SLOW
def test_the_best_plan_is_planned_again_without_each_project(town):
    found = fr.appraise(town, progress=False)
    without = fr.solve(town.case.decided(forbid=["South road"]), gap=1e-5, progress=False)
    ends = (found[f"forbidden_{end}"].sel(project="South road") for end in ("low", "high"))
    holds(*ends, without.lower_bound - town.lower_bound, 3e-4 * town.lower_bound)
    assert found["delayed_high"].sel(project="Bypass") == 0
    assert found["regret_low"] == 0


@SLOW
def test_the_best_plan_of_any_amounts_has_its_building_bounded_too(policy):
    found, costs = (
        fr.appraise(policy, progress=False),
        policy.simulate(2000)["cost"].mean("scenario"),
    )
    upkeep = sum(t["capacity"] @ t["maintenance_cost"] for t in policy.case._arcs.values())
    building = costs.sel(component=["expansion", "maintenance"]).sum() - 3 * upkeep
    assert item(found, "cost") == pytest.approx([building.item()] * 2, rel=0.03)


@pytest.mark.parametrize(
    ("programme", "words"),
    [
        (
            {"North road": 1, "South road": 1},
            "spends 22,000,000 in 2030, and the budget is 15,000,000",
        ),
        (
            {"North road east": 1, "North road": 2},
            "which requires North road, but starts North road in 2035",
        ),
        ({"South road east": 2}, "requires South road, but leaves South road out"),
        ({"Bypass": 1, "West bridge": 2}, "starts Bypass in 2030, which excludes West bridge"),
        ({"North raod": 1}, "row 0: project has 'North raod'.*is it 'North road'"),
        ({"Bypass": 9}, r"give a period \(1 to 4, or 2030, 2035"),
        (
            pd.DataFrame({"project": ["Bypass"] * 2, "period": [1, 2]}),
            "row 1.*an earlier row starts it",
        ),
        (pd.DataFrame({"link": ["a1->a2"], "period": 1, "capacity": 5}), "has no room to grow"),
        (pd.DataFrame({"link": ["a1->a2"], "period": 1}), "capacity is empty"),
        (pd.DataFrame({"name": ["Bypass"]}), "needs the columns project and period"),
        ([1], "A programme is a file"),
    ],
)
def test_a_programme_that_breaks_a_rule_is_told_which(programme, words):
    with pytest.raises(fr.InputError, match=words):
        fr.appraise(fr.load_case("town-projects"), programme)


@SLOW
def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = openpyxl.Workbook()
    for row in (["Our programme"], ["Project", "Year"], ["North road", 2030], ["Bypass", "never"]):
        book.active.append(row)
    book.save("ours.xlsx")

    def run(*words):
        result = CliRunner().invoke(app, words)
        assert result.exit_code == 0, result.output
        return result.stdout

    found = json.loads(run("appraise", "town-projects", "ours.xlsx", "--json", "--out", "a"))
    assert (
        found["lower_bound"]
        <= found["upper_bound"]
        == xr.load_dataset("a/appraisal.nc")["upper_bound"]
    )
    assert found["forbidden"]["North road"] == pytest.approx(
        found["appraisal"]["net_present_value"], rel=1e-4
    )
    assert CliRunner().invoke(app, ["appraise", "town-projects", "--out", "a"]).exit_code == 2
    run("solve", "town-projects", "--out", "free")
    run(
        "solve", "town-projects", "--force", "ours.xlsx", "--forbid", "South road", "--out", "bound"
    )
    assert "South road" in run("compare", "free", "bound", "--out", "c")
    assert "Ratio of benefit to cost" in run("appraise", "free", "ours.xlsx")
    assert {path.suffix for path in (tmp_path / "c").iterdir()} == {".html", ".xlsx", ".png", ".nc"}


def test_two_plans_are_matched_by_name_and_drawn_with_their_signs(toy, policy):
    halved = toy.replace(
        periods=2,
        links=toy.links[:-1],
        demand=toy.demand.assign(travellers=toy.demand["travellers"] / 2),
    )
    other = fr.solve(halved, progress=False)
    found = fr.compare_plans(policy, other, scenarios=10)
    first = policy.simulate(10)["link_expansion"].mean("scenario")
    assert found["link_expansion"].sel(link="E->C").values == pytest.approx(
        -first.sel(link="E->C").values
    )
    assert found["difference_high"] == other.upper_bound - policy.lower_bound
    figure = plots.expansion_map(found)
    assert "\N{MINUS SIGN}" in figure.axes[0].get_title()
    with pytest.raises(fr.InputError, match="this policy's simulate"):
        policy.summary(other.simulate(2))


def test_a_target_may_be_a_share_of_what_building_saves():
    case = fr.load_case("town")
    rough, sharp = (
        fr.solve(case, gap=0.05, gap_of_saving=share, progress=False) for share in (None, 2e-4)
    )
    assert sharp.stakes().attrs["gap_of_saving"] <= 2e-4 < rough.stakes().attrs["gap_of_saving"]
    assert sharp.iterations > rough.iterations
