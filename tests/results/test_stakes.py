"""The stakes, the triggers and the toss-ups, against the brute-force tree and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from brute_force import day_cost, optimum
from random_cases import random_brt_case

import pyfrndp as fr
from pyfrndp.results.stakes_text import span

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


def with_tables(case, change):
    return case.replace(nodes=change(case.nodes), links=change(case.links))


def holds(stakes, name, value):
    low, high = (stakes[end].sel(alternative=name).item() for end in ("low", "high"))
    return low * (1 - 1e-6) <= value <= high * (1 + 1e-6)


def cost_of_schedule(case, plan):
    """The mean cost of the capacities in `plan`, by period, with each day solved afresh."""
    spec, tables = case.uncertainty, pd.concat([case.links, case.nodes])
    levels, before, total = [1.0], tables["capacity"].to_numpy(), 0
    for period, capacity in enumerate(plan):
        if period:
            pairs = itertools.product(levels, spec.growth_samples[period - 1])
            levels = [v - spec.reversion * (v - spec.long_run_level) + shock for v, shock in pairs]
        scales = np.add.outer(levels, spec.daily_samples[period]).ravel()
        total += np.mean([day_cost(case, period, capacity, {None: scale}) for scale in scales])
        total += (
            tables["expansion_cost"] @ (capacity - before) + tables["maintenance_cost"] @ capacity
        )
        before = capacity
    return total


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "gap"), [(fr.Mean(), 0), (fr.ECRM(0.5, 0.5), 0.001)], ids=str)
def test_each_range_holds_the_whole_trees_optimum(toy, risk, gap):
    case = toy.replace(periods=2, discount_rate=0.1)
    policy = fr.solve(case, risk, gap=gap, progress=False)
    stakes = policy.stakes()
    nothing = with_tables(case, lambda table: table.assign(capacity_max=table["capacity"]))
    free = with_tables(
        case, lambda t: t.assign(capacity_max=1e4, expansion_cost=0, maintenance_cost=0)
    )
    upkeep = sum(t["capacity"] @ t["maintenance_cost"] for t in (case.nodes, case.links))
    values = {
        "nothing": optimum(nothing, risk),
        "single_stage": optimum(case, risk, single_stage=True),
        "free_capacity": optimum(free, risk) + upkeep * (1 + 1 / 1.1),
    }
    best = optimum(case, risk)
    for name, value in values.items():
        assert holds(stakes, name, value)
        assert name == "single_stage" or holds(policy._quick_stakes, name, value)
        row = stakes.sel(alternative=name)
        assert row["extra_low"] - 0.05 <= value - best <= row["extra_high"] + 0.05
    assert (stakes["high"] <= stakes["low"] * (1 + 2 * gap + 1e-6)).all()
    share = (policy.upper_bound - policy.lower_bound) / (
        values["nothing"] - values["free_capacity"]
    )
    assert stakes.attrs["gap_share"] == pytest.approx(share, rel=0.02, abs=1e-7)


@pytest.mark.parametrize("gap", [0, 0.001])
def test_the_plan_for_mean_demand_is_built_whatever_demand_does(toy, gap, monkeypatch):
    from pyfrndp.models.sav.model import SavModel

    schedules, model = [], SavModel.__init__

    def spy(self, case, single_stage=False, schedule=None):
        schedules.extend([schedule] * (schedule is not None))
        model(self, case, single_stage, schedule)

    monkeypatch.setattr(SavModel, "__init__", spy)
    case = toy.replace(periods=2)
    stakes = fr.solve(case, gap=gap, progress=False).stakes()
    assert holds(stakes, "mean_demand", cost_of_schedule(case, schedules[0]))
    means = {"growth_samples": [[0.0]], "daily_samples": [[0.1 / 3], [0.0]]}
    certain = case.replace(uncertainty=means)
    best = optimum(certain, fr.Mean())
    assert cost_of_schedule(certain, schedules[0]) == pytest.approx(best, rel=gap + 1e-6)


def test_a_single_stage_plan_is_set_beside_the_multi_stage_one(toy):
    policy = fr.solve(toy, single_stage=True, progress=False)
    stakes = policy.stakes()
    assert holds(stakes, "multi_stage", 44_734.54)
    assert "Building in stages would save 0." in policy.summary(policy.simulate(2), stakes=stakes)
    with pytest.raises(fr.InputError, match="this policy's stakes"):
        fr.solve(toy, progress=False).summary(stakes=stakes)


@pytest.mark.slow
def test_the_stakes_of_bus_routes():
    from brute_force_brt import optimum

    case = random_brt_case(0, routes=1)
    policy = fr.solve(case, gap=0, progress=False)
    stakes = policy.stakes()
    assert holds(stakes, "nothing", optimum(case.replace(budget=0), fr.Mean()))
    assert holds(stakes, "single_stage", optimum(case, fr.Mean(), single_stage=True))
    assert stakes["low"].sel(alternative="free_capacity") < policy.lower_bound
    assert not policy.toss_ups()["link_toss_up"].any()


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (1234.6, 1234.7, "1,234 to 1,235"),
        (0.5, 0.5, "0.5000"),
        (-2e6, 0, "-2,000,000 to 0"),
        (3, np.inf, "at least 3"),
        (-np.inf, np.inf, "unknown"),
    ],
)
def test_a_range_is_rounded_outward(low, high, text):
    assert span(low, high) == text


def one_road(links):
    """80 travellers at the level 1 must all leave at once, and so need 20 units of road."""
    nodes = {"capacity": 99, "capacity_max": 99, "expansion_cost": 0, "maintenance_cost": 0}
    return fr.Case(
        pd.DataFrame({"node": ["a", "b", "c"], **nodes}),
        pd.DataFrame(links).assign(
            minutes=5, capacity_max=99, expansion_cost=10, maintenance_cost=5
        ),
        pd.DataFrame(
            {"origin": ["a", "c"], "destination": "b", "arrival": "08:05", "travellers": 80}
        ),
        periods=2,
        day={"start": "08:00", "steps": 2, "step_minutes": 5},
        vehicle={"seats": 4},
        costs={
            "traveller_step": 1,
            "early": 0,
            "late": 0,
            "vehicle_step": 1,
            "vehicle": 1,
            "unserved": 500,
        },
        uncertainty={
            "long_run_level": 1,
            "reversion": 0,
            "growth_samples": [[-0.4, 0.4]],
            "daily_samples": [[0.0]] * 2,
        },
    )


@pytest.mark.parametrize("gap", [0, 0.001])
def test_a_trigger_is_where_demand_fills_the_road(gap):
    links = {"from": ["a", "c", "b"], "to": ["b", "b", "a"], "capacity": [25, 0, 0]}
    shocks = {"growth_samples": [np.linspace(-0.4, 0.4, 17)], "daily_samples": [[0.0]] * 2}
    policy = fr.solve(one_road(links).replace(uncertainty=shocks), gap=gap, progress=False)
    triggers = policy.triggers()
    later = triggers.sel(period=2)
    within = 0.021 if gap == 0 else 0.11
    assert later["link_trigger"].values == pytest.approx([1.25, 1, np.nan], abs=within, nan_ok=True)
    assert later["link_expansion"][-1].values == pytest.approx([3, 8, 0], abs=0.1)
    assert triggers["link_trigger"].sel(period=1, link="c->b") == -np.inf
    asked = policy.decide([1, later["level"][35].item()])["link_expansion"]
    assert later["link_expansion"][35].values == pytest.approx(asked.values, abs=1e-6)


@pytest.mark.parametrize("gap", [0, 0.001])
def test_one_of_two_equal_roads_is_a_toss_up_and_the_only_road_is_not(gap):
    links = {"from": ["a", "a", "c"], "to": ["b", "b", "b"], "capacity": 0}
    policy = fr.solve(one_road(links), gap=gap, progress=False)
    built = policy.decide()["link_expansion"].values > 0.1
    marks = policy.toss_ups()["link_toss_up"].values
    assert marks.tolist() == [*built[:2], False]
