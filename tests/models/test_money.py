"""Days in a period, discounting and budgets, against the brute-force tree."""

import numpy as np
import pytest
from brute_force import optimum
from brute_force_brt import optimum as bus_optimum
from random_cases import random_brt_case, random_case, random_risk

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.models.brt import timetable

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


def with_money(case, seed):
    random = np.random.default_rng(seed)
    return case.replace(
        days_per_period=random.uniform(0.5, 5, case.periods).tolist() if seed % 2 else 3,
        discount_rate=random.uniform(0, 0.5),
        budget=random.choice([0, 60, 200, 500, np.inf], case.periods).tolist(),
    )


def spent(policy, runs):
    rate = policy.case._settings.discount_rate or 0
    return runs["cost"].isel(component=0) * (1 + rate) ** (runs["period"] - 1)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(s, marks=pytest.mark.slow) for s in range(4, 16))]
)
def test_both_methods_bound_the_optimum_and_keep_to_the_budget(seed):
    case = with_money(random_case(seed), seed)
    risk = random_risk(["mean", "ecrm", "entropic", "worst"][seed % 4], seed, case.periods)
    single_stage = seed % 5 == 4
    best = optimum(case, risk, single_stage)
    for gap in (0.002, 0):
        policy = fr.solve(case, risk, single_stage=single_stage, gap=gap, progress=False)
        assert policy.lower_bound * (1 - 1e-6) <= best <= policy.upper_bound * (1 + 1e-6)
        assert policy.gap <= max(gap, 1e-6)
        far = np.linspace(1, 3, case.periods)[None]
        for paths in (10, np.dstack([far, far]) if case.groups else far):
            assert (
                spent(policy, policy.simulate(paths)) <= np.add(case._settings.budget, 1e-5)
            ).all()


def test_blended_days_keep_within_the_capacity_that_a_budget_allows(toy, monkeypatch):
    monkeypatch.setattr("pyfrndp.models.sav.model._QUICK_MOVES", 0)
    policy = fr.solve(toy.replace(budget=[900, 200, 0]), iteration_limit=5, progress=False)
    runs = policy.simulate(6, flows=range(6))
    room = runs["link_capacity"].rename(scenario="flow_scenario") - runs["sav_flow"]
    assert room.min() > -1e-6
    assert runs["unserved"].max() > 1


def test_dual_sddp_bounds_a_case_with_a_budget(toy):
    case = toy.replace(periods=2, budget=[900, 100], discount_rate=0.1)
    policy = fr.solve(case, dual=True, gap=0.01, progress=False)
    assert policy.lower_bound - 0.01 <= optimum(case, fr.Mean()) <= policy.upper_bound + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
def test_bus_routes(large, monkeypatch):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0 if large else timetable._EXACT_FLOWS)
    case = random_brt_case(0, lane_installation=50)
    case = case.replace(days_per_period=[2, 3], discount_rate=0.2, budget=[50, 100])
    best, policy = bus_optimum(case, fr.Mean()), fr.solve(case, gap=0, progress=False)
    assert best > bus_optimum(case.replace(budget=None), fr.Mean()) + 1
    assert policy.lower_bound - 1e-3 <= best <= policy.upper_bound + 1e-3
    assert policy.upper_bound <= best * (1.05 if large else 1 + 1e-6)
    assert (spent(policy, policy.simulate(5)) <= [50.001, 100.001]).all()


def test_tolls_are_for_one_day_and_still_pay_for_capacity(toy):
    def dearer(table):
        return table.assign(**(250 * table[["expansion_cost", "maintenance_cost"]]))

    plain = toy.replace(periods=1)
    yearly = plain.replace(days_per_period=250, nodes=dearer(toy.nodes), links=dearer(toy.links))
    policies = [fr.solve(case, gap=0, progress=False) for case in (plain, yearly)]
    assert policies[1].lower_bound == pytest.approx(250 * policies[0].lower_bound)
    runs = [policy.simulate(1, flows=0) for policy in policies]
    assert runs[1]["link_toll"].max() < 10 * runs[0]["link_toll"].max()
    ledger = fr.solve(
        toy.replace(days_per_period=20, discount_rate=0.2), gap=0, progress=False
    ).ledger()
    assert abs(ledger["link_ledger"].sel(item="imbalance")).max() < 0.01
    tight = fr.solve(plain.replace(budget=500), gap=0, progress=False).ledger()["link_ledger"]
    assert abs(tight.sel(item="imbalance")).max() < 0.01
    assert tight.sel(item="rent_on_budget").sum() > 1


def test_labels_carry_the_currency_and_the_periods_names(toy, tmp_path):
    toy.replace(currency="US$", period_names=[2030, 2035, "$late$"], budget=[1e4, np.inf, 9]).save(
        tmp_path
    )
    case = fr.load_case(tmp_path)
    assert case.replace(periods=2)._settings.budget == (1e4, np.inf)
    policy = fr.solve(case, gap=0.01, progress=False)
    runs = policy.simulate(2, flows=0)
    assert (runs["cost"].units, runs["link_toll"].units) == ("US$", "US$ per vehicle")
    assert policy.decide([1, 1.2])["period_name"] == "2035"
    assert "Build now, in 2030:" in policy.summary(runs)
    assert " US$ (deterministic)" in repr(policy)
    titles = [axes.get_title().split("\n")[0] for axes in plots.expansion_map(runs).axes]
    assert titles == ["2030", "2035", r"\$late\$"]
    assert plots.convergence(policy.bounds).axes[0].get_ylabel().endswith(r"(US\$)")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"discount_rate": 4}, "4% is 0.04"),
        ({"budget": [1, 2]}, "budget has 2 entries; it needs 3"),
        ({"budget": -1}, "budget has -1"),
        ({"budget": float("nan")}, "budget has nan"),
        ({"days_per_period": 0}, "days_per_period has 0"),
        ({"period_names": ["a"]}, "period_names has 1 entries"),
    ],
)
def test_bad_settings_are_named(toy, changes, message):
    with pytest.raises(fr.InputError, match=message):
        toy.replace(**changes)
