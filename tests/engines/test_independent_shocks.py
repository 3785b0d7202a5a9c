"""A daily shock for each trip, against the brute-force tree of a case with a group for each."""

import numpy as np
import pytest
import xarray as xr
from brute_force import day_cost, optimum
from random_cases import random_case, random_risk

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")

DRAWN = {"distribution": "uniform", "growth": 0.4, "daily": 1.1, "samples": 3}


def independent(case, **changes):
    return case.replace(uncertainty=DRAWN | {"daily_shocks": "independent"} | changes)


def with_a_group_for_each_trip(case):
    """Trips of one group have the same growth, and so the same level."""
    process, demand = case._process, case.demand
    keys = [key for key in ("origin", "destination", "arrival", "group") if key in demand]
    trips = demand[keys].agg(" ".join, axis=1)
    group = [case.groups.index(g) for g in demand["group"]] if case.groups else [0] * len(demand)
    growth = [[dict(zip(trips, k[group], strict=True)) for k in own] for own in process.growth[1:]]
    daily = [[dict(zip(trips.unique(), k, strict=True)) for k in own] for own in process.daily]
    shocks = {"growth_samples": growth, "daily_samples": daily}
    return case.replace(demand=demand.assign(group=trips), uncertainty=shocks)


@pytest.mark.parametrize(
    ("seed", "kind", "settings"),
    [
        (0, "mean", {}),
        (1, "entropic", {}),
        (2, "ecrm", {"single_stage": True}),
        (3, "worst", {}),
        (4, "mean", {"engine": "extensive"}),
        (5, "mean", {"gap": 0}),
        (6, "ecrm", {"tuned": False}),
        (7, "mean", {"dual": True}),
    ],
)
def test_the_bounds_hold_the_optimum(seed, kind, settings):
    case, risk = independent(random_case(seed, 2)), random_risk(kind, seed, 2)
    best = optimum(with_a_group_for_each_trip(case), risk, settings.get("single_stage", False))
    policy = fr.solve(case, risk, **{"gap": 0.002} | settings, progress=False)
    assert policy.lower_bound * (1 - 1e-6) <= best <= policy.upper_bound * (1 + 1e-6)
    assert policy.gap <= 0.002


def test_simulated_days_have_each_trips_own_demand(toy, tmp_path):
    case = independent(toy)
    fr.solve(case, gap=0.01, progress=False).save(tmp_path / "plan")
    policy, grouped = fr.load_policy(tmp_path / "plan"), with_a_group_for_each_trip(case)
    runs = policy.simulate(3, fresh=True, flows=0)
    assert runs["daily_shock"].dims == ("scenario", "period", "trip")
    assert runs["trip_origin"].values.tolist() == toy.demand["origin"].tolist()
    day = runs.isel(scenario=1, period=1)
    scales = (day["level"] + day["daily_shock"]).values
    assert day["demand"] == pytest.approx(scales.clip(0) @ toy.demand["travellers"])
    capacity = np.append(day["link_capacity"], day["node_capacity"])
    wanted = day_cost(grouped, 1, capacity, dict(zip(grouped.groups, scales, strict=True)))
    assert day["cost"][2:].sum() == pytest.approx(wanted)

    again = policy.simulate(runs["level"], daily=runs["daily_shock"])
    xr.testing.assert_allclose(again["total_cost"], runs["total_cost"])
    common = policy.simulate([[1, 1.2, 1.3]], daily=[[0.1, 0, 0]])["demand"]
    assert common[0, 0] == pytest.approx(1.1 * toy.demand["travellers"].sum())
    assert abs(policy.ledger(20)["link_ledger"].sel(item="revenue")).sum() > 0


@pytest.mark.slow
def test_bus_routes():
    case = independent(fr.load_case("toy-brt"), daily=0.3, samples=2)
    best = fr.solve(with_a_group_for_each_trip(case), engine="extensive", progress=False)
    policy = fr.solve(case, gap=0.03, progress=False)
    assert policy.lower_bound <= best.upper_bound <= policy.upper_bound * (1 + 1e-6)
    assert policy.upper_bound == pytest.approx(best.upper_bound, rel=0.005)


@pytest.mark.parametrize("kind", ["uniform", "normal"])
def test_stratified_samples_keep_mean_demand(toy, kind):
    case = independent(toy, distribution=kind, samples=30, sampling="stratified", daily=0.2)
    for shocks in (*case._process.growth, *case._process.daily):
        assert shocks.mean(axis=0) == pytest.approx(0, abs=1e-12)
    daily = case._process.daily[0]
    assert daily.std(axis=0) == pytest.approx(
        0.2 / np.sqrt(3 if kind == "uniform" else 1), rel=0.01
    )
    assert np.abs(np.corrcoef(daily.T)[0, 1:]).max() < 0.6


def test_bad_settings(toy, policy):
    with pytest.raises(fr.InputError, match="daily_shocks is for drawn samples; add samples"):
        independent(toy, samples=None)
    with pytest.raises(fr.InputError, match="but for daily_shocks"):
        fr.solve(independent(toy), warm_start=policy)
