"""A period later, the new case costs what the old plan had left to pay."""

import numpy as np
import pandas as pd
import pytest
import static_cases
from brute_force import optimum_from
from random_cases import random_case
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app
from pyfrndp.solving.earlier_plan import earlier_start

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


def solve(case, gap=1e-4):
    return fr.solve(case, gap=gap, progress=False)


def first_period(plan, shocks):
    """Its mean cost, with these daily shocks."""
    level = np.ones((len(shocks), plan.case.periods, *np.shape(shocks)[1:]))
    runs = plan.simulate(level, daily=np.stack([shocks] * plan.case.periods, axis=1))
    return runs["cost"].sel(period=1).sum("component").mean().item()


@pytest.mark.parametrize("seed", range(6))
def test_the_rest_of_a_tree_by_brute_force(seed):
    case = random_case(seed, 3).replace(discount_rate=0.1, budget=[None, [90, 400, 50]][seed % 2])
    plan, groups = solve(case, 0.01), case.groups or [None]
    levels = np.random.default_rng(seed).choice([0.4, 1, 1.7], len(groups))
    later = solve(fr.advance(plan, levels), 0.001)
    standing = np.hstack([plan.decide()[f"{kind}_capacity"] for kind in ("link", "node")])
    best = 1.1 * optimum_from(case, fr.Mean(), 1, standing, dict(zip(groups, levels, strict=True)))
    assert later.lower_bound <= best * (1 + 1e-6) <= later.upper_bound * (1 + 2e-6)


@pytest.mark.filterwarnings("ignore:The plan did not foresee")
@pytest.mark.parametrize("lead_time", [None, 1, 2])
@pytest.mark.parametrize("name", ["toy", "town"])
def test_the_branches_add_up_to_the_plan(name, lead_time):
    spec = {"long_run_level": 2, "reversion": 0.5, "daily_samples": [[0.0]] * 4}
    spec["growth_samples"] = [[-0.2, 0.3], [0.0], [0.1]]
    money = {"period_names": None, "budget": None, "discount_rate": 0.1, "lead_time": lead_time}
    case = fr.load_case(name).replace(periods=1)
    case = fr.Case(
        **case._arguments | money | {"periods": 4, "uncertainty": spec} | _one_each(case)
    )
    plan = solve(case)
    rest = np.mean([solve(fr.advance(plan, level)).upper_bound for level in (1.3, 1.8)])
    assert plan.decide()["link_expansion"].sum() > 0
    assert first_period(plan, [0.0]) + rest / 1.1 == pytest.approx(plan.upper_bound, rel=5e-4)


def _one_each(case):
    return {
        key: {k: v[0] if isinstance(v, tuple) else v for k, v in getattr(case, key)}
        for key in ("costs", "vehicle")
    }


def test_projects_under_way_are_kept_and_futures_are_narrowed():
    case = fr.load_case("town-projects")
    case = case.replace(uncertainty={"daily_samples": [[0.0]] * case.periods})
    plan = solve(case)
    begun = plan.decide()["project_start"].to_series()
    for future in case.futures:
        later = solve(fr.advance(plan, future=future.name))
        assert set(later.projects()["advice"].to_series()[begun > 0]) <= {"under way", "open"}
        old, new = (own.simulate([future.name])["cost"].values[0] for own in (plan, later))
        np.testing.assert_allclose(old[1:] * (1 + case.discount_rate), new, rtol=1e-3)
        assert "as the earlier plan foresaw" in later.summary()
    assert begun.any()
    late = solve(fr.advance(plan, future=future.name, built={}))
    assert f"It starts {begun.idxmax()}, which that did not" in " ".join(late.summary().split())


def test_drawn_samples_go_on_and_lists_move(toy):
    spec = {"distribution": "normal", "growth": [0.2, 0.3], "daily": 0.1, "samples": 3}
    links = toy.links.assign(expansion_cost_1=7.0, expansion_cost_3=9.0)
    case = toy.replace(
        uncertainty=spec, links=links, period_names=[2030, 2035, 2040], budget=[9, 8, 7]
    )
    later = fr.advance(
        solve(case, 0.01), 2, built=pd.DataFrame({"link": ["A->B"], "capacity": 99}), roll=True
    )
    assert (later.period_names, later.budget) == (("2035", "2040", "2045"), (8, 7, 7))
    assert list(later.links.filter(like="expansion_cost_")) == [
        "expansion_cost_2",
        "expansion_cost_3",
    ]
    assert (later.links["capacity"] - case.links["capacity"]).tolist()[:2] == [99, 0]
    assert later.demand["travellers"].sum() == 2 * case.demand["travellers"].sum()
    np.testing.assert_allclose(2 * later._process.growth[1], case._process.growth[2])
    np.testing.assert_allclose(2 * np.array(later._process.daily[:2]), case._process.daily[1:])


def test_the_command_starts_from_the_old_flows_unless_the_trips_have_changed(tmp_path):
    solve(static_cases.grid_case(4), 0.01).save(tmp_path / "plan.frndp")
    command = ["advance", str(tmp_path / "plan.frndp"), "--out", str(tmp_path / "next"), "--level"]
    assert "A rise of 20% is 1.2" in CliRunner().invoke(app, [*command, "20"]).stderr
    assert "Give --level once" in CliRunner().invoke(app, [*command, "high"]).stderr
    assert CliRunner().invoke(app, [*command, "1.9"]).exit_code == 0
    later = fr.load_case(tmp_path / "next")
    assert earlier_start(later)
    warm, cold = solve(later, 0.002), solve(later.replace(earlier_advice=None), 0.002)
    assert max(warm.lower_bound, cold.lower_bound) <= min(warm.upper_bound, cold.upper_bound)
    assert "differs from the earlier plan's" in warm.summary(warm.simulate(2))
    assert not earlier_start(later.replace(demand=later.demand.assign(travellers=5)))
    assert not earlier_start(later.replace(links=later.links[1:]))


def test_a_dataset_gives_the_capacities_that_stand(policy):
    built = policy.decide()[["link_capacity", "node_capacity"]]
    built["link_capacity"].loc["A->B"] = 11
    assert fr.advance(policy, 1.2, built=built).links["capacity"][0] == 11
    with pytest.raises(fr.InputError, match="built must be a dataset"):
        fr.advance(policy, 1.2, built=policy.simulate(2))
