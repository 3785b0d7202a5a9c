"""`decide` after any history, and small cases that are hard on the trees, against a whole tree."""

import json

import numpy as np
import pandas as pd
import pytest
from hard_cases import HISTORIES, capacities, check_plan, hard_case, regret
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app


def star(capacity, most, distribution):
    room = {"capacity": capacity, "capacity_max": most, "expansion_cost": 60, "maintenance_cost": 0}
    trips = {"origin": list("AC"), "destination": "B", "arrival": "08:15", "travellers": [80, 60]}
    return fr.Case(
        pd.DataFrame({"node": list("ABC"), **room}),
        pd.DataFrame({"from": list("ABCB"), "to": list("BABC"), "minutes": 5, **room}),
        pd.DataFrame(trips),
        periods=2,
        day={"start": "08:00", "steps": 5, "step_minutes": 5},
        vehicle={"seats": 4},
        costs={"traveller_step": 30, "early": 20, "late": 40, "vehicle_step": 8, "vehicle": 15}
        | {"unserved": 1000},
        uncertainty={"long_run_level": 1.6, "reversion": 0.5, "distribution": distribution}
        | {"growth": 0.2, "daily": 0.1},
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_small_cases_reach_their_target_and_advise_well_after_any_history(seed):
    case, risk, _ = hard_case(seed)
    policy = fr.solve(case, risk, progress=False)
    check_plan(policy)
    assert policy.gap <= 0.001
    for history in HISTORIES[seed % 2 :: 2] if case.periods > 1 else ():
        assert regret(policy, history, seed) <= 0.005


@pytest.mark.parametrize("level", [5, 1e4, 1e6])
def test_vast_demand_fills_the_roads_that_it_needs(level):
    shocks = {"growth_samples": [[-0.1, 0.1]], "daily_samples": [[0.0]] * 2}
    policy = fr.solve(star(0, 30, "uniform").replace(uncertainty=shocks), progress=False)
    with pytest.warns(fr.PlanWarning, match="demand left the range"):
        now = policy.decide([1, level])
    assert now["link_capacity"].sel(link=["A->B", "C->B"]).values == pytest.approx(30, rel=0.05)


def test_idle_capacity_is_not_expanded_above_the_highest_level():
    policy = fr.solve(star(1e4, 1e6, "uniform"), progress=False)
    assert policy.decide([1, 1.5]).attrs["planned_again"] == 0
    with pytest.warns(fr.PlanWarning, match="In period 2, demand left the range"):
        now = policy.decide([1, 1.55])
    assert (now.attrs["planned_again"], capacities(now).max()) == (1, 1e4)
    assert capacities(policy.simulate([[1, 1.55]])).max() == pytest.approx(1e4)


@pytest.mark.parametrize(("capacity", "risk"), [(1e6, "mean"), (1e4, "entropic:1e-4")])
def test_a_normal_tail_is_not_charged_for_idle_capacity(capacity, risk):
    policy = fr.solve(star(capacity, 1e6, "normal"), risk, iteration_limit=12, progress=False)
    assert (policy.upper_bound_kind, policy.gap <= 0.001) == ("deterministic", True)


@pytest.mark.slow
def test_a_small_later_budget_leaves_the_first_period_its_own():
    policy = fr.solve(star(0, 100, "uniform").replace(budget=[1500, 20]), progress=False)
    assert 60 * capacities(policy.decide()).sum() == pytest.approx(1500, rel=1e-3)
    assert 0 <= policy.gap <= 0.01


def test_a_run_that_ends_short_of_its_target_says_so_first(toy, tmp_path):
    with pytest.warns(
        fr.PlanWarning, match=r"short of its target gap of 0.1%.*Raise the iteration"
    ):
        policy = fr.solve(toy, iteration_limit=1, progress=False)
    assert policy.summary().splitlines()[0].endswith("(short of its target gap)")
    policy.report(tmp_path / "report.html")
    assert "(short of its target gap)</h1>" in (tmp_path / "report.html").read_text("utf-8")

    def reported(*options):
        return json.loads(CliRunner().invoke(app, ["solve", "toy", "--json", *options]).stdout)

    assert "Raise the iteration" in reported("--iteration-limit", "1")["short_of_target"]
    assert reported()["short_of_target"] is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_dear_unserved_travellers_are_bounded_under_a_distribution(kind, tmp_path):
    case = star(0, 1e6, kind).replace(periods=1, costs={"unserved": 1e6}, budget=4000)
    policy = fr.solve(case, progress=False)
    check_plan(policy)
    assert 0 <= policy.gap <= 0.001
    policy.save(tmp_path / "plan")
    assert fr.load_policy(tmp_path / "plan").decide().identical(policy.decide())


@pytest.mark.filterwarnings("ignore:The run ended short")
def test_no_sample_bounds_an_entropic_risk_that_lies_beyond_it():
    case = star(0, 100, "normal").replace(periods=1)
    with pytest.warns(fr.PlanWarning, match="too rare for any sample of paths to meet"):
        policy = fr.solve(
            case, "entropic:1e-2", estimator="plain", iteration_limit=2, progress=False
        )
    assert policy.upper_bound == np.inf


def test_a_simulation_follows_the_real_level_after_a_slump():
    policy = fr.solve(star(0, 100, "uniform").replace(periods=3), progress=False)
    held = capacities(policy.simulate([[1, 0.2, 1.2], [1, 1.1, 1.2]]))
    assert held[0] == pytest.approx(held[1], abs=0.05)
